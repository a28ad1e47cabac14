"""The truth: cells, converters, protection and sensors."""
