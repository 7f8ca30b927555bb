"""The Estimate Level: each estimand's posterior, the classical answers, and the checks."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ... import wording
from ..._types import Array, FigureData
from ...checks.bridge import Adjustment, decide
from ...data.units import Units, members
from ...data.weights import Weights
from ...estimate import Estimate, from_draws, quantiles, spread
from ...estimators import Coefficient, Estimator, FromMeans, Mean, RelativeLift
from ...inference.fit import Fit
from ..context import POSTERIOR, Answer, Context, Record
from .checks import LEVEL
from .coefficient import fit_coefficient
from .comparison import Comparison, Group, Sampled, Unestimable, subset
from .effect import fit_effect
from .evidence import Evidence
from .joint import Joint, fit_joint
from .lift import instability
from .linearised import compare_means
from .means import PRIMARY, Means
from .regressed import coefficient_obstacle, compare_coefficient
from .resampled import compare_resampled

Arm = str | None
#: With fewer labels than this, or fewer of the rarer class, the prior matters whatever it is.
FEW_LABELS, FEW_EVENTS = 10, 3


@dataclass(frozen=True, eq=False)
class Estimands:
    """One set of rows' estimands, by arm. ``obstacles`` say why an arm has no posterior."""

    comparisons: dict[Arm, Comparison] = field(default_factory=dict)
    evidence: dict[Arm, Evidence] = field(default_factory=dict)
    estimates: dict[Arm, Estimate] = field(default_factory=dict)
    obstacles: dict[Arm, str] = field(default_factory=dict)
    joints: dict[Arm, Joint] = field(default_factory=dict)
    effects: dict[Arm, Fit] = field(default_factory=dict)
    groups: dict[Arm, Group] = field(default_factory=dict)

    @property
    def fits(self) -> list[Fit]:
        return [*self.effects.values(), *(joint.fit for joint in self.joints.values())]

    @property
    def converged(self) -> bool:
        return all(joint.fit.diagnostics.converged for joint in self.joints.values())


def groups_of(units: Units, weights: Weights) -> dict[Arm, Group]:
    if units.arm is None:
        return {None: Group(units, weights, np.arange(len(units)))}
    return {arm: subset(units, weights, rows) for arm, rows in members(units.arm).items()}


def estimate(
    units: Units,
    weights: Weights,
    estimator: Estimator,
    context: Context,
    joints: dict[Arm, Joint] | None = None,
) -> Estimands:
    """Every arm's estimand. Given ``joints``, the posterior is theirs and nothing is fitted."""
    groups, control = groups_of(units, weights), units.kind.control
    arms: dict[Arm, tuple[Arm, ...]] = {None: (None,)}
    if units.arm is not None:
        arms = {arm: (control, arm) for arm in groups if arm != control}
        if control not in groups or not arms:
            reason = "no control rows" if arms else "only the control arm"
            return Estimands(obstacles={None: f"It has {reason}."})
    if joints is None and isinstance(estimator, FromMeans):
        ready = [ns for ns in arms.values() if all(groups[n].independent_labels >= 2 for n in ns)]
        needed = dict.fromkeys(name for names in ready for name in names)
        own = Mean() if estimator.effect else estimator
        joints = {n: fit_joint(groups[n].units, groups[n].weights, context, n, own) for n in needed}
    if joints is None and isinstance(estimator, Coefficient):
        possible = coefficient_obstacle(units, estimator) is None
        joints = {None: fit_coefficient(units, weights, estimator, context)} if possible else {}
    found = Estimands(joints=joints or {}, groups=groups)
    if isinstance(estimator, FromMeans):
        means = Means(units, groups, found.joints, context.sampler.rng("replicates"))
    for arm, names in arms.items():
        try:
            if isinstance(estimator, FromMeans):
                name = context.sampler.name(
                    "joint", f"{arm} vs {control}" * (len(arms) > 1) or None
                )
                fit = _posterior(name, means, estimator, names)
                c = compare_means(means, estimator, names, fit.draws["estimand"] if fit else None)
                if fit and estimator.effect:
                    found.effects[arm] = fit
            elif isinstance(estimator, Coefficient):
                rng = context.sampler.rng("replicates")
                c = compare_coefficient(groups[None], estimator, found.joints.get(None), rng)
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
            tuple((groups[name], found.joints.get(name)) for name in names),
            estimator.effect,
            estimator.effect or units.kind.both_signs,
            context.sampler,
        )
        notes = [*c.notes, *scarcity(evidence)]
        if isinstance(estimator, RelativeLift):
            base = found.joints[control].draws
            notes += instability(estimator, base, c.primary.draws * abs(base), context.interval)
        found.estimates[arm] = from_draws(c.primary.draws, context.interval, *notes)
    return found


def _posterior(name: str, means: Means, estimator: FromMeans, names: tuple[Arm, ...]) -> Fit | None:
    """The fit that holds the estimand, if each of its groups has labels enough."""
    if not all(group in means.joints for group in names):
        return None
    joints = tuple(means.joints[group] for group in names)
    if len(joints) == 1:
        return joints[0].fit
    control, treated = (means.at[group, PRIMARY] for group in names)
    return fit_effect(name, joints, float(means.adjusted[control, treated]), estimator)


def scarcity(evidence: Evidence) -> list[str]:
    """A note on the prior's role, where labels or events are few."""
    for group, _ in evidence.groups:
        labels = group.units.primary[group.units.labelled]
        if group.independent_labels < FEW_LABELS:
            count = group.independent_labels
            return [f"With {count} independent labels, the interval is wide and prior-driven."]
        if group.units.kind.binary and min(labels.sum(), np.sum(1 - labels)) < FEW_EVENTS:
            seen = f"{labels.sum():,.0f} of {len(labels):,} labels are positive"
            return [f"{seen}, so the interval is prior-driven on one side."]
        if np.ptp(labels) == 0:
            return ["Every label has the same value, so the interval's width is prior-driven."]
    return []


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
    record.findings = context.judge.run(LEVEL, evidence, converged=found.converged)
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
        record.findings += context.judge.run(LEVEL, after, "after", found.converged)
        se = float(np.hypot(after.proxy.se, spread(after.bias)))
        record.answers.append(_wald("corrected_proxy", replace(after.proxy, se=se), context))
    record.figures["bias"] = _bias_figure(evidence.bias, break_even, chance)
    return record


def _bias_figure(bias: Array, break_even: float, chance: float) -> FigureData:
    low, high = quantiles(bias, [0.002, 0.998])
    pad = max(1e-6 * max(abs(low), abs(high)), 1e-12 * (low == high))
    density, edges = np.histogram(bias, np.linspace(low - pad, high + pad, 41), density=True)
    return {"edges": edges, "density": density, "break_even": break_even, "chance": chance}
