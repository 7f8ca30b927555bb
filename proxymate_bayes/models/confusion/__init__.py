"""The confusion model, for classes and gold sets."""
