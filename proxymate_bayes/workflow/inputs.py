"""A call's data and options, checked and ready to analyse. Nothing here fits a model."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .. import progress
from ..checks.definition import LEVELS
from ..checks.judge import Judge
from ..checks.thresholds import bands
from ..context import Context
from ..data.family import Stated, scale_notes
from ..data.gold import OPTION
from ..data.outcomes import BINARY, BINARY_SCORE, CATEGORICAL, CONTINUOUS
from ..data.parts import Part, split
from ..data.periods import History, PeriodMoments
from ..data.profile import Profile, kind_of, profile, reading_notes
from ..data.summaries import Summaries
from ..data.summary_reader import read_summaries
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError, listing, unknown
from ..estimators import Coefficient, Estimator, Mean, Ratio, RelativeLift
from ..estimators.base import Function
from ..estimators.means import Contrast
from ..inference.sampler import Sampler
from ..levels.domain.own.checks import of_the_line
from ..levels.estimate.feasibility import obstacle
from ..models.index.fit import RowIndex
from ..notes import READING, Note, coded
from ..planning.layout import layout_of
from ..planning.options import Options
from ..planning.plan import Plan
from ..planning.routes import Route
from ..planning.values import is_number
from ..read.cells.coding import Coding
from ..read.formats.frames import row_names
from ..read.table import column_names
from ..terms import Measure
from . import class_inputs, design_inputs, planner
from .execution import each_domain
from .history import require_usable
from .index import idle_checks, screened
from .labels_alone import checks_of_the_proxy, labels_alone_notes
from .maturity import maturity_notes, running_tests


@dataclass(frozen=True, eq=False)
class Inputs:
    """``parts`` of unit-level rows, ``summaries``, or a ``history`` of periods.

    Attributes
    ----------
    steps
        Every check, and why it runs or not.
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
    steps: tuple[planner.Step, ...]
    shape: dict[str, Any]
    notes: tuple[Note, ...]
    summaries: Summaries | None = None
    parts: tuple[Part, ...] = ()
    kind: Kind = field(default_factory=Kind)
    estimator: Estimator = field(default_factory=Mean)
    cutoff: float = 0.5
    several_arms: bool = False
    executor: Any = None
    history: History | None = None
    row_index: RowIndex | None = None
    row_names: pd.Index | None = None

    @property
    def gold(self) -> bool:
        """Whether the labels were picked by their own verdicts."""
        return any(part.roles.gold for part in self.parts)

    @property
    def route(self) -> Route:
        periods = self.history and self.history.periods
        return Route.of(
            watch=periods is not None,
            summaries=not (self.parts or isinstance(periods, PeriodMoments)),
            gold=self.gold,
            classes=bool(self.kind.classes),
            estimator=self.estimator,
        )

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
    return replace(inputs.under(judge=judge, sampler=sampler), steps=())


def context_of(plan: Plan) -> Context:
    """How to fit and how to judge, before any check is planned."""
    o = plan.options
    planner.requested(o.challenges, o.checks)
    thresholds = bands(o.thresholds, planner.catalogue(o.checks))
    judge = Judge((), *thresholds, o.level, o.pass_at, o.fail_at)
    return Context(Sampler(o.sampler, o.seed, o.progress), o.priors, judge, plan.settings)


def _with_checks(
    inputs: Inputs, o: Options, outcome: str | None, missing: dict[str, str]
) -> Inputs:
    """The inputs with their checks planned. ``missing`` says why a level or a check cannot run."""
    steps = tuple(planner.steps(o.challenges, o.checks, outcome, missing))
    running = tuple(step.definition for step in steps if step.runs)
    judge = replace(inputs.context.judge, definitions=running)
    notes = [*coded("idle_option", planner.unmet(o.challenges, o.checks, missing))]
    if idle := [name for name in judge.overrides if name not in {d.id for d in running}]:
        text = f"Thresholds were set for checks that do not run: {listing(idle)}."
        notes.append(Note("idle_option", text))
    usual = (judge.pass_at, judge.fail_at) == (Judge.pass_at, Judge.fail_at)
    if not running and (judge.presets or not usual or o.cutoff is not None):
        text = "No check runs, so thresholds, pass_at, fail_at and cutoff have no effect."
        notes.append(Note("idle_option", text))
    return replace(inputs.under(judge=judge), steps=steps, notes=(*inputs.notes, *notes))


