"""The model of a regression coefficient."""
