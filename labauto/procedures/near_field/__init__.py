"""The `near-field` procedure: a probe on a scanner, read by an analyzer or a network analyzer."""

from .procedure import NearField

__all__ = ["NearField"]
