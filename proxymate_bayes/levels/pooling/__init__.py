"""Partial pooling: the Unit, Estimate and Domain Levels of several groups in one model."""
