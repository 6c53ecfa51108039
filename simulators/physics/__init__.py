"""The physics of the simulated world, as functions on arrays."""
