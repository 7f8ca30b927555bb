"""A report as strict JSON."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ..workflow.results import Results
from . import new_domain, outline, ranking, tables, timeline

SCHEMA_VERSION = 1
_RANK = ("rank", "lower", "upper", "p_best")


def document(results: Results) -> dict[str, Any]:
    about = results.about
    figures = ("value", "lower", "upper", "notes")
    headline = [
        {"domain": e.domain, "arm": e.arm}
        | ({} if e.category is None else {"category": e.category})
        | {name: getattr(e.estimate, name) for name in figures}
        for e in results.headline
    ]
    return {
        "schema_version": SCHEMA_VERSION,
        "verdict": results.verdict,
        "uses": tables.uses(results),
        "margin": results.margin,
        "proxy_gain": outline.proxy_gain(results),
        "reasons": results.reasons,
        "next_step": results.next_step,
        "leans_on_prior": results.leaning is not None,
        "representativity": results.representativity,
        "headline": headline,
        **{name: about[name] for name in ("primary", "proxy", "data", "level", "seed", "sampler")},
        "scale": {"primary": results.scale.name, "proxy": results.proxy_scale.name},
        "threshold_effects": [
            {"value": float(found), **vars(found)} for found in new_domain.shown_thresholds(results)
        ],
        **timeline.document(results),
        "estimates": tables.estimates(results),
        "ranks": [
            {"domain": s.name, "arm": arm} | {name: getattr(s, name) for name in _RANK}
            for arm, standings in ranking.leaderboards(results).items()
            for s in standings
        ],
        "pooling": tables.pooling(results),
        "checks": tables.checks(results),
        "adjustments": tables.adjustments(results),
        "fallbacks": tables.fallbacks(results),
        "confusion": tables.confusion(results),
        "summaries": tables.summaries(results),
        "proxies": tables.proxies(results),
        "meta_regression": tables.meta_regression(results),
        "notes": results.notes,
        "fits": {
            name: asdict(fit.diagnostics)
            for fit in results.fits.values()
            for name in (fit.name, *fit.aliases)
        },
        "priors": results.priors.to_dict(),
        "versions": about["versions"],
    }


def dumps(contents: Any) -> str:
    return json.dumps(_strict(contents), indent=1, allow_nan=False)


def _strict(value: Any) -> Any:
    """Tables become lists of records, and numbers that are not finite become null."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
