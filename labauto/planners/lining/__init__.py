"""The parts of the planner for scans that read while the stage moves."""
