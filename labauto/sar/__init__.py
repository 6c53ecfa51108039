"""Validation of SAR measurement systems: what is particular to SAR in the GPI method.

`labauto.sar_validation` has the steps as functions on files; `labauto.models.gpi`, the mathematics.
"""
