"""SAR system validation."""
