"""The power system: network, machines, wind, load and frequency."""
