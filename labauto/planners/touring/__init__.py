"""The parts that the `tour` planner is made of."""
