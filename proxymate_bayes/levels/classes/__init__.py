"""The confusion model: the shares of classes, and labels picked by their own verdicts."""