def of_summaries(table: Any, plan: Plan) -> Inputs:
    o, context = plan.options, context_of(plan)
    layout = layout_of(o)
    summaries, notes = read_summaries(table, layout, o.read)
    if summaries.primary_scale.ratio and (o.margin or 0) >= 1:
        raise InputError(
            f"For ratios, margin is a relative error, and must be under 1, not {o.margin:g}. "
            "For a factor of 1.1 either way, give 0.1."
        )
    if summaries.metrics is not None and o.residuals != "normal":
        raise InputError(
            "Several proxies, or covariates, need normal residuals: their weights are integrated "
            "out on that assumption. Leave out residuals."
        )
    if o.priors.history is not None:
        require_usable(o.priors.history, summaries)
    shape: dict[str, Any] = {
        "domains": len(summaries.historical),
        "targets": len(summaries.targets),
        "domain_column": o.domain,
    }
    proxy = layout.names[0] if summaries.metrics is None or o.model else summaries.metrics.title
    inputs = Inputs(o.primary, proxy, context, (), shape, coded(READING, notes), summaries)
    missing = dict.fromkeys(LEVELS[:-1], "It needs unit-level rows.")
    return _with_checks(inputs, o, None, missing | (of_the_line() if o.model else {}))


def _roles(data: Any, o: Options) -> Roles:
    extra: tuple[str, ...] = ()
    estimator, covariates, several = o.estimator, o.covariates, o.proxy_columns
    if isinstance(estimator, Coefficient):  # The labelling may depend on the regression's columns.
        covariates = tuple(dict.fromkeys((*estimator.columns, *covariates)))
    elif isinstance(estimator, Function) and estimator.wants_rows:
        extra = tuple(column_names(data, o.read))
    elif not isinstance(estimator, Contrast | Ratio):
        extra = tuple(estimator.columns)
    categorical = o.outcome == CATEGORICAL
    index = len(several) > 1 and not categorical
    roles = Roles(
        o.primary,
        several[0],
        covariates,
        o.weights,
        o.cluster,
        o.domain,
        o.segments,
        estimator.treatment if isinstance(estimator, Contrast) else None,
        estimator.denominator if isinstance(estimator, Ratio) else None,
        several if index else o.proxies,
        extra,
        classes=several * categorical,
        gold=o.labels_chosen_by is not None,
        index=index,
        cohort=o.cohort,
    )
    coded = (roles.primary, roles.proxy, *roles.rivals, *roles.covariates)
    return replace(roles, coding=Coding.check(o.coding, coded))


def _survey(estimator: Estimator, part: Part) -> tuple[Profile, str | None]:
    """A domain's profile, and why it can have no estimate of its own, if so."""
    units, notes, counts = part.read()
    return profile(part.name, units, notes, counts), obstacle(units, estimator)


def _control(estimator: Estimator, profiles: list[Profile]) -> str | None:
    if not isinstance(estimator, Contrast):
        return None
    column = f"Column {estimator.treatment!r}"
    arms = list(dict.fromkeys(arm for p in profiles for arm in p.arms))
    control = estimator.control_among(arms)
    if control is None and estimator.control is not None:
        raise unknown(f"control arm of {estimator.treatment!r},", estimator.control, arms)
    if control is None:
        raise InputError(
            f"{column} holds {listing(arms)}. Say which is the control, with control= (--control)."
        )
    return control


def _described(estimator: Estimator, kind: Kind, profiles: list[Profile]) -> dict[str, Any]:
    """What kind of number the estimand is, and for an effect, the names of its arms."""
    if not isinstance(estimator, Contrast):
        mean = Measure.RATE if kind.binary else Measure.MEAN
        return {"measure": str(mean if isinstance(estimator, Mean) else Measure.OTHER)}
    effect = Measure.RATE_EFFECT if kind.binary else Measure.EFFECT
    treated = {arm for p in profiles for arm in p.arms} - {kind.control}
    return {
        "measure": str(Measure.LIFT if isinstance(estimator, RelativeLift) else effect),
        "arm": treated.pop() if len(treated) == 1 else None,
        "control": kind.control,
    }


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


def _pooling_notes(plan: Plan, groups: bool) -> list[Note]:
    """``groups`` says whether there are several domains with labels, or segments."""
    alone, idle = plan.options.pooling == "none", plan.idle("pooling")
    if alone and not groups:
        return [Note("idle_option", "There is one group, so pooling has no effect.")]
    return [Note("not_pooled", idle)] if idle and groups and not alone else []


