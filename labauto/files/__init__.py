"""Results out to other tools, and their scans in."""
