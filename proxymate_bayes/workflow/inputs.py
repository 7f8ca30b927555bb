"""A call's data and options, checked and ready to analyse. Nothing here fits a model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like as is_list

from ..checks.definition import LEVELS
from ..checks.judge import Judge
from ..context import Context
from ..data.family import Stated, scale_notes
from ..data.gold import OPTION
from ..data.outcomes import BINARY, BINARY_SCORE, CATEGORICAL, CONTINUOUS, OUTCOMES
from ..data.parts import Part, split
from ..data.periods import History
from ..data.profile import Profile, kind_of, profile, reading_notes
from ..data.summaries import Summaries
from ..data.summary_reader import read_summaries
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError, listing, unknown
from ..estimators import Coefficient, Estimator, FromMeans, Mean, Ratio, as_estimator
from ..estimators.base import Function
from ..estimators.means import Contrast
from ..levels.estimate.feasibility import obstacle
from ..models.index.fit import RowIndex
from ..read.cells.coding import Coding
from ..read.formats.frames import row_names
from ..read.limits import enforce
from ..read.table import column_names
from . import class_inputs, planner
from .execution import as_executor, each_domain
from .index import idle_checks, with_index
from .options import (
    Options,
    columns,
    context_of,
    is_number,
    margin_of,
    one_of,
    optional,
    probability,
    required,
    whole,
)
from .summary_options import layout_of

__all__ = ["Inputs", "Options", "of_summaries", "of_units", "probability", "quietly", "whole"]


@dataclass(frozen=True, eq=False)
class Inputs:
    """``parts`` of unit-level rows, ``summaries``, or a ``history`` of periods.

    Attributes
    ----------
    shape
        The counts of rows, labels, domains and so on, for the report.
    several_arms
        Whether any domain has more than one arm beside its control.
    row_index
        With several proxies on rows, the index that the parts hold as their proxy.
    row_names
        The index of the user's table, or its rows' positions if it has none.
    """

    primary: str
    proxy: str
    context: Context
    plan: tuple[planner.Step, ...]
    shape: dict[str, Any]
    notes: tuple[str, ...]
    residuals: str = "normal"
    summaries: Summaries | None = None
    parts: tuple[Part, ...] = ()
    kind: Kind = field(default_factory=Kind)
    estimator: Estimator = field(default_factory=Mean)
    cutoff: float = 0.5
    several_arms: bool = False
    executor: Any = None
    margin: float | None = None
    history: History | None = None
    row_index: RowIndex | None = None
    row_names: pd.Index | None = None

    @property
    def gold(self) -> bool:
        """Whether the labels were picked by their own verdicts."""
        return any(part.roles.gold for part in self.parts)

    def under(self, **changes: Any) -> Inputs:
        """The same inputs with another sampler, other priors or another judge."""
        return replace(self, context=replace(self.context, **changes))


def quietly(inputs: Inputs) -> Inputs:
    """The inputs with the quick sampler, no progress bar, and only the checks that can decide.

    Those are the ones whose thresholds the user set.
    """
    context = inputs.context
    own = tuple(d for d in context.judge.definitions if d.id in context.judge.overrides)
    judge = replace(context.judge, definitions=own)
    sampler = replace(context.sampler, method="auto", progress=False)
    return replace(inputs.under(judge=judge, sampler=sampler), plan=())


def _planned(
    o: Options, context: Context, outcome: str | None, missing: dict[str, str], notes: list[str]
) -> dict[str, Any]:
    plan = tuple(planner.steps(o["challenges"], o["checks"], outcome, missing))
    running = tuple(step.definition for step in plan if step.runs)
    judge = replace(context.judge, definitions=running)
    notes += planner.unmet(o["challenges"], o["checks"], missing)
    if idle := [name for name in judge.overrides if name not in {d.id for d in running}]:
        notes.append(f"Thresholds were set for checks that do not run: {listing(idle)}.")
    usual = (judge.pass_at, judge.fail_at) == (Judge.pass_at, Judge.fail_at)
    if not running and (judge.presets or not usual or o.get("cutoff") is not None):
        notes.append("No check runs, so thresholds, pass_at, fail_at and cutoff have no effect.")
    context = replace(context, judge=judge)
    return {"context": context, "plan": plan, "notes": tuple(notes), "margin": margin_of(o)}


def of_summaries(o: Options) -> Inputs:
    context = context_of(o)
    layout = layout_of(o)
    summaries, notes = read_summaries(o["table"], layout, o["read"])
    if summaries.primary_scale.ratio and (margin_of(o) or 0) >= 1:
        raise InputError(
            f"For ratios, margin is a relative error, and must be under 1, not {o['margin']:g}. "
            "For a factor of 1.1 either way, give 0.1."
        )
    if summaries.metrics is not None and o["residuals"] != "normal":
        raise InputError(
            "Several proxies, or covariates, need normal residuals: their weights are integrated "
            "out on that assumption. Leave out residuals."
        )
    missing = dict.fromkeys(LEVELS[:-1], "It needs unit-level rows.")
    shape = {"domains": len(summaries.historical), "targets": len(summaries.targets)}
    return Inputs(
        layout.primary.value,
        layout.names[0] if summaries.metrics is None else summaries.metrics.title,
        shape=shape,
        residuals=o["residuals"],
        summaries=summaries,
        **_planned(o, context, None, missing, notes),
    )


def _roles(o: Options, estimator: Estimator) -> Roles:
    extra: tuple[str, ...] = ()
    covariates = columns(o, "covariates")
    if isinstance(estimator, Coefficient):  # The labelling may depend on the regression's columns.
        covariates = tuple(dict.fromkeys((*estimator.columns, *covariates)))
    elif isinstance(estimator, Function) and estimator.wants_rows:
        extra = tuple(column_names(o["data"], o["read"]))
    elif not isinstance(estimator, Contrast | Ratio):
        extra = tuple(estimator.columns)
    several = columns(o, "proxy") if is_list(o["proxy"]) else (required(o, "proxy"),)
    if not several:
        raise InputError("proxy is an empty list. Give the name of its column, or of several.")
    categorical = o["outcome"] == CATEGORICAL
    index = len(several) > 1 and not categorical
    roles = Roles(
        required(o, "primary"),
        several[0],
        covariates,
        optional(o, "weights"),
        optional(o, "cluster"),
        optional(o, "domain"),
        columns(o, "segments"),
        estimator.treatment if isinstance(estimator, Contrast) else None,
        estimator.denominator if isinstance(estimator, Ratio) else None,
        several if index else columns(o, "rivals"),
        extra,
        classes=several * categorical,
        gold=o["labels_chosen_by"] is not None,
        index=index,
    )
    coded = (roles.primary, roles.proxy, *roles.rivals, *roles.covariates)
    return replace(roles, coding=Coding.check(o["coding"], coded))


def _survey(estimator: Estimator, part: Part) -> tuple[Profile, str | None]:
    """A domain's profile, and why it can have no estimate of its own, if so."""
    units, notes, counts = part.read()
    return profile(part.name, units, notes, counts), obstacle(units, estimator)


