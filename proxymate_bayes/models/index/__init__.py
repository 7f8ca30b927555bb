"""The index of several proxies on rows."""
