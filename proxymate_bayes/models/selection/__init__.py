"""The selection model: which rows get a label."""
