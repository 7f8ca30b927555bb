"""The bias model: how far the proxy is from the primary, across domains or segments."""
