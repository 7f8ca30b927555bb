"""What the rule reads: a few typed facts about one estimand, or about a history of domains."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..checks.bridge import BRIDGE
from ..checks.definition import REGISTER
from ..checks.judge import NOT_APPLICABLE, Finding
from ..data.summaries import Summaries
from ..estimate import reach
from ..levels.domain.level import DomainResult
from ..levels.domain.notes import may_be_alike
from ..levels.estimate.level import FEW_LABELS
from ..workflow.inputs import Inputs
from ..workflow.one_domain import EstimandDraws

RANKING = BRIDGE["replace_proxy"].checks
ASSOCIATION, ACCURACY = "aggregate_association", "prediction_accuracy"
ALIGNMENT = "directional_alignment"


class Checks:
    """The checks that ran at one stage. ``omitted`` suit these data, but were not asked for."""

    def __init__(self, findings: Iterable[Finding], omitted: set[str], stage: str) -> None:
        ran = (f for f in findings if f.stage == stage and f.segment is None)
        self.found = {f.check: f for f in ran if f.status != NOT_APPLICABLE}
        self.omitted = omitted

    def ran(self, *names: str) -> list[str]:
        return [name for name in names if name in self.found]

    def having(self, status: str, *names: str) -> list[str]:
        return [name for name in self.ran(*names) if self.found[name].status == status]


@dataclass(frozen=True)
class EstimandFacts:
    """``close``: the bias is small beside the primary's SD, which no added constant can hide.
    ``shortfall``: how many times more labels would make the adjusted estimate precise enough.
    """

    draws: EstimandDraws
    checks: Checks
    corrected: Checks
    labels: int
    close: bool
    shortfall: float

    @property
    def agreement(self) -> tuple[str, ...]:
        """An effect needs only the first check: a shift that both arms share cancels."""
        names = ("aggregate_bias", "t_test", "ece", "ecce", "calibration_ratio")
        return names[:1] if self.draws.effect else names


@dataclass(frozen=True)
class HistoryFacts:
    """``alike``: the domains may have been too few or too alike to test the proxy."""

    history: Summaries
    checks: Checks
    alike: bool
    p_rising: float


def of_estimand(e: EstimandDraws, findings: list[Finding], inputs: Inputs) -> EstimandFacts:
    judge, bias = inputs.context.judge, e.proxy - e.primary

    def threshold(check: str) -> float:
        band = judge.band(REGISTER[check])
        return max(band.threshold if band else 0, 1e-9)

    tolerance, close = threshold("aggregate_bias") * e.yardstick, True
    if not (e.effect or inputs.kind.binary):
        tolerance = threshold("t_test") * e.primary_sd
        close = bool(np.mean(abs(bias) <= tolerance) >= judge.pass_at)
    with np.errstate(all="ignore"):
        # The bias also holds the raw proxy's own error, which in other units may dwarf the rest.
        error = min(reach(bias), reach(e.primary))
        shortfall = float(np.nan_to_num((error / np.float64(2 * tolerance)) ** 2))
    labels = e.labels if e.independent_labels >= FEW_LABELS else e.independent_labels
    before, after = (Checks(findings, inputs.omitted, stage) for stage in ("before", "after"))
    shortfall = max(shortfall, FEW_LABELS / e.independent_labels)
    return EstimandFacts(e, before, after, labels, close, shortfall)


def of_history(found: DomainResult, history: Summaries, inputs: Inputs) -> HistoryFacts:
    checks = Checks(found.record.findings, inputs.omitted, "before")
    return HistoryFacts(history, checks, may_be_alike(history), found.p_rising)
