"""The Estimate Level: each estimand's posterior, the classical answers, and the checks."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from ... import wording
from ..._types import Array, FigureData
from ...checks.bridge import Adjustment, decide
from ...checks.judge import Finding, measure
from ...context import POSTERIOR, Answer, Context, Record
from ...data.units import Units
from ...data.weights import Weights
from ...estimate import Estimate, from_draws, median, quantiles, spread
from ...estimators import Coefficient, Estimator, FromMeans, RelativeLift
from ...groups.designed import designed
from ...groups.rows import Cell, Rows
from ...inference.fit import Fit
from ...models.coefficient.fit import CoefficientFit, fit_coefficient
from ...models.rows.fit import RowsFit, fit_rows, usable
from ...notes import Note
from .checks import LEVEL
from .comparison import Comparison, Sampled, Unestimable
from .evidence import Evidence
from .lift import instability
from .linearised import compare_means
from .means import BasicMeans
from .notes import scarcity
from .predictive import OF_THE_MODEL, check_model
from .regressed import coefficient_obstacle, compare_coefficient
from .resampled import compare_resampled

Arm = str | None


@dataclass(frozen=True, eq=False)
class Estimands:
    """One group's estimands, by arm, from its own rows. ``obstacles`` say why an arm has none."""

    posterior: RowsFit | None = None
    coefficient: CoefficientFit | None = None
    groups: dict[Arm, Rows] = field(default_factory=dict)
    comparisons: dict[Arm, Comparison] = field(default_factory=dict)
    evidence: dict[Arm, Evidence] = field(default_factory=dict)
    estimates: dict[Arm, Estimate] = field(default_factory=dict)
    obstacles: dict[Arm, str] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        return [self.posterior.fit] if self.posterior else []

    @property
    def converged(self) -> bool:
        return all(fit.diagnostics.converged for fit in self.fits)

    @property
    def prior_sensitivity(self) -> float:
        return self.posterior.prior_sensitivity if self.posterior else 0.0

    def check_model(self, context: Context) -> Record:
        return Record(check_model(self.posterior, context) if self.estimates else [])


def estimate(units: Units, weights: Weights, estimator: Estimator, context: Context) -> Estimands:
    """Every arm's estimand, with the group standing alone."""
    groups, posterior, coefficient = designed(units, weights, estimator), None, None
    if isinstance(estimator, FromMeans):
        cells = usable({Cell(None, arm): rows for arm, rows in groups.items()}, estimator, 2)
        posterior = fit_rows(cells, estimator, context) if cells else None
    elif isinstance(estimator, Coefficient) and coefficient_obstacle(units, estimator) is None:
        coefficient = fit_coefficient(units, weights, estimator, context)
        posterior = coefficient.posterior if coefficient else None
    return _compared(units, estimator, context, Estimands(posterior, coefficient, groups))


def compare(
    units: Units,
    weights: Weights,
    estimator: Estimator,
    context: Context,
    fitted: Estimands | None = None,
) -> Estimands:
    """The classical answers, beside the posterior in ``fitted`` if any. No model is fitted."""
    fitted = fitted or Estimands()
    blank = Estimands(fitted.posterior, fitted.coefficient, designed(units, weights, estimator))
    return _compared(units, estimator, context, blank)


def _compared(units: Units, estimator: Estimator, context: Context, found: Estimands) -> Estimands:
    """Fills in ``found``, which holds only the fits and the rows."""
    groups, control, posterior = found.groups, units.kind.control, found.posterior
    arms: dict[Arm, tuple[Arm, ...]] = {None: (None,)}
    if units.arm is not None:
        arms = {arm: (control, arm) for arm in groups if arm != control}
        if control not in groups or not arms:
            reason = "no control rows" if arms else "only the control arm"
            return Estimands(obstacles={None: f"It has {reason}."})
    rng = context.sampler.rng("replicates")
    if isinstance(estimator, FromMeans):
        regressed = (
            {cell.arm: own for cell, own in posterior.classical.items()} if posterior else {}
        )
        means = BasicMeans(units, groups, regressed, rng)
    for arm, names in arms.items():
        cell, notes = Cell(None, arm), list[Note]()
        try:
            if isinstance(estimator, FromMeans):
                draws = None
                if posterior and cell in posterior.estimands:
                    draws = posterior.estimand(cell)
                    notes = [*lift_notes(posterior, cell, context.interval), *posterior.notes]
                c = compare_means(means, estimator, names, draws)
            elif isinstance(estimator, Coefficient):
                c = compare_coefficient(groups[None], estimator, found.coefficient, rng)
                notes = list(posterior.notes) if posterior else []
            else:
                c = compare_resampled(groups[None], estimator, context)
        except Unestimable as reason:
            found.obstacles[arm] = str(reason)
            continue
        found.comparisons[arm] = c
        if not (c.reliable and c.primary and c.labelled_primary and c.labelled_proxy):
            where = "" if arm is None else " in each arm"
            found.obstacles[arm] = " ".join(c.notes) or f"It needs 2 independent labels{where}."
            continue
        found.evidence[arm] = evidence = Evidence(
            c.primary,
            c.proxy,
            c.labelled_primary,
            c.labelled_proxy,
            c,
            tuple(groups[name] for name in names),
            estimator.effect,
            estimator.effect or units.kind.both_signs,
            context.sampler,
        )
        notes = [*c.notes, *scarcity(evidence.groups), *notes]
        found.estimates[arm] = from_draws(c.primary.draws, context.interval, *notes)
    return found


