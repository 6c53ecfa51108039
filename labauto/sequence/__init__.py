"""Sequence files: reading, overriding and validating them."""
