"""Samplers, the Bayesian bootstrap and fitted models."""
