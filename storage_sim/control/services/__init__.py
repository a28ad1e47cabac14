"""Frequency services: the plant's power request, and the scoring of its delivery."""
