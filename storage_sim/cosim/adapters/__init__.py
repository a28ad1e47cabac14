"""The mosaik simulators: thin adapters around plain classes. docs/mosaik.md describes them."""
