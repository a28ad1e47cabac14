"""Runs many cases, on this machine or on a Dask cluster, and keeps those that have finished."""
