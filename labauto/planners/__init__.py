"""Planners decide what to measure next, from the history alone."""
