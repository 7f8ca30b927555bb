"""The one rule that turns any check's measurement into a status."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from .._types import Array
from ..estimate import quantiles
from .definition import Band, Definition, Measured, NotApplicable

PASS, FAIL, INCONCLUSIVE, NOT_APPLICABLE = "pass", "fail", "inconclusive", "not_applicable"


@dataclass(frozen=True)
class Finding:
    """One row of ``report.checks``, with what its plots need."""

    level: str
    check: str
    stage: str = "before"
    domain: str | None = None
    segment: str | None = None
    arm: str | None = None
    statistic: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    band: Band | None = None
    score: float = math.nan
    p_pass: float = math.nan
    status: str = NOT_APPLICABLE
    classical_status: str = NOT_APPLICABLE
    note: str = ""
    question: str = ""
    replicated: Array | None = field(default=None, repr=False, compare=False)
    observed: float = math.nan
    category: str | None = None


@dataclass(frozen=True)
class Judge:
    """The checks to run, and what it takes to pass them.

    Attributes
    ----------
    presets, overrides
        Bands that replace the defaults: a preset's, and the user's own.
    """

    definitions: tuple[Definition, ...] = ()
    presets: Mapping[str, Band] = field(default_factory=dict)
    overrides: Mapping[str, Band] = field(default_factory=dict)
    interval: float = 0.95
    pass_at: float = 0.8
    fail_at: float = 0.2

    def at(self, level: str) -> list[Definition]:
        return [definition for definition in self.definitions if definition.level == level]

    def band(self, definition: Definition, factor: float = 1.0) -> Band | None:
        if definition.id in self.overrides:
            return self.overrides[definition.id]
        band = self.presets.get(definition.id, definition.band)
        return band and Band(*(end * factor if math.isfinite(end) else end for end in band))

    def status(self, p_pass: float) -> str:
        return PASS if p_pass >= self.pass_at else FAIL if p_pass <= self.fail_at else INCONCLUSIVE

    def run(
        self, level: str, evidence: Any, stage: str = "before", converged: bool = True
    ) -> list[Finding]:
        """Every chosen check of a level. Predictive checks are of the model, so they run once."""
        return [
            self.finding(definition, measure(definition, evidence), stage, converged)
            for definition in self.at(level)
            if stage == "before" or not definition.predictive
        ]

    def finding(
        self,
        definition: Definition,
        measured: Measured | str,
        stage: str = "before",
        converged: bool = True,
    ) -> Finding:
        """Judge a measurement, or record the reason why there is none."""
        blank = partial(
            Finding, definition.level, definition.id, stage, question=definition.question
        )
        if isinstance(measured, str):
            return blank(band=self.band(definition), note=measured)
        draws = np.minimum(np.maximum(measured.draws, definition.bounds[0]), definition.bounds[1])
        defined = draws[np.isfinite(draws)]
        band = self.band(definition, measured.factor)
        if not len(defined):
            return blank(band=band, note="The statistic is undefined for these data.")
        tail = (1 - self.interval) / 2
        lower, middle, upper = quantiles(defined, [tail, 0.5, 1 - tail]).tolist()
        note = f"{measured.note} {definition.differs}".strip()
        found = partial(blank, statistic=float(measured.value), lower=lower, upper=upper)
        if band is None:
            return found(note=note)
        passing = band.holds(draws) & (True if measured.also is None else measured.also)
        p_pass, notes = int(np.count_nonzero(passing)) / draws.size, [note]
        status = self.status(p_pass)
        # A check does not fail if it would not, were all its undefined draws to pass.
        if status == FAIL and self.status(p_pass + 1 - len(defined) / draws.size) != FAIL:
            status = INCONCLUSIVE
            notes.append("The statistic is undefined in many draws.")
        if status == PASS and not converged:
            status = INCONCLUSIVE
            notes.append("The fit did not converge, so this cannot pass.")
        if band.two_sided:
            notes.append(f"Passes from {band}.")
        classical = band.holds(measured.value) if measured.classical is None else measured.classical
        return found(
            band=band,
            score=_score(middle, band, definition.bounds),
            p_pass=p_pass,
            status=status,
            classical_status=PASS if classical else FAIL,
            note=" ".join(filter(None, notes)),
            replicated=measured.replicated,
            observed=measured.observed,
        )


def measure(definition: Definition, evidence: Any) -> Measured | str:
    """A check's measurement, or the reason why it does not apply."""
    try:
        with np.errstate(all="ignore"):
            return definition.measure(evidence)
    except NotApplicable as reason:
        return str(reason)


def _score(value: float, band: Band, bounds: tuple[float, float]) -> float:
    """1 for a perfect statistic, 1/2 at the threshold, and towards 0 far beyond it.

    It halves with each threshold's distance from the perfect value. Where there is no such value,
    it is an arctangent of the relative margin. It is only for display.
    """
    if band.two_sided:
        best, edge = (band.low + band.high) / 2, band.high
    else:
        best, edge = bounds[math.isfinite(band.low)], band.threshold
    if not math.isfinite(best) or best == edge:
        margin = (value - edge if math.isfinite(band.low) else edge - value) / (abs(edge) or 1)
        return 0.5 + math.atan(margin) / math.pi
    return 0.5 ** abs((value - best) / (edge - best))


def statuses(findings: Iterable[Finding], stage: str = "before") -> dict[str, str]:
    """Each check's status at one stage, for the findings of one estimand."""
    return {f.check: f.status for f in findings if f.stage == stage and f.segment is None}
