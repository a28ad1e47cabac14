"""What a plant must achieve, and whether a run achieved it. The search is in `studies`."""
