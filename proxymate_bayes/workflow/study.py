"""A call's data and options, checked and ready to analyse. Nothing here fits a model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..checks.definition import BINARY_SCORE, LEVELS, OUTCOMES
from ..checks.judge import Judge
from ..checks.thresholds import bands
from ..data.columns import name_of
from ..data.limits import enforce
from ..data.parts import Part, split
from ..data.profile import Profile, kind_of, profile, reading_notes
from ..data.summaries import Summaries
from ..data.summary_reader import Side, read_summaries
from ..data.table import column_names
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError, listing, unknown
from ..estimators import Estimator, Mean, Ratio, as_estimator
from ..estimators.base import Function
from ..estimators.means import Contrast
from ..inference.priors import as_priors
from ..inference.sampler import SAMPLERS, Sampler
from ..levels.common import Context
from ..levels.domain.process import RESIDUALS
from ..levels.estimate.feasibility import obstacle
from . import planner
from .execution import as_executor, each_domain

Options = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Study:
    """Either ``parts`` of unit-level rows, or ``summaries``.

    Attributes
    ----------
    shape
        The counts of rows, labels, domains and so on, for the report.
    several_arms
        Whether any domain has more than one arm beside its control.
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
    kind: Kind = Kind()
    estimator: Estimator = field(default_factory=Mean)
    cutoff: float = 0.5
    several_arms: bool = False
    executor: Any = None

    def under(self, **changes: Any) -> Study:
        """The same study with another sampler, other priors or another judge."""
        return replace(self, context=replace(self.context, **changes))


