"""A plant's years, as windows of co-simulation and jumps between them."""
