"""Priors, samplers, the Bayesian bootstrap and fitted models."""
