"""The data and options of `monitor`, checked and ready to analyse."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ..data import period_reader
from ..data.effect_scale import SCALES
from ..data.family import BOUNDED, NORMAL, Stated
from ..data.periods import History, PeriodMoments
from ..data.unit_reader import Roles
from ..errors import InputError
from ..notes import READING, coded
from ..planning.layout import layout_of
from ..planning.plan import Plan
from ..planning.values import one_of
from ..read.cells.coding import Coding
from ..terms import Measure
from .inputs import Inputs, context_of


def of_periods(data: Any, plan: Plan) -> Inputs:
    o, context = plan.options, context_of(plan)
    (proxy,), stated = o.proxy_columns, Stated.check(o.family, o.bounds)
    one_of("scale", o.scale, SCALES)
    ratio = o.scale == "ratio"
    if ratio and (stated.family == NORMAL or (stated.bounds and stated.bounds[0] < 0)):
        raise InputError(
            "scale='ratio' needs a primary whose mean cannot be negative, and this family or "
            "these bounds allow that. Leave out scale, or family and bounds."
        )
    reading = o.every, ratio, o.read, stated
    if o.summaries:
        layout = layout_of(replace(o, scale=None))
        history, notes = period_reader.of_summaries(data, o.time, layout, *reading)
    else:
        coding = Coding.check(o.coding, (o.primary, proxy, *o.covariates))
        roles = Roles(o.primary, proxy, o.covariates, o.weights, coding=coding)
        history, notes = period_reader.of_rows(data, o.time, roles, *reading)
    if o.acknowledged is not None:
        history = replace(history, acknowledged=_acknowledged(history, o.acknowledged))
    shape, kind = _shape(history), history.kind
    return Inputs(
        o.primary, proxy, context, (), shape, coded(READING, notes), kind=kind, history=history
    )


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


def _shape(history: History) -> dict[str, Any]:
    """A labelled period counts as a historical domain, and any other as a target."""
    periods, labelled = history.periods, int(history.periods.labelled.sum())
    kind = history.kind
    bounds = list(kind.ends) if kind.family == BOUNDED else None
    shape: dict[str, Any] = {"domains": labelled, "targets": len(history.times) - labelled}
    shape |= {"family": kind.family, "bounds": bounds}
    if not isinstance(periods, PeriodMoments):
        return shape
    counts = {"rows": int(periods.rows.sum()), "labels": int(periods.labels.sum())}
    measure = str(Measure.RATE if kind.binary else Measure.MEAN)
    return {"outcome": kind.outcome, "estimand": "mean", "measure": measure, **counts, **shape}
