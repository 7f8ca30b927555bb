"""A report's tables."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from ..context import UNPOOLED, ProxyWeight
from ..workflow.results import DEPARTS, Key, Results

_NUMBERS = {"statistic", "estimate", "lower", "upper", "threshold", "score", "p_pass", "share"}
_OWN = ("own", "own_lower", "own_upper")


def _frame(rows: Iterable[dict[str, Any]], columns: str, results: Results) -> pd.DataFrame:
    """``arm`` is a column only where some domain has several arms; ``category``, for classes."""
    names = columns.split() + ["arm"] * any(entry.arm is not None for entry in results.entries)
    names += ["category"] * any(entry.category is not None for entry in results.entries)
    frame = pd.DataFrame(
        [[row.get(name) for name in names] for row in rows], columns=names, dtype=object
    )
    kinds = dict.fromkeys(_NUMBERS, float) | {"applied": bool, "labels": int}
    return frame.astype({name: kinds[name] for name in names if name in kinds})


def checks(results: Results) -> pd.DataFrame:
    rows = (
        vars(f) | {"threshold": f.band.threshold if f.band else math.nan} for f in results.findings
    )
    columns = "level check domain segment stage statistic lower upper threshold score p_pass"
    return _frame(rows, f"{columns} status classical_status note", results)


def uses(results: Results) -> pd.DataFrame:
    numbers = ["probability", "value", "lower", "upper", "threshold", "smallest_margin"]
    rows = [vars(use) | {"use": use.name} for use in results.uses]
    frame = pd.DataFrame(rows, columns=["use", "answer", *numbers, "sentence"])
    return frame.astype(dict.fromkeys(numbers, float))


def adjustments(results: Results) -> pd.DataFrame:
    columns = "level adjustment domain applied check note"
    return _frame(map(vars, results.adjustments), columns, results)


def estimates(results: Results) -> pd.DataFrame:
    return _frame(map(vars, results.answers), "domain segment method estimate lower upper", results)


def pooling(results: Results) -> pd.DataFrame:
    alone = {Key.of(a): a for a in results.answers if a.method == UNPOOLED}
    rows = []
    for entry in results.entries:
        if (e := entry.estimate) and entry.borrowed >= 0:
            own = alone.get(Key.of(entry))
            ends = (own.estimate, own.lower, own.upper) if own else (math.nan,) * 3
            pooled = {"estimate": e.value, "lower": e.lower, "upper": e.upper}
            departs = {"departs": entry.p_departs >= DEPARTS, "moved": e.value - ends[0]}
            rows.append(vars(entry) | pooled | dict(zip(_OWN, ends, strict=True)) | departs)
    columns = (
        f"domain segment estimate lower upper {' '.join(_OWN)} borrowed p_departs departs moved"
    )
    kinds = dict.fromkeys((*_OWN, "borrowed", "p_departs", "moved"), float) | {"departs": bool}
    return _frame(rows, columns, results).astype(kinds)


def fallbacks(results: Results) -> pd.DataFrame:
    columns = "domain fallback subject share labels estimate lower upper note"
    return _frame(map(vars, results.fallbacks), columns, results)


def confusion(results: Results) -> pd.DataFrame:
    ends = ["labels", "estimate", "lower", "upper"]
    rows = [
        [figure.domain, truth, predicted, *(figure.data[end][i, j] for end in ends)]
        for figure in results.figures
        if figure.name == "confusion"
        for i, truth in enumerate(figure.data["classes"])
        for j, predicted in enumerate(figure.data["predicted"])
    ]
    frame = pd.DataFrame(rows, columns=["domain", "category", "predicted", *ends])
    return frame.astype(dict.fromkeys(ends, float) | {"labels": int})


def summaries(results: Results) -> pd.DataFrame:
    columns = ["proxy", "proxy_se", "primary", "primary_se", "correlation"]
    rows = results.summaries
    if rows is None:
        return pd.DataFrame(columns=["domain", *columns])
    frame = pd.DataFrame({"domain": rows.names} | {name: getattr(rows, name) for name in columns})
    frame["proxy"] = rows.proxy_scale.shown(rows.proxy)
    frame["primary"] = rows.primary_scale.shown(rows.primary)
    frame["proxy_se"] *= rows.proxy_scale.derivative(rows.proxy)
    frame["primary_se"] *= rows.primary_scale.derivative((rows.metrics or rows).primary)
    if (metrics := rows.metrics) is not None:
        frame["primary"] = rows.primary_scale.shown(metrics.primary)
    frame.loc[frame["primary"].isna(), columns[3:]] = math.nan
    return frame if rows.cluster is None else frame.assign(cluster=rows.cluster)


def proxies(results: Results) -> pd.DataFrame:
    columns = [field.name for field in fields(ProxyWeight)]
    return pd.DataFrame(map(vars, results.proxies), columns=columns)


def meta_regression(results: Results) -> pd.DataFrame:
    columns = ["intercept", "slope", "tau2", "q", "i2"]
    fits = next((figure.data for figure in results.figures if figure.name == "classical"), {})
    rows: Sequence[list[Any]] = [[name, *(fit[c] for c in columns)] for name, fit in fits.items()]
    return pd.DataFrame(rows, columns=["method", *columns])
