"""Proves a driver on an instrument, and keeps a transcript that can be replayed as a test."""
