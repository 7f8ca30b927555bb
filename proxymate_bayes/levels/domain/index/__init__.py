"""One index from several proxies and covariates of domains."""
