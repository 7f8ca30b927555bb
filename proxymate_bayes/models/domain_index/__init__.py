"""The index of several proxies on summaries."""