def _control(estimator: Estimator, profiles: list[Profile]) -> str | None:
    if not isinstance(estimator, Contrast):
        return None
    column = f"Column {estimator.treatment!r}"
    enforce("arms", max(len(p.arms) for p in profiles), f"{column} has", "Is it the treatment?")
    arms = list(dict.fromkeys(arm for p in profiles for arm in p.arms))
    control = estimator.control_among(arms)
    if control is None and estimator.control is not None:
        raise unknown(f"control arm of {estimator.treatment!r},", estimator.control, arms)
    if control is None:
        raise InputError(
            f"{column} holds {listing(arms)}. Say which is the control, with control= (--control)."
        )
    return control


def _cutoff(given: Any, kind: Kind, compared: bool) -> float:
    """Among compared proxies, a cutoff is for those that are scores."""
    if given is None or (compared and kind.outcome == BINARY):
        return 0.5
    if kind.outcome != BINARY_SCORE:
        raise InputError(
            f"cutoff applies to a 0/1 primary with a score, not a {kind.outcome} outcome."
        )
    if not is_number(given) or (kind.probability and not 0 < given <= 1):
        scale = ", above 0 and up to 1" * kind.probability
        raise InputError(f"cutoff must be a number on the scores' scale{scale}, not {given!r}.")
    return float(given)


def _not_pooled(estimator: Estimator, kind: Kind) -> str | None:
    if not isinstance(estimator, FromMeans):
        return f"the {estimator} is not made of means"
    return "several classes' shares are not pooled" if kind.classes else None


