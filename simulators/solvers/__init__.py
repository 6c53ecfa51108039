"""Solvers that ship with labauto, for the `python` driver to name."""
