"""Runnable example sequences."""
