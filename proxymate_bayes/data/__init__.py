"""Checked unit-level rows, domain summaries and periods."""
