"""The run loop, and what keeps it safe."""
