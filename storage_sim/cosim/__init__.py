"""The mosaik simulators, and the world built from a scenario."""
