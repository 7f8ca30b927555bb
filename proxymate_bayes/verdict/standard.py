"""What the proxy is held to: the margin, given or by default, and the user's own thresholds."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import special

from .._types import Array
from ..checks.bridge import BRIDGE
from ..checks.definition import REGISTER
from ..checks.judge import FAIL, NOT_APPLICABLE, PASS, Finding, Judge
from ..data.summaries import Summaries
from ..estimate import percent, quantiles
from ..models.meta_regression.scales import Scales
from ..terms import Terms
from ..workflow.analysis import Analysis
from ..workflow.inputs import Inputs
from .corroboration import far_out
from .facts import MOST_DOMAINS
from .uses import SURE, Standard

_SD, _RATE = "the spread between rows", "rate × (1 - rate)"
BIAS_CHECKS = (
    *("aggregate_bias", "t_test", "calibration_ratio", "inferential_validity", "ci_coverage"),
    *("ci_overlap", "effect_size_agreement", "effect_sensitivity"),
)
_TRACKING = (*BRIDGE["replace_proxy"].checks, "aggregate_association")
ROW_CHECKS = tuple(
    d.id
    for d in REGISTER.values()
    if d.level == "unit" and not d.predictive and d.id not in BIAS_CHECKS
)
#: The checks that a use must pass, where the user has set their thresholds.
_BEARING = {
    "as_is": (*BIAS_CHECKS, *_TRACKING, "ece", "ecce", "prediction_accuracy", "heterogeneity"),
    "corrected": (*_TRACKING, "prediction_accuracy"),
    "save_labels": _TRACKING,
    "direction": ("sign_agreement", "directional_alignment"),
    "ranking": ("aggregate_association",),
    "rows": ROW_CHECKS,
}


def standard_of(analysis: Analysis) -> tuple[Standard, str]:
    """The standard and, unless the user gave the margin, how it was chosen."""
    judge, margin, basis = (
        analysis.inputs.context.judge,
        analysis.inputs.context.settings.margin,
        "",
    )
    if margin is None and analysis.results.summaries is not None:
        margin, basis = _across_domains(
            analysis.results.summaries.historical, judge, analysis.results.terms
        )
    elif margin is None:
        margin, basis = _within_domain(analysis, judge)
    return Standard(
        margin,
        yes_at=max(SURE, judge.pass_at),
        no_at=min(1 - SURE, judge.fail_at),
        level=judge.interval,
        explained=_threshold(judge, "r_squared"),
    ), basis


def standard_over_time(sd: float, inputs: Inputs) -> tuple[Standard, str]:
    """The standard for monitoring. ``sd`` is the primary's, between rows or else periods."""
    judge = inputs.context.judge
    share = _threshold(judge, "t_test")
    margin, basis = share * sd, f"{percent(share)} of {_SD}"
    if "rows" not in inputs.shape:
        share = _threshold(judge, "prediction_accuracy")
        margin, basis = share * sd, f"{percent(share)} of the spread between periods"
    elif inputs.kind.binary:
        margin, basis = 2 * share * sd**2, f"{percent(2 * share)} of {_RATE}"
    return Standard(inputs.context.settings.margin or margin, level=judge.interval), basis * (
        not inputs.context.settings.margin
    )


def _threshold(judge: Judge, check: str) -> float:
    band = judge.band(REGISTER[check])
    assert band is not None
    return band.threshold


def _across_domains(history: Summaries, judge: Judge, terms: Terms) -> tuple[float, str]:
    """The default margin for new domains: a share of the error that ignoring the proxy would give.

    Predicting every domain by their mean errs by under 1.28 SDs in 80% of them, so the margin is
    share × 1.28 × SD. That SD leaves out outlying domains, and weights the rest by 1 / (their
    spread² + SE²), so that neither outliers nor noisy domains inflate it.
    """
    usual, share = history.take(~far_out(history)), _threshold(judge, "prediction_accuracy")
    share *= float(special.ndtri((1 + MOST_DOMAINS) / 2))
    centre, spread = Scales.of(usual).primary
    weights = 1 / (spread**2 + usual.primary_se**2)
    sd = float(np.sqrt(np.cov(usual.primary - centre, aweights=weights / weights.sum())))
    margin = history.primary_scale.size(share * (sd or spread), centre)
    return margin, f"{share:.0%} of the spread between {terms.domains}"


def _within_domain(analysis: Analysis, judge: Judge) -> tuple[float, str]:
    """The default margin for one domain. Each is a convention, scaled by a check's threshold.

    It is a share of the primary's SD. For a rate p it is 2 × share × p(1 − p), which is the same at
    p = ½, and is about 2 × share in log odds at any p.
    """
    if classes := analysis.by_category():
        margins, bases = zip(*(_within_domain(own, judge) for own in classes.values()), strict=True)
        return float(np.mean(margins)), f"{bases[0]}, averaged over the classes"
    domain = next((d for d in analysis.domains if d.pairing and d.estimands), None)
    if domain is None or (pairing := domain.pairing) is None:
        return np.nan, ""
    sd, share = pairing.sd, _threshold(judge, "t_test")
    if binary := analysis.inputs.kind.binary:
        # Roughly the posterior mean of p(1 − p) under Jeffreys' prior, which is never 0.
        sd = float(np.sqrt((pairing.units * sd**2 + 0.5) / (pairing.units + 2)))
    if analysis.inputs.estimator.effect:
        # An effect is often tiny beside the SD, so the share of the SD that suits a mean could
        # exceed the whole effect. The margin is a share of the smallest effect instead, if that is
        # clearly not 0. Its floor is a tenth of a mean's margin. Neither depends on the number of
        # rows, so collecting more of them always brings the estimate nearer to the margin.
        share = _threshold(judge, "aggregate_bias")
        effect = min(_clear_size(e.primary) for e in domain.estimands.values())
        return max(
            (2 * share * effect, f"{percent(2 * share)} of the effect"),
            (share / 10 * pairing.per_unit * sd, f"{percent(share / 10)} of {_SD}"),
        )
    if binary:
        return 2 * share * pairing.per_unit * sd**2, f"{percent(2 * share)} of {_RATE}"
    return share * pairing.per_unit * sd, f"{percent(share)} of {_SD}"


def _clear_size(effect: Array) -> float:
    """The effect's size if its sign is 99% sure; else 0, as the size may be noise alone."""
    lower, middle, upper = quantiles(effect, [0.01, 0.5, 0.99])
    return abs(float(middle)) if lower * upper > 0 else 0.0


def unmet(use: str, findings: Iterable[Finding], judge: Judge) -> tuple[str, bool] | None:
    """A check that bears on this use, and does not pass the user's own threshold in most domains.

    Returns its id and whether it fails in most, as against being undecided; or None.
    """
    own: dict[str, list[str]] = {c: [] for c in _BEARING[use] if c in judge.overrides}
    for f in findings:
        if f.check in own and raw(f) and f.status != NOT_APPLICABLE:
            own[f.check].append(f.status)
    missed = [
        (c, _mostly(FAIL, seen)) for c, seen in own.items() if seen and not _mostly(PASS, seen)
    ]
    return max(missed, key=lambda pair: pair[1], default=None)


def raw(finding: Finding) -> bool:
    """Whether a finding is about the unadjusted proxy in a whole domain, and not in a segment."""
    return finding.stage == "before" and finding.segment is None


def _mostly(status: str, seen: Sequence[str]) -> bool:
    return seen.count(status) > len(seen) / 2
