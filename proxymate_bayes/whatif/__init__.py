"""The decision under other priors, other data or other proxies."""
