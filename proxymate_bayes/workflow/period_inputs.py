"""The data and options of `monitor`, checked and ready to analyse."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..data import period_reader
from ..data.effect_scale import SCALES
from ..data.periods import History, PeriodMoments
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError
from ..planning.layout import layout_of
from ..planning.plan import Plan
from ..planning.values import one_of
from ..read.cells.coding import Coding
from .inputs import Inputs, context_of


def of_periods(data: Any, plan: Plan) -> Inputs:
    o, context = plan.options, context_of(plan)
    (proxy,), kind = o.proxy_columns, Kind()
    one_of("scale", o.scale, SCALES)
    reading = o.every, o.scale == "ratio", o.read
    if o.summaries:
        layout = layout_of(replace(o, scale=None))
        history, notes = period_reader.of_summaries(data, o.time, layout, *reading)
    else:
        coding = Coding.check(o.coding, (o.primary, proxy, *o.covariates))
        roles = Roles(o.primary, proxy, o.covariates, o.weights, coding=coding)
        history, kind, notes = period_reader.of_rows(data, o.time, roles, *reading)
    if o.acknowledged is not None:
        history = replace(history, acknowledged=_acknowledged(history, o.acknowledged))
    shape = _shape(history, kind)
    return Inputs(o.primary, proxy, context, (), shape, tuple(notes), kind=kind, history=history)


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