def of_units(data: Any, plan: Plan) -> Inputs:
    o, context = plan.options, context_of(plan)
    estimator, executor = o.estimator, o.executor
    roles, stated = design_inputs.with_design(_roles(data, o), o), Stated.check(o.family, o.bounds)
    outcome = o.outcome or (CONTINUOUS if stated.rules_out_binary else None)
    if roles.classes or roles.gold:
        class_inputs.check_priors(context.priors, roles.gold)
    with progress.steps("Reading", context.sampler.progress):
        parts = screened(split(data, roles, o.read), outcome)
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
    scored = [p for p in profiles if p.proxy_values]
    historical, targets = [p for p in scored if p.labels], [p for p in scored if not p.labels]
    notes, missing = reading_notes(profiles, roles), class_inputs.idle_checks(roles)
    running = running_tests(parts)
    finished = [p for p in historical if p.name not in running]
    notes += maturity_notes(parts, running, kind, len(finished) > 1 and bool(roles.proxy))
    historical = finished or historical[:1]
    kind, of_design = design_inputs.stated(o, parts, kind)
    notes += of_design
    missing |= idle_checks(roles, estimator, len(historical))
    arms = max(len(p.arms) for p in profiles)
    class_inputs.enforce_size(parts, roles, kind, arms)
    if roles.gold:
        notes += class_inputs.gold_notes(parts, roles, kind)
        historical = historical[:1]
        targets = [p for p in profiles if p.labels < p.rows and p.name is not None]
        arms = max(map(class_inputs.unlabelled_arms, parts))
    elif not roles.proxy:
        missing |= checks_of_the_proxy()
        notes += labels_alone_notes(profiles, roles, bool(running))
        context = replace(context, settings=replace(context.settings, pooling="none"))
    elif len(historical) < 2:
        missing["domain"] = "It needs two or more domains with labels."
        if running:
            missing["domain"] = "It needs two or more finished tests."
        if targets and running:
            raise InputError(
                f"To predict {listing(p.name for p in targets)}, with no labels, takes at least 2 "
                "finished tests. Leave those rows out until some have matured."
            )
        if targets:
            raise InputError(
                f"Only domain {historical[0].name!r} of column {roles.domain!r} has labels. To "
                "predict the others takes at least 2 labelled domains; or leave domain out. If its "
                f"labels are a gold set, whose error rates hold for the others, set {OPTION}."
            )
        if o.residuals != "normal":
            raise InputError(f"residuals applies to the Domain Level. {missing['domain']}")

    if roles.domain is not None and "domain" in missing and roles.proxy and not roles.gold:
        text = f"The Domain Level did not run. {missing['domain']}"
        notes.append(Note("no_domain_level", text))
    notes += _pooling_notes(plan, len(historical) > 1 or bool(roles.segments))
    if modelled := plan.route in (Route.MEANS, Route.COEFFICIENT):
        notes += scale_notes(roles.primary, [p.sample for p in profiles], kind, stated)
    shape = {
        "outcome": kind.outcome,
        "estimand": "share" if kind.classes and estimator == Mean() else str(estimator),
        "rows": sum(p.rows for p in profiles),
        "labels": sum(p.labels for p in profiles),
        "domains": len(historical),
        "targets": len(targets) + len(running.keys() - {p.name for p in historical}),
        "domain_column": roles.domain,
        **_described(estimator, kind, profiles),
    }
    if roles.proxy and not roles.gold and len(scored) < len(profiles):
        shape["without_proxy"] = len(profiles) - len(scored)
    if kind.design.options:
        shape["design"] = kind.design.options
    if modelled:
        bounded = np.isfinite(kind.ends).all()
        shape |= {"family": kind.family, "bounds": list(kind.ends) if bounded else None}
    inputs = Inputs(
        roles.primary,
        roles.title,
        context,
        (),
        shape,
        coded(READING, notes),
        parts=tuple(parts),
        kind=kind,
        estimator=estimator,
        cutoff=_cutoff(o.cutoff, kind, bool(roles.rivals)),
        several_arms=arms > 2,
        executor=executor,
        row_names=row_names(data, parts[0].source_rows),
    )
    return _with_checks(inputs, o, BINARY if kind.classes else kind.outcome, missing)
