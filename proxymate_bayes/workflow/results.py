"""Everything that an analysis found, as plain values. A report shows and saves these."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

from .._types import FigureData
from ..checks.bridge import Adjustment
from ..checks.judge import Finding
from ..context import Answer, ProxyWeight
from ..data.effect_scale import DIFFERENCE, EffectScale
from ..data.summaries import Summaries
from ..estimate import Estimate
from ..inference.fit import Fit
from ..levels.domain.scores import OwnModel
from ..models.calibration.correction import Correction
from ..models.cohorts.fit import MODEL as COHORTS
from ..models.index.fit import RowIndex
from ..models.meta_regression.columns.index import Index
from ..models.meta_regression.predictor import Predictor
from ..notes import Note
from ..planning.routes import Route
from ..planning.table import NO_PROXY, OWN_MODEL
from ..priors.collection import Priors
from ..priors.distribution import Prior
from ..terms import Measure, Terms
from ..watch.level import Watched
from .pooled_predictor import PooledPredictor

#: From this probability, a group is said to depart from the others.
DEPARTS = 0.8


class Key(NamedTuple):
    """Which estimand a row of the results is of."""

    domain: str | None = None
    segment: str | None = None
    arm: str | None = None
    category: str | None = None

    @classmethod
    def of(cls, row: Entry | Answer) -> Key:
        return cls(row.domain, row.segment, row.arm, row.category)


@dataclass(frozen=True, eq=False)
class Entry:
    """One estimand's posterior or, in ``reason``, why it has none.

    Attributes
    ----------
    borrowed
        The share of its precision that it owes to other groups; NaN if it was not pooled.
    p_departs
        The probability that it is far from the line that the other groups follow.
    fit
        The name of the fit whose ``estimand`` holds its draws. None for the Bayesian bootstrap,
        which has no fit, and in reports of formats 1 and 2, which did not record it.
    column
        For a segment, the column whose value it is.
    """

    estimate: Estimate | None
    domain: str | None = None
    segment: str | None = None
    arm: str | None = None
    target: bool = False
    reason: str = ""
    category: str | None = None
    borrowed: float = math.nan
    p_departs: float = math.nan
    fit: str | None = None
    column: str | None = None

    @property
    def label(self) -> str:
        return " / ".join(name for name in Key.of(self) if name is not None)


@dataclass(frozen=True)
class Fallback:
    """One row of ``report.fallbacks``."""

    fallback: str
    subject: str
    share: float
    labels: int
    note: str
    estimate: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    domain: str | None = None
    arm: str | None = None


@dataclass(frozen=True, eq=False)
class Figure:
    """The aggregates behind one plot."""

    name: str
    data: FigureData
    domain: str | None = None
    arm: str | None = None


@dataclass(frozen=True)
class Use:
    """One row of ``report.uses``.

    Attributes
    ----------
    value, lower, upper, threshold
        The figure behind the answer, its interval, and what it is held to.
    p_tracks
        Where the use needs it, the probability that the proxy follows the primary.
    reach
        For a use that holds an error to the margin: the posterior quantile of that error's size, at
        the probability from which the answer is "yes".
    smallest_margin
        The least margin at which the answer would be "yes"; NaN if the margin cannot make it so.
    """

    name: str
    answer: str
    probability: float
    value: float
    lower: float
    upper: float
    threshold: float
    p_tracks: float = math.nan
    reach: float = math.nan
    smallest_margin: float = math.nan
    sentence: str = ""


class Limit(StrEnum):
    """What kept a verdict from following from the evidence."""

    NOT_CHECKED = "not_checked"
    BY_SIZE = "by_size"
    FAR_OUT = "far_out"
    SEVERE_GAP = "severe_gap"
    FAILED_FIT = "failed_fit"
    REVERSED = "reversed"
    SIGN_IN_DOUBT = "sign_in_doubt"
    INVERTED = "inverted"


@dataclass(frozen=True, eq=False)
class Results:
    """A whole analysis. The workflow leaves the fields from ``verdict`` on to `conclude`.

    Attributes
    ----------
    about
        The columns' names, the data's shape, the level, the seed and the versions.
    leaning
        A sentence, if the result leans on the prior.
    fitted_priors
        Each fit's priors, in the data's own units.
    summaries
        What entered the Domain Level.
    reading
        Those of the notes that say what was inferred or left out. They are always printed.
    corrections
        Each domain's unit-level map; a single domain's name is "".
    predictor, pooled_predictor
        The meta-regression's draws; and where the domains were pooled, the model of rows'.
    own_model
        If the user's model took the meta-regression's place. There is then no ``predictor``.
    clustered
        Whether the rows have a cluster column.
    watched
        What `monitor` found. Its only entry is the latest period's.
    margin_basis
        How the default margin was chosen; empty if the user gave one.
    without_proxy
        The estimates that the report leads with, fitted again with the proxy taken out. Those fits
        may run only when this is first read.
    """

    about: dict[str, Any]
    priors: Priors
    representativity: str | None
    entries: tuple[Entry, ...]
    findings: tuple[Finding, ...]
    adjustments: tuple[Adjustment, ...]
    answers: tuple[Answer, ...]
    fallbacks: tuple[Fallback, ...]
    figures: tuple[Figure, ...]
    notes: tuple[Note, ...]
    fits: dict[str, Fit]
    fitted_priors: dict[str, dict[str, Prior]]
    corrections: dict[str, Correction]
    summaries: Summaries | None
    predictor: Predictor | None
    index: Index | None = field(default=None, kw_only=True)
    row_index: RowIndex | None = field(default=None, kw_only=True)
    proxies: tuple[ProxyWeight, ...] = field(default=(), kw_only=True)
    verdict: str = "inconclusive"
    reasons: tuple[str, ...] = ()
    next_step: str = ""
    leaning: Note | None = None
    limits: tuple[str, ...] = ()
    uses: tuple[Use, ...] = ()
    margin: float = math.nan
    margin_basis: str = ""
    reading: tuple[Note, ...] = ()
    watched: Watched | None = None
    pooled_predictor: PooledPredictor | None = field(default=None, kw_only=True)
    own_model: OwnModel | None = field(default=None, kw_only=True)
    clustered: bool = field(default=False, kw_only=True)
    without_proxy: Iterable[Answer] = field(default=(), kw_only=True)
    route: Route = field(default=Route.MEANS, kw_only=True)

    @property
    def judged(self) -> bool:
        return Limit.NOT_CHECKED not in self.limits

    @property
    def running(self) -> bool:
        """Whether some domain's primary has matured for its early cohorts only."""
        return any(fit.kind == COHORTS for fit in self.fits.values())

    @property
    def features(self) -> list[str]:
        """Those of its rows in planning's table that rule out some follow-up."""
        used = {"cohort": self.running, NO_PROXY: not self.about["proxy"]}
        used[OWN_MODEL] = self.own_model is not None
        stated = self.about["data"].get("design", ())
        return [*stated, *(feature for feature in used if used[feature])]

    @property
    def terms(self) -> Terms:
        """The user's own words for the estimand, and how its values are written."""
        terms = Terms.of(self.about["primary"], self.about["proxy"], self.about["data"])
        if self.index is not None or self.row_index is not None:
            terms = replace(terms, proxy="the index")
        if self.scale.bounds == (0, 1):
            terms = replace(terms, measure=Measure.RATE)
        return terms if self.watched is None else replace(terms, domain_column="period")

    @property
    def new_domain(self) -> Predictor | None:
        """What predicts a new domain: the model that answers for the targets."""
        return self.pooled_predictor or self.predictor

    @property
    def scale(self) -> EffectScale:
        """The one on which the primary's estimates are shown."""
        return DIFFERENCE if self.summaries is None else self.summaries.primary_scale

    @property
    def proxy_scale(self) -> EffectScale:
        return DIFFERENCE if self.summaries is None else self.summaries.proxy_scale

    @property
    def headline(self) -> list[Entry]:
        """The estimates that the analysis is for: the targets', or else a single domain's."""
        whole = [e for e in self.entries if e.segment is None and e.estimate is not None]
        targets = [e for e in whole if e.target]
        return targets if targets or self.summaries is not None else whole
