"""What every level is given, and what it hands back."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

from scipy import special

from ._types import FigureData
from .checks.bridge import Adjustment
from .checks.judge import Finding, Judge
from .estimate import Estimate
from .inference.fit import Fit
from .inference.sampler import Sampler
from .notes import Note
from .planning.options import Settings
from .priors.collection import Priors
from .priors.idle import idle_priors

POSTERIOR, UNPOOLED = "posterior", "unpooled"


@dataclass(frozen=True)
class Context:
    """How to fit and how to judge. With no checks in ``judge``, a level only fits."""

    sampler: Sampler = field(default_factory=Sampler)
    priors: Priors = field(default_factory=Priors)
    judge: Judge = field(default_factory=Judge)
    settings: Settings = field(default_factory=Settings)
    #: The priors of a fit that every later one builds on: that of an index of several proxies.
    earlier_priors: tuple[str, ...] = ()

    def idle_priors(self, used: Collection[str]) -> tuple[Note, ...]:
        """A note on the user's priors that cannot move an estimate, given those its fit read."""
        return idle_priors(self.priors, (*used, *self.earlier_priors))

    @property
    def interval(self) -> float:
        """The probability that every interval holds."""
        return self.judge.interval

    @property
    def z(self) -> float:
        return float(special.ndtri((1 + self.interval) / 2))

    def within(self, name: str | None) -> Context:
        """The same, with fits named and seeded for a domain or a segment."""
        scope = " / ".join(part for part in (self.sampler.scope, name) if part is not None)
        return replace(self, sampler=replace(self.sampler, scope=scope or None))


@dataclass(frozen=True)
class ProxyWeight:
    """One row of ``report.proxies``.

    Attributes
    ----------
    weight, lower, upper
        The change in the primary for one unit of this proxy, with the others held still.
    adds
        The share of a prediction's variance that it removes, given the others.
    droppable
        Those so marked can all be dropped at once, probably with little loss.
    """

    proxy: str
    weight: float
    lower: float
    upper: float
    adds: float
    droppable: bool
    note: str


@dataclass(frozen=True)
class Answer:
    """One row of ``report.estimates``."""

    method: str
    estimate: float
    lower: float
    upper: float
    domain: str | None = None
    segment: str | None = None
    arm: str | None = None
    category: str | None = None

    @classmethod
    def of(cls, method: str, estimate: Estimate) -> Answer:
        return cls(method, estimate.value, estimate.lower, estimate.upper)


@dataclass
class Record:
    """What a level adds to the report. The workflow fills in each row's domain."""

    findings: list[Finding] = field(default_factory=list)
    adjustments: list[Adjustment] = field(default_factory=list)
    answers: list[Answer] = field(default_factory=list)
    fits: list[Fit] = field(default_factory=list)
    figures: dict[str, FigureData] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def about(self, **place: Any) -> Record:
        """The same rows, marked with a domain, a segment, an arm or a category."""
        return replace(
            self,
            findings=[replace(row, **place) for row in self.findings],
            adjustments=[replace(row, **place) for row in self.adjustments],
            answers=[replace(row, **place) for row in self.answers],
        )

    def add(self, other: Record) -> None:
        self.findings += other.findings
        self.adjustments += other.adjustments
        self.answers += other.answers
        self.fits += other.fits
        self.figures |= other.figures
        self.notes += other.notes
