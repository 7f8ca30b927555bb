"""The meta-regression with more columns: several proxies, and covariates of the domains."""
