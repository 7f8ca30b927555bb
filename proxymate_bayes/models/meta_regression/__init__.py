"""The meta-regression across domains."""
