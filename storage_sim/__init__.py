"""Co-simulation of grid energy storage with a state estimator for every cell."""
