"""What the drivers of solvers share."""
