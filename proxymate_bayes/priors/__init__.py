"""Priors as printable data, their presets, and their scaling to the data's units."""
