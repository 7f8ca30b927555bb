"""Every option of the calls: its type, its check, the routes that it goes with, and its flag.

An option is declared here, and named in the signature of each call in ``api.py`` that takes it.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..checks.bridge import CHALLENGES
from ..data.family import SUPPORTS
from ..data.outcomes import CATEGORICAL, OUTCOMES
from ..data.times import EVERY
from ..estimators import Estimator, Mean, as_estimator
from ..estimators.means import Contrast
from ..inference.sampler import SAMPLERS
from ..priors.collection import Priors, as_priors
from ..priors.presets import PRESETS
from . import values
from .own_model import Build, as_build
from .routes import EVERY_ROUTE, NUMBERS, ROWS, VALIDATIONS, WATCHES, Feature, Route
from .values import as_given, choice, column, columns, probability, switch

MEANS, COEFFICIENT, BOOTSTRAP, CLASSES, GOLD, SUMMARIES, WATCH_ROWS, WATCH_SUMMARIES = Route


class Flag(NamedTuple):
    """How the command line takes an option. ``nargs`` is as in argparse."""

    section: str
    metavar: str | tuple[str, ...]
    help: str
    type: type = str
    nargs: str | int | None = None


def option(
    default: Any,
    check: values.Checker,
    flag: Flag | None = None,
    *,
    on: Collection[Route] = (),
    refused: Mapping[Route, str] | None = None,
    idle: Mapping[Route, str] | None = None,
) -> Any:
    """Declares an option. ``on``, ``refused`` and ``idle`` are its row of the table: see `Feature`.

    ``check`` sees every value but None, which stands for a default that is None or empty. An
    option with no ``flag`` has one of its own in ``cli/``, or none.
    """
    about = {"check": check, "flag": flag, "feature": Feature(on, refused or {}, idle or {})}
    return field(default_factory=lambda: default, metadata=about)


_COLUMNS, _JUDGING, _INFERENCE = "columns", "checks and reading", "inference"
_OF_ROWS = {WATCH_SUMMARIES: "It applies to unit-level rows. Leave it out, or leave summaries out."}
_OF_ESTIMATES: dict[str, Any] = {
    "on": (SUMMARIES, WATCH_SUMMARIES),
    "refused": {
        WATCH_ROWS: "It applies to one row for each period. Pass summaries=True (--summaries), "
        "or leave it out."
    },
}
_OF_FAMILIES: dict[str, Any] = {
    "on": (MEANS, COEFFICIENT, *WATCHES),
    "refused": dict.fromkeys(
        (BOOTSTRAP, CLASSES, GOLD),
        "family and bounds belong to the model of means, totals, ratios, effects and coefficients, "
        "and this analysis does not use it. Leave them out.",
    ),
}
#: The rows of the table for ``adjust``, ``strata``, ``finite`` and ``population``.
OF_DESIGNS: dict[str, Any] = {
    "on": (MEANS,),
    "refused": dict.fromkeys(
        (COEFFICIENT, BOOTSTRAP, CLASSES, GOLD),
        "Only the model of means, totals, ratios and effects allows for it. Leave it out; or, for "
        "one class's share, code that class as 1 and the others as 0, with coding=.",
    ),
}
_ALONE = "Each domain or segment with labels stands alone: "


@dataclass(frozen=True)
class Settings:
    """The options that the levels read, as ``context.settings``.

    They are saved wherever a report's data are, so that a loaded report is rerun under them.
    """

    pooling: str = option(
        "partial",
        choice(("partial", "none")),
        Flag(_COLUMNS, "KIND", "partial, or none to fit each domain or segment alone"),
        on=(MEANS, CLASSES),
        idle={
            COEFFICIENT: _ALONE + "coefficients are not pooled.",
            BOOTSTRAP: _ALONE + "the Bayesian bootstrap has no model to pool them in.",
            GOLD: "Every group takes the gold set's error rates, so pooling has no effect.",
        },
    )
    residuals: str = option(
        "normal",
        choice(("normal", "student_t"), "kind of residuals"),
        Flag(_INFERENCE, "KIND", "normal or student_t, for domains about the line"),
        on=(*NUMBERS, SUMMARIES),
        refused=dict.fromkeys(
            (CLASSES, GOLD), "It applies to the Domain Level, which does not run here."
        ),
    )
    margin: float | None = option(
        None,
        values.margin,
        Flag(_JUDGING, "M", "the error that would matter, in its own units", float),
        on=EVERY_ROUTE,
    )
    model: Build | None = option(None, as_build, on=(SUMMARIES,))


@dataclass(frozen=True)
class Options(Settings):
    """The settings, and the options that are read once, before any fitting."""

    # The columns.
    primary: str = option("", column, on=EVERY_ROUTE)
    proxy: str | tuple[str, ...] = option("", values.one_or_several, on=EVERY_ROUTE)
    #: The candidates of `compare`, one of which is ``proxy``.
    proxies: tuple[str, ...] = option(
        (),
        columns,
        on=NUMBERS,
        refused={
            GOLD: "Validate each proxy in turn.",
            CLASSES: "To compare them, code the class that matters as 1 and the others as 0, with "
            "coding=.",
        },
    )
    covariates: tuple[str, ...] = option(
        (),
        columns,
        Flag(_COLUMNS, "COLUMN", "what may drive labelling or predict the primary", nargs="+"),
        on=(*NUMBERS, CLASSES, SUMMARIES, WATCH_ROWS),
        refused={GOLD: "The error rates are taken to be the same on every row."} | _OF_ROWS,
    )
    weights: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "the labelled rows' known design weights"),
        on=(*NUMBERS, CLASSES, WATCH_ROWS),
        refused={
            GOLD: "Only error rates are taken from a gold set. If the column sets the labels' "
            "chances, leave out labels_chosen_by."
        }
        | _OF_ROWS,
    )
    cluster: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "marks rows that are not independent, or that share a control"),
        on=VALIDATIONS,
    )
    domain: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "the domains' names; a domain with no primary is a target"),
        on=VALIDATIONS,
    )
    segments: tuple[str, ...] = option(
        (),
        columns,
        Flag(_COLUMNS, "COLUMN", "also check and estimate by these", nargs="+"),
        on=(*NUMBERS, CLASSES),
        refused={GOLD: "Give that column as domain=, for an estimate in each of its values."},
    )
    cohort: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "when each row entered, if only early cohorts have matured"),
        on=(MEANS,),
        refused=dict.fromkeys(
            (COEFFICIENT, BOOTSTRAP, CLASSES, GOLD),
            "The model of cohorts is of means, totals, ratios and effects. Validate the matured "
            "rows alone, for an answer about those rows.",
        ),
    )

    # How the rows were drawn, and what they are to stand for.
    strata: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "the strata within which the labelled rows were drawn"),
        **OF_DESIGNS,
    )
    finite: bool = option(False, switch, **OF_DESIGNS)
    population: Any = option(
        None,
        as_given,
        Flag(_COLUMNS, "FILE", "a table of covariates: estimate for its rows instead"),
        **OF_DESIGNS,
    )

    # What the rows hold, and what to estimate.
    estimator: Estimator = option(Mean(), lambda _, given: as_estimator(given), on=ROWS)
    outcome: str | None = option(
        None,
        choice((*OUTCOMES, CATEGORICAL)),
        Flag(_COLUMNS, "TYPE", f"{', '.join(OUTCOMES)} or {CATEGORICAL}; detected if left out"),
        on=ROWS,
    )
    labels_chosen_by: str | None = option(
        None,
        choice(["primary"], "value of labels_chosen_by"),
        Flag(_COLUMNS, "primary", "for a gold set that was picked by its own verdicts"),
        on=(GOLD,),
    )
    family: str | None = option(
        None,
        as_given,
        Flag(_COLUMNS, "NAME", f"{', '.join(SUPPORTS)}; inferred if left out"),
        **_OF_FAMILIES,
    )
    bounds: Any = option(
        None,
        as_given,
        Flag(_COLUMNS, ("LOW", "HIGH"), "the ends of the primary's scale", float, 2),
        on=(*_OF_FAMILIES["on"], SUMMARIES),
        refused=_OF_FAMILIES["refused"],
    )
    coding: Mapping[Any, Any] | None = option(
        None,
        as_given,
        Flag(
            _COLUMNS,
            "WORD=NUMBER",
            "each word's number, as in tie=0.5 or unsure=missing; COLUMN:WORD for one column",
            nargs="+",
        ),
        on=(*ROWS, WATCH_ROWS),
        refused=_OF_ROWS,
    )
    cutoff: float | None = option(
        None,
        as_given,
        Flag(_COLUMNS, "SCORE", "the score from which a row is flagged (0.5)", float),
        on=(*NUMBERS, GOLD),
        refused={CLASSES: "It applies to a 0/1 primary with a score."},
    )

    # A table of estimates. With several proxies, those of the proxy have an entry for each.
    primary_se: str | None = option(
        None, column, Flag(_COLUMNS, "COLUMN", "the primary's standard error"), **_OF_ESTIMATES
    )
    primary_ci: tuple[str, ...] = option(
        (),
        columns,
        Flag(_COLUMNS, "COLUMN", "or the primary's lower and upper bounds", nargs="+"),
        **_OF_ESTIMATES,
    )
    proxy_se: Any = option(None, as_given, **_OF_ESTIMATES)
    proxy_ci: Any = option(
        None,
        as_given,
        Flag(_COLUMNS, "COLUMN", "or the proxy's lower and upper bounds", nargs="+"),
        **_OF_ESTIMATES,
    )
    ci_level: float | None = option(
        None,
        probability,
        Flag(_COLUMNS, "P", "the level of those bounds (0.95)", float),
        **_OF_ESTIMATES,
    )
    correlation: Any = option(None, as_given, **_OF_ESTIMATES)
    scale: str | Mapping[str, str] | None = option(None, as_given, on=(SUMMARIES, *WATCHES))
    arm: str | None = option(
        None,
        column,
        Flag(_COLUMNS, "COLUMN", "each row's arm, where a row is an arm and not an effect"),
        on=(SUMMARIES,),
    )
    control: Any = option(None, as_given, on=(SUMMARIES,))

    # Periods.
    time: str = option("", column, on=WATCHES)
    every: str | None = option(
        None,
        choice(EVERY, "length of a period, every="),
        Flag(_COLUMNS, "UNIT", f"group the times by {', '.join(EVERY)}"),
        on=WATCHES,
    )
    summaries: bool = option(False, switch, on=(SUMMARIES, WATCH_SUMMARIES))
    acknowledged: object = option(
        None,
        as_given,
        Flag(_JUDGING, "PERIOD", "alarms raised up to it no longer stand"),
        on=WATCHES,
    )

    # The checks.
    challenges: Any = option(
        None,
        as_given,
        Flag(_JUDGING, "NAME", f"run what these need: {', '.join(CHALLENGES)}", nargs="+"),
        on=VALIDATIONS,
    )
    checks: Any = option(
        None,
        as_given,
        Flag(_JUDGING, "ID", "run only these; with none, only estimate", nargs="*"),
        on=VALIDATIONS,
    )
    thresholds: str | Mapping[str, Any] | None = option(
        None,
        as_given,
        Flag(_JUDGING, "SETTING", "strict, exploratory, CHECK=VALUE or CHECK=LOW,HIGH", nargs="+"),
        on=VALIDATIONS,
    )
    pass_at: float = option(
        0.8,
        probability,
        Flag(_JUDGING, "P", "the probability at which a check passes (0.8)", float),
        on=VALIDATIONS,
    )
    fail_at: float = option(
        0.2,
        probability,
        Flag(_JUDGING, "P", "the probability at which it fails (0.2)", float),
        on=VALIDATIONS,
    )
    read: Mapping[str, Any] | None = option(
        None,
        as_given,
        Flag(_JUDGING, "KEY=VALUE", "override how the file is read, as in decimal=,", nargs="+"),
        on=EVERY_ROUTE,
    )

    # Inference.
    priors: Priors = option(
        Priors(),
        lambda _, given: as_priors(given),
        Flag(_INFERENCE, "NAME", f"{', '.join(PRESETS)}, or a TOML file"),
        on=EVERY_ROUTE,
    )
    level: float = option(
        0.95,
        values.level,
        Flag(_INFERENCE, "P", "the intervals' probability (0.95)", float),
        on=EVERY_ROUTE,
    )
    seed: int = option(
        0,
        lambda name, given: values.whole(name, given, 0, 2**63 - 1),
        Flag(_INFERENCE, "N", "the random seed (0)", int),
        on=EVERY_ROUTE,
    )
    sampler: str = option(
        "auto", choice(SAMPLERS), Flag(_INFERENCE, "NAME", "auto or nuts"), on=EVERY_ROUTE
    )
    progress: bool = option(True, switch, on=EVERY_ROUTE)
    executor: Executor | None = option(None, values.executor, on=ROWS)

    @property
    def adjust(self) -> tuple[str, ...]:
        return tuple(self.estimator.adjust) if isinstance(self.estimator, Contrast) else ()

    @property
    def proxy_columns(self) -> tuple[str, ...]:
        return (self.proxy,) if isinstance(self.proxy, str) else tuple(dict.fromkeys(self.proxy))
