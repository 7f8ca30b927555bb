"""From rows to the few statistics that the model of rows observes."""
