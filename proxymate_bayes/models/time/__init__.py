"""The time model, behind `monitor`."""
