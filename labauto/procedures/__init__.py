"""Procedures turn one configuration into one reading, using roles."""
