"""What the drivers of SAR systems share."""
