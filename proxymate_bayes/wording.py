"""Words for numbers, shared by the verdict and the report."""


def chance(p: float) -> str:
    """A probability as a percentage that never claims certainty."""
    return "over 99%" if p > 0.99 else "under 1%" if p < 0.01 else f"{p:.0%}"
