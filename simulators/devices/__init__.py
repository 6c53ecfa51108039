"""One wire protocol per module."""