def probability(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < 1:
        hint = (
            f" Did you mean {float(value) / 100:g}?"
            if isinstance(value, Real) and 1 < float(value) < 100
            else ""
        )
        raise InputError(f"{name} must lie between 0 and 1, not {value!r}.{hint}")
    return float(value)


def whole(name: str, value: object, least: int, most: int) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")
    return int(value)


def _one_of(name: str, value: object, valid: Any) -> None:
    if not isinstance(value, str) or value not in valid:
        raise unknown(name, value, valid)


def _column(o: Options, option: str, required: bool = False) -> Any:
    value = o[option]
    if value is None and not required:
        return None
    if not isinstance(value, str | Integral):
        raise InputError(f"{option} must be one column's name, not {str(value)[:60]!r}.")
    return name_of(value)


def _columns(o: Options, option: str) -> tuple[str, ...]:
    names = planner.listed(o.get(option), option)
    return tuple(dict.fromkeys(_column({option: name}, option, required=True) for name in names))


def _context(o: Options) -> Context:
    """Checks every option that does not depend on the data."""
    _one_of("sampler", o["sampler"], SAMPLERS)
    _one_of("kind of residuals", o["residuals"], RESIDUALS)
    if not isinstance(o["progress"], bool | np.bool_):
        raise InputError(f"progress must be True or False, not {o['progress']!r}.")
    planner.requested(o["challenges"], o["checks"])
    passing, failing = (probability(name, o[name]) for name in ("pass_at", "fail_at"))
    if failing >= passing:
        raise InputError(f"fail_at ({failing:g}) must be below pass_at ({passing:g}).")
    level = probability("level", o["level"])
    if level > 0.999:
        raise InputError("The limit for level is 0.999: 4,000 draws cannot show a wider interval.")
    return Context(
        Sampler(o["sampler"], whole("seed", o["seed"], 0, 2**63 - 1), bool(o["progress"])),
        as_priors(o["priors"]),
        Judge((), *bands(o["thresholds"], planner.catalogue(o["checks"])), level, passing, failing),
    )


def _planned(
    o: Options, context: Context, outcome: str | None, missing: dict[str, str], notes: list[str]
) -> dict[str, Any]:
    plan = tuple(planner.steps(o["challenges"], o["checks"], outcome, missing))
    running = tuple(step.definition for step in plan if step.runs)
    if idle := [name for name in context.judge.overrides if name not in {d.id for d in running}]:
        notes.append(f"Thresholds were set for checks that do not run: {listing(idle)}.")
    judge = replace(context.judge, definitions=running)
    return {"context": replace(context, judge=judge), "plan": plan, "notes": tuple(notes)}


def _listing(o: Options) -> Options:
    """The options with any iterators read once."""
    return {
        **o,
        **{k: planner.listed(o[k], k) for k in ("checks", "challenges") if o[k] is not None},
    }


def of_summaries(o: Options) -> Study:
    o = _listing(o)
    context = _context(o)
    sides = tuple(
        Side(
            role,
            _column(o, role, required=True),
            _column(o, f"{role}_se"),
            _columns(o, f"{role}_ci"),
        )
        for role in ("primary", "proxy")
    )
    if o["ci_level"] is not None and not any(side.ci for side in sides):
        raise InputError("ci_level describes primary_ci and proxy_ci, but neither was given.")
    summaries, notes = read_summaries(
        o["table"],
        (sides[0], sides[1]),
        o["correlation"],
        _column(o, "domain"),
        _column(o, "cluster"),
        0.95 if o["ci_level"] is None else probability("ci_level", o["ci_level"]),
        o["read"],
    )
    if sides[0].noise_given and not sides[1].noise_given:
        notes.append("The proxy has no SEs, so its estimates are taken as exact.")
    missing = dict.fromkeys(LEVELS[:-1], "It needs unit-level rows.")
    shape = {"domains": len(summaries.historical), "targets": len(summaries.targets)}
    return Study(
        sides[0].value,
        sides[1].value,
        shape=shape,
        residuals=o["residuals"],
        summaries=summaries,
        **_planned(o, context, None, missing, notes),
    )


def _roles(o: Options, estimator: Estimator) -> Roles:
    extra: tuple[str, ...] = ()
    if isinstance(estimator, Function) and estimator.wants_rows:
        extra = tuple(column_names(o["data"], o["read"]))
    elif not isinstance(estimator, Contrast | Ratio):
        extra = tuple(estimator.columns)
    return Roles(
        _column(o, "primary", required=True),
        _column(o, "proxy", required=True),
        _columns(o, "covariates"),
        _column(o, "weights"),
        _column(o, "cluster"),
        _column(o, "domain"),
        _columns(o, "segments"),
        estimator.treatment if isinstance(estimator, Contrast) else None,
        estimator.denominator if isinstance(estimator, Ratio) else None,
        _columns(o, "rivals"),
        extra,
    )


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
    control = estimator._control(arms)
    if control is None and estimator.control is not None:
        raise unknown(f"control in column {estimator.treatment!r}:", estimator.control, arms)
    if control is None:
        raise InputError(
            f"{column} holds {listing(arms)}. Say which is the control, with control=."
        )
    return control


def of_units(o: Options) -> Study:
    o = _listing(o)
    context, executor = _context(o), as_executor(o["executor"])
    estimator = Mean() if o["estimator"] is None else as_estimator(o["estimator"])
    if o["outcome"] is not None:
        _one_of("outcome", o["outcome"], OUTCOMES)
    roles = _roles(o, estimator)
    parts = split(o["data"], roles, o["read"])
    # Rows in memory are surveyed here: sending them to a worker would cost more than it saves.
    workers = executor if parts[0].units is None else None
    surveyed = each_domain(partial(_survey, estimator), parts, workers, context.sampler.progress)
    profiles = [found for found, _ in surveyed]
    kind = replace(kind_of(profiles, roles, o["outcome"]), control=_control(estimator, profiles))

    usable = [p for p, why in surveyed if why is None]
    if not usable:
        first, why = next(pair for pair in surveyed if pair[0].labels)
        where = "" if first.name is None else f" in any domain, such as {first.name!r}"
        raise InputError(f"The {estimator} cannot be estimated{where}. {why}")
    historical, targets = [p for p in profiles if p.labels], [p for p in profiles if not p.labels]
    missing = {}
    if len(historical) < 2:
        missing["domain"] = "It needs two or more domains with labels."
        if targets:
            raise InputError(
                f"Only domain {historical[0].name!r} of column {roles.domain!r} has labels. To "
                "predict the others takes at least 2 labelled domains; or leave domain out."
            )
        if o["residuals"] != "normal":
            raise InputError(f"residuals applies to the Domain Level. {missing['domain']}")
    cutoff = o["cutoff"]
    if cutoff is not None and (not isinstance(cutoff, Real) or not np.isfinite(float(cutoff))):
        raise InputError(f"cutoff must be a number on the scale of the scores, not {cutoff!r}.")
    if cutoff is not None and kind.outcome != BINARY_SCORE:
        raise InputError(
            f"cutoff applies to a 0/1 primary with a score, not a {kind.outcome} outcome."
        )

    notes = reading_notes(profiles)
    if roles.domain is not None and missing:
        notes.append(f"The Domain Level did not run. {missing['domain']}")
    shape = {
        "outcome": kind.outcome,
        "estimand": str(estimator),
        "rows": sum(p.rows for p in profiles),
        "labels": sum(p.labels for p in profiles),
        "domains": len(historical),
        "targets": len(targets),
    }
    return Study(
        roles.primary,
        roles.proxy,
        shape=shape,
        residuals=o["residuals"],
        parts=tuple(parts),
        kind=kind,
        estimator=estimator,
        cutoff=0.5 if cutoff is None else float(cutoff),
        several_arms=any(len(p.arms) > 2 for p in profiles),
        executor=executor,
        **_planned(o, context, kind.outcome, missing, notes),
    )
