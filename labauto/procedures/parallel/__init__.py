"""Evaluates a solver on a batch in parallel. Procedures use `evaluator.Evaluator`."""
