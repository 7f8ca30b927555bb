"""The Time Level: a proxy watched from period to period."""
