"""Scenario files and result folders."""
