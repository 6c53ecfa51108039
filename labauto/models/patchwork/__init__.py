"""The overlapping local Gaussian processes that a `FieldMap` is made of."""
