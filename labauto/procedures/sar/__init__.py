"""The `sar` procedure: a validation source at a known forward power, read by a SAR system."""

from .procedure import SarMeasurement

__all__ = ["SarMeasurement"]