def lift_notes(posterior: RowsFit, cell: Cell, level: float) -> list[Note]:
    """A note, if this estimand is a lift and its control's mean may be near zero."""
    wanted = posterior.data.estimands
    if wanted.combine is not RelativeLift.combine or wanted.control is None:
        return []
    control = posterior.stats.cells[wanted.control[posterior.estimands.index(cell)]]
    base = posterior.mean(control)
    return instability(base, posterior.mean(cell) - base, level)


def run_checks(
    evidence: Evidence, context: Context, stage: str = "before", converged: bool = True
) -> list[Finding]:
    """The checks of one estimand. Those of the model run once for a fit, in `check_model`."""
    return [
        context.judge.finding(check, measure(check, evidence), stage, converged)
        for check in context.judge.at(LEVEL)
        if check.id not in OF_THE_MODEL and (stage == "before" or not check.predictive)
    ]


def answers(found: Estimands, arm: Arm, context: Context) -> list[Answer]:
    """The posterior and the classical answers. Those that the data cannot give are left out."""
    rows = [Answer.of(POSTERIOR, found.estimates[arm])] if arm in found.estimates else []
    if arm in found.evidence:
        classical = found.comparisons[arm].classical
        rows += [_wald(method, estimate, context) for method, estimate in classical.items()]
    return [row for row in rows if np.isfinite([row.estimate, row.lower, row.upper]).all()]


def _wald(method: str, estimate: Sampled, context: Context) -> Answer:
    half = context.z * estimate.se
    return Answer(method, estimate.value, estimate.value - half, estimate.value + half)


def diagnose(found: Estimands, corrected: Estimands | None, arm: Arm, context: Context) -> Record:
    """One estimand's checks, again on the held-out corrected proxy if there is one."""
    evidence, record = found.evidence[arm], Record(answers=answers(found, arm, context))
    record.findings = run_checks(evidence, context, converged=found.converged)
    break_even = evidence.comparison.rectifier_se or spread(evidence.bias)
    chance = float(np.mean(abs(evidence.bias) > break_even))
    advice = "Use PPI" if chance > 0.5 else "Skip PPI"
    note = (
        f"{advice}: the bias exceeds the break-even σ_Δ/√n = {break_even:.3g} with probability "
        f"{wording.chance(chance)}. The posterior carries the bias and its uncertainty either way."
    )
    wider, check = decide("ppi_interval", record.findings)
    why = "The proxy's own interval is overconfident." if wider else "No coverage check failed."
    record.adjustments = [
        Adjustment(LEVEL, "ppi", chance > 0.5, decide("ppi", record.findings)[1], note),
        Adjustment(LEVEL, "ppi_interval", wider, check, why),
    ]
    if corrected is not None and arm in corrected.evidence:
        after = corrected.evidence[arm]
        record.findings += run_checks(after, context, "after", found.converged)
        # The root mean squared error: the correction may leave a bias, as it does when the
        # treatment moves the primary by a path that misses the proxy.
        se = math.hypot(after.proxy.se, spread(after.bias), median(after.bias))
        record.answers.append(_wald("corrected_proxy", replace(after.proxy, se=se), context))
    record.figures["bias"] = _bias_figure(evidence.bias, break_even, chance)
    return record


def _bias_figure(bias: Array, break_even: float, chance: float) -> FigureData:
    low, high = quantiles(bias, [0.002, 0.998])
    pad = max(1e-6 * max(abs(low), abs(high)), 1e-12 * (low == high))
    density, edges = np.histogram(bias, np.linspace(low - pad, high + pad, 41), density=True)
    return {"edges": edges, "density": density, "break_even": break_even, "chance": chance}
