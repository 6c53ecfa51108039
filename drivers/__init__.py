"""Instrument drivers, and the links that carry their bytes."""
