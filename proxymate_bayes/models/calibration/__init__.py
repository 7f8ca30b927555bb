"""The measurement models, which map one row's proxy to its primary."""
