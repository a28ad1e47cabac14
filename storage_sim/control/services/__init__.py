"""Frequency services: what the plant is asked for, and how well it answered."""
