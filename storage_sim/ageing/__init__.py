"""The laws of wear, and their calibration to a datasheet's lives."""
