"""Compares estimates with the true states, and scores a run. Nothing here feeds back."""
