"""Readers of board designs: the outline, the parts and the copper."""
