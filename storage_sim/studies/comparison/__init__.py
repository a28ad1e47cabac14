"""The cases of a comparison, and the differences between them."""