def of_units(o: Options) -> Inputs:
    context, executor = context_of(o), as_executor(o["executor"])
    estimator = Mean() if o["estimator"] is None else as_estimator(o["estimator"])
    if o["outcome"] is not None:
        one_of("outcome", o["outcome"], (*OUTCOMES, CATEGORICAL))
    if o["labels_chosen_by"] is not None:
        one_of("value of labels_chosen_by", o["labels_chosen_by"], ["primary"])
    roles, stated = _roles(o, estimator), Stated.check(o["family"], o["bounds"])
    outcome = o["outcome"] or (CONTINUOUS if stated.rules_out_binary else None)
    if roles.classes or roles.gold:
        class_inputs.refuse_options(o, roles, estimator, context.priors)
    parts, index = with_index(split(o["data"], roles, o["read"]), outcome, context)
    # Rows in memory are surveyed here: sending them to a worker would cost more than it saves.
    workers = executor if parts[0].units is None else None
    surveyed = each_domain(partial(_survey, estimator), parts, workers, context.sampler.progress)
    profiles = [found for found, _ in surveyed]
    kind = replace(kind_of(profiles, roles, outcome, stated), control=_control(estimator, profiles))

    if isinstance(estimator, Coefficient):
        estimator.require(kind)
    usable = [p for p, why in surveyed if why is None]
    if not (usable or roles.gold):
        first, why = next(pair for pair in surveyed if pair[0].labels)
        where = "" if first.name is None else f" in any domain, such as {first.name!r}"
        raise InputError(f"The {estimator} cannot be estimated{where}. {why}")
    historical, targets = [p for p in profiles if p.labels], [p for p in profiles if not p.labels]
    notes, missing = reading_notes(profiles, roles), class_inputs.idle_checks(roles)
    missing |= idle_checks(roles, estimator, len(historical))
    arms = max(len(p.arms) for p in profiles)
    class_inputs.enforce_size(parts, roles, kind, arms)
    if roles.gold:
        notes += class_inputs.gold_notes(parts, roles, kind)
        historical = historical[:1]
        targets = [p for p in profiles if p.labels < p.rows and p.name is not None]
        arms = max(map(class_inputs.unlabelled_arms, parts))
    elif len(historical) < 2:
        missing["domain"] = "It needs two or more domains with labels."
        if targets:
            raise InputError(
                f"Only domain {historical[0].name!r} of column {roles.domain!r} has labels. To "
                "predict the others takes at least 2 labelled domains; or leave domain out. If its "
                f"labels are a gold set, whose error rates hold for the others, set {OPTION}."
            )
        if o["residuals"] != "normal":
            raise InputError(f"residuals applies to the Domain Level. {missing['domain']}")

    if roles.domain is not None and "domain" in missing and not roles.gold:
        notes.append(f"The Domain Level did not run. {missing['domain']}")
    if len(historical) < 2 and not roles.segments:
        notes += ["There is one group, so pooling has no effect."] * (context.pooling == "none")
    elif context.pooling != "none" and not roles.gold and (alone := _not_pooled(estimator, kind)):
        notes.append(f"Each domain or segment with labels stands alone: {alone}.")
    modelled = isinstance(estimator, FromMeans) and not (roles.classes or roles.gold)
    if modelled:
        notes += scale_notes(roles.primary, [p.sample for p in profiles], kind, stated)
    elif stated.family is not None:
        raise InputError(
            "family and bounds belong to the model of means, totals, ratios and effects, and "
            "this analysis does not use it. Leave them out."
        )
    shape = {
        "outcome": kind.outcome,
        "estimand": "share" if kind.classes and estimator == Mean() else str(estimator),
        "rows": sum(p.rows for p in profiles),
        "labels": sum(p.labels for p in profiles),
        "domains": len(historical),
        "targets": len(targets),
    }
    if modelled:
        bounded = np.isfinite(kind.ends).all()
        shape |= {"family": kind.family, "bounds": list(kind.ends) if bounded else None}
    return Inputs(
        roles.primary,
        roles.title,
        shape=shape,
        residuals=o["residuals"],
        parts=tuple(parts),
        kind=kind,
        estimator=estimator,
        cutoff=_cutoff(o["cutoff"], kind, bool(roles.rivals)),
        several_arms=arms > 2,
        executor=executor,
        row_index=index,
        row_names=row_names(o["data"], parts[0].source_rows),
        **_planned(o, context, BINARY if kind.classes else kind.outcome, missing, notes),
    )
