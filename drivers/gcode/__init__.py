"""What the drivers of G-code stages share."""
