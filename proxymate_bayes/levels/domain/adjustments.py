"""The Domain Level's rows of the bridge, and the re-validation of a calibrated proxy."""

import numpy as np

from ...checks.bridge import BRIDGE, Adjustment, decide
from ...checks.definition import Measured
from ...checks.judge import Finding
from .checks import MOST_SHIFT
from .evidence import Evidence
from .held_out import can_hold_out, domain_weights


def adjustments(e: Evidence, bias_mean: float, findings: list[Finding]) -> list[Adjustment]:
    """What the findings call for. The posterior carries the line and τ whatever they say."""
    intercept, slope = (np.median(e.fitted.draws[name]) for name in ("intercept", "slope"))
    tau = np.median(e.fitted.predictor.tau)
    history = e.fitted.history
    proxy = f"{name}(proxy)" if (name := history.proxy_scale.transform) else "proxy"
    line = f"{intercept:.3g} {'-' if slope < 0 else '+'} {abs(slope):.3g} × {proxy}"
    logs = ""
    if history.primary_scale.ratio:
        line, logs = f"exp({line})", " in log ratios"
    elif history.primary_scale.bounds:
        line, logs = f"inverse logit({line})", " in logits"
    bias, spread = f"{bias_mean:.3g}{logs}", f"{tau:.3g}{logs}"
    notes = {
        "regression_calibration": (
            f"Read the primary as {line}.",
            "No failure calls for it. Predictions still carry the uncertainty in the line.",
        ),
        "estimate_level_adjustment": (
            f"The proxy's mean bias is {bias}; the bias_model estimates subtract it.",
            "No failure calls for it. The bias_model estimates are there for comparison.",
        ),
        "widen_intervals": (
            f"Domains differ from the line by τ = {spread}, which every prediction includes.",
            "No failure calls for it. Predictions still carry the uncertainty in τ.",
        ),
        "warn_and_bound": (
            "The line may not describe these domains. A target's bounds do not rely on it.",
            "No check shows that the line misdescribes these domains.",
        ),
    }
    rows = []
    for name in (name for name, route in BRIDGE.items() if route.level == "domain"):
        applied, check = decide(name, findings)
        rows.append(Adjustment("domain", name, applied, check, notes[name][not applied]))
    return rows if findings else []


def revalidate(e: Evidence) -> list[Finding]:
    """Judge the held-out calibrated predictions as the raw proxy was judged."""
    if not can_hold_out(e.fitted):
        return []
    judge, converged = e.fitted.context.judge, e.fitted.fit.diagnostics.converged
    return [
        judge.finding(definition, _calibrated_sensitivity(e), "after", converged)
        for definition in judge.at("domain")
        if definition.id == "effect_sensitivity"
    ]


def _calibrated_sensitivity(e: Evidence) -> Measured | str:
    predicted, truth, weights = (
        e.held_out.true[1],
        e.fitted.true_primary,
        domain_weights(e.fitted),
    )
    if np.ptp(predicted) == 0:
        return "The calibrated proxy is the same in every domain."
    centred = predicted - weights @ predicted
    contrast = weights * centred / (weights @ centred**2)
    spread = np.sqrt((truth - (truth @ weights)[:, None]) ** 2 @ weights)
    return Measured(
        float(e.fitted.history.primary @ contrast),
        truth @ contrast,
        "The slope of the primary on its held-out prediction.",
        also=abs((predicted - truth) @ weights) <= MOST_SHIFT * spread,
    )
