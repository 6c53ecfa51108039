"""What the drivers of SCPI instruments share."""
