"""A regression coefficient: its own regression of the primary, its design, and its fit."""
