"""RF bench automation: adaptive near-field scans, SAR validation and sweeps."""
