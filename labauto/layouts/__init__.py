"""Readers of board designs."""
