"""Frequency services, SOC management and dispatch. They see estimates only."""
