"""Turns the options of a call with several outcomes into the options of each metric."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..errors import InputError, listing, unknown
from ..read.columns import name_of
from .values import column

#: The options that may be a dict by metric. Any other value of theirs is for every metric.
BY_METRIC = ("margin", "family", "bounds", "outcome", "cutoff", "priors")
#: Each metric is a whole analysis, and the summary gives each a few lines.
MOST_METRICS = 20


def each_metric(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """``given`` has a dict of metrics to columns as its ``primary``."""
    primaries = {name_of(name): column("primary", own) for name, own in given["primary"].items()}
    if not 0 < len(primaries) <= MOST_METRICS or len(primaries) < len(given["primary"]):
        raise InputError(
            f"primary must name from 1 to {MOST_METRICS} different metrics, as in "
            'primary={"revenue": "rev_60", "churn": "churn_60"}.'
        )
    if not isinstance(given["proxy"] or {}, Mapping):
        raise InputError(
            "primary is a dict of metrics, so proxy must say which metric it stands for, as in "
            f"proxy={{{next(iter(primaries))!r}: {given['proxy']!r}}}."
        )
    found = {name: {**given, "primary": own} for name, own in primaries.items()}
    for option in ("proxy", *BY_METRIC):
        if isinstance(given[option], Mapping):
            values = {name_of(name): value for name, value in given[option].items()}
            for name in values.keys() - primaries.keys():
                raise unknown(f"metric in {option},", name, primaries)
            for name, options in found.items():
                options[option] = values.get(name, defaults[option])
    if isinstance(coding := given["coding"], Mapping):
        # A coding that is for one column alone is no business of the metrics that lack it.
        own = {name: _columns(options) for name, options in found.items()}
        for name, options in found.items():
            others = set().union(*own.values()) - own[name]
            kept = {k: v for k, v in coding.items() if not (isinstance(v, Mapping) and k in others)}
            options["coding"] = kept or None
    if len(set(primaries.values())) < len(primaries):
        raise InputError(f"The metrics {listing(primaries)} must each have a column of their own.")
    return found


def _columns(options: Mapping[str, Any]) -> set[Any]:
    proxy = options["proxy"]
    return {options["primary"], *(proxy if isinstance(proxy, list | tuple) else [proxy])}
