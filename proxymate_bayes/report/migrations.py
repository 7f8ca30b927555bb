"""Makes today's fields from the keys of older formats. ``schema.py`` says where each applies."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..data.family import BOUNDED
from ..data.outcomes import BINARY_SCORE
from ..data.units import Kind
from ..estimators import Mean
from ..inference.fit import Fit
from ..models.meta_regression.predictor import EXTRAPOLATION
from ..notes import Note
from ..planning.options import Settings
from ..planning.routes import Route
from ..workflow.results import Entry


def limits_in_words(saved: dict[str, Any]) -> tuple[str, ...]:
    """Format 1 gave a verdict's limits only as reasons."""
    starts = {"not_checked": "The checks that decide", "by_size": "The totals may agree"}
    return tuple(k for k, s in starts.items() if any(r.startswith(s) for r in saved["reasons"]))


def route_by_contents(saved: dict[str, Any]) -> Route:
    """Formats 1 and 2 did not name the route. Without their rows, the numbers' routes are alike."""
    return Route.of(
        watch=saved.get("watched") is not None,
        summaries="rows" not in saved["about"]["data"],
        classes=(classes := any(entry.category for entry in saved["entries"])),
        gold=not classes and any(figure.name == "confusion" for figure in saved["figures"]),
        estimator=Mean(),
    )


def context_before_settings(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 2 kept ``pooling`` in the context. Format 1 did not pool."""
    return {"settings": Settings(pooling=saved.pop("pooling", "none"))} | saved


def inputs_before_settings(saved: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 kept these settings in the inputs."""
    moved = {key: saved.pop(key) for key in ("residuals", "margin") if key in saved}
    context = saved["context"]
    return saved | {"context": replace(context, settings=replace(context.settings, **moved))}


def periods_before_families(saved: dict[str, Any]) -> dict[str, Any]:
    """Format 2 knew only whether a period's labels were 0 or 1, and its proxy from 0 to 1."""
    if "kinds" in saved:
        return saved
    rate = Kind(BINARY_SCORE, rating_scale=(0.0, 1.0), family=BOUNDED)
    so_far = np.logical_and.accumulate(saved.pop("binary"))
    in_range = saved.pop("unit_range")[:, None]
    return saved | {
        "kinds": tuple(rate if binary else Kind() for binary in so_far),
        "zeros": np.zeros(len(so_far)),
        "proxy_range": np.where(in_range, [0, 1], [-np.inf, np.inf]),
    }


def older_fit(saved: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 held a fit's kind and scope only in its name, as in ``joint[UK]``.

    In format 2, the time model's estimand had only its other name. A long watch is saved without
    that name.
    """
    kind, _, scope = saved["name"].removesuffix("]").partition("[")
    draws, dims = saved["draws"], saved["dims"]
    if kind == "time" and "estimand" not in draws:
        draws["estimand"], dims["estimand"] = draws["primary"].copy(), dims["primary"]
    if kind == "time":
        draws.setdefault("primary", draws["estimand"])
    return {"kind": kind, "scope": scope or None} | saved


def results_before_sources(saved: dict[str, Any]) -> dict[str, Any]:
    """Formats 1 and 2 did not say which fit gave an entry, nor which column a segment is of."""
    if "clustered" in saved:
        return saved
    columns, entries = saved["about"].get("segment_columns", ()), []
    for entry in saved["entries"]:
        if entry.segment is not None:
            own = (name for name in columns if entry.segment.startswith(f"{name}="))
            entry = replace(entry, column=max(own, key=len, default=columns[0]))
        elif entry.estimate is not None:
            entry = replace(entry, fit=_source(entry, saved))
        entries.append(entry)
    return saved | {"entries": tuple(entries), "notes": coded_notes(saved["notes"])}


def estimate_before_codes(saved: dict[str, Any]) -> dict[str, Any]:
    return saved | {"notes": coded_notes(saved["notes"])}


def coded_notes(notes: Sequence[str]) -> tuple[str, ...]:
    """Notes of formats 1 and 2 are bare text. A summary needs to know those on extrapolation."""
    return tuple(
        Note(EXTRAPOLATION, note) if " is an extrapolation" in note and type(note) is str else note
        for note in notes
    )


def _source(entry: Entry, saved: dict[str, Any]) -> str | None:
    """The first fit that exists, of those that could have given this entry in an older format."""
    fits: Mapping[str, Fit] = saved["fits"]
    scope = " / ".join(filter(None, (entry.domain, entry.arm)))
    own = f"joint[{scope}]" if scope else "joint"
    names = [own, f"confusion[{entry.domain}]", "confusion", "time"]
    if entry.borrowed >= 0:
        names = [f"joint[all domains / {entry.arm}]", "joint"]
    elif entry.target or "rows" not in saved["about"]["data"]:
        names = ["time", "index" if entry.target else "", "meta_regression"]
    return next((name for name in names if name in fits), None)
