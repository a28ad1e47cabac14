"""A cell model and its ageing law from a maker's datasheet."""
