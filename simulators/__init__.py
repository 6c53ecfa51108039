"""Wire-level instrument simulators that share one simulated world."""
