"""Mathematics on arrays: kriging, maps and their errors."""
