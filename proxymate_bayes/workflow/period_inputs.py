"""The data and options of `monitor`, checked and ready to analyse."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from ..data import period_reader
from ..data.effect_scale import SCALES
from ..data.periods import History, PeriodMoments
from ..data.times import EVERY
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError
from ..read.cells.coding import Coding
from .inputs import Inputs
from .options import Options, columns, context_of, margin_of, one_of, optional, required
from .summary_options import layout_of

_OF_SUMMARIES = ("primary_se", "proxy_se", "primary_ci", "proxy_ci", "ci_level", "correlation")
_OF_ROWS = ("covariates", "weights", "coding")
#: The options of `validate` that `monitor` does not have.
_FIXED = {"residuals": "normal", "pass_at": 0.8, "fail_at": 0.2} | dict.fromkeys(
    ("challenges", "checks", "thresholds", "domain", "cluster")
)


def of_periods(given: Options) -> Inputs:
    o = {**given, **_FIXED}
    context, margin = context_of(o), margin_of(o)
    if is_list_like(o["proxy"]):
        raise InputError(
            "monitor takes one proxy's name: an index's weights, learnt from later periods, would "
            "change earlier alarms. Make one column with report.correct(), from a report on "
            "earlier data."
        )
    time, primary, proxy = (required(o, role) for role in ("time", "primary", "proxy"))
    _refuse_idle(o)
    one_of("scale", o["scale"], SCALES)
    if o["every"] is not None:
        one_of("length of a period, every=", o["every"], EVERY)
    reading, kind = (o["every"], o["scale"] == "ratio", o["read"]), Kind()
    if o["summaries"]:
        layout = layout_of(o | {"scale": None})
        history, notes = period_reader.of_summaries(o["data"], time, layout, *reading)
    else:
        roles = Roles(primary, proxy, columns(o, "covariates"), optional(o, "weights"))
        coding = Coding.check(o["coding"], (primary, proxy, *roles.covariates))
        roles = replace(roles, coding=coding)
        history, kind, notes = period_reader.of_rows(o["data"], time, roles, *reading)
    if o["acknowledged"] is not None:
        history = replace(history, acknowledged=_acknowledged(history, o["acknowledged"]))
    shape = _shape(history, kind)
    return Inputs(
        primary, proxy, context, (), shape, tuple(notes), kind=kind, margin=margin, history=history
    )


def _refuse_idle(o: Options) -> None:
    if not isinstance(o["summaries"], bool | np.bool_):
        raise InputError(f"summaries must be True or False, not {o['summaries']!r}.")
    idle: tuple[str, ...]
    idle, needs = _OF_SUMMARIES, "one row for each period. Pass summaries=True (--summaries)"
    if o["summaries"]:
        idle, needs = _OF_ROWS, "unit-level rows. Leave summaries out"
    for name in idle:
        if o[name] is not None:
            raise InputError(f"{name} applies to {needs}, or leave {name} out.")


def _acknowledged(history: History, period: object) -> float:
    """A time beyond the data would silence alarms that nobody has seen."""
    times = history.times
    try:
        at = times.place(period)
    except InputError as error:
        raise InputError(f"acknowledged takes a period. {error}") from None
    if at > times.at[-1]:
        raise InputError(
            f"acknowledged={period!r} is after the latest period, {times.names[-1]}. Give the "
            "period of the last alarm that you have dealt with."
        )
    return at


def _shape(history: History, kind: Kind) -> dict[str, Any]:
    """A labelled period counts as a historical domain, and any other as a target."""
    periods, labelled = history.periods, int(history.periods.labelled.sum())
    shape = {"domains": labelled, "targets": len(history.times) - labelled}
    if not isinstance(periods, PeriodMoments):
        return shape
    counts = {"rows": int(periods.rows.sum()), "labels": int(periods.labels.sum())}
    return {"outcome": kind.outcome, "estimand": "mean", **counts, **shape}
