"""One index from several proxies on unit-level rows."""
