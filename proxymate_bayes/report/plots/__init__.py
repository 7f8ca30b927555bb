"""Every figure, in matplotlib, drawn without pyplot."""
