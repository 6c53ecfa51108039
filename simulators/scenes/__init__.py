"""What stands on the simulated bench: each scene joins some physics to the world."""
