"""What a reader should know before relying on a user's own model."""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from ....checks.judge import FAIL, Finding
from ....data.summaries import Summaries
from ....errors import listing
from ....estimate import percent
from ....inference.fit import Diagnostics
from ....models.meta_regression.predictor import EXTRAPOLATION
from ....notes import Note
from ..scores import HeldOutScores

TOO_NARROW, REFIT_FAILED = "held_out_misses", "held_out_not_converged"


def of_the_model(name: str, summaries: Summaries) -> list[Note]:
    found = {
        "own_model": (
            f"The estimates and checks come from your model, {name}. What needs the built-in "
            "line's slope and τ is left out: the line's checks, the other uses, the classical "
            "answers, the proxy's gain, threshold_effect(), predict() and sensitivity()."
        )
    }
    if transform := summaries.primary_scale.transform:
        both = " and proxy" * (summaries.proxy_scale.transform == transform)
        found["own_model_scale"] = (
            f"Your model was given the {transform} of each primary{both}, with SEs on that scale. "
            f"Its 'estimand' is a {transform} too; the estimates are shown as the data were given."
        )
    if summaries.cluster is not None:
        found["own_model_clusters"] = (
            "The domains of one cluster were held out together. Their sampling errors are linked "
            "only if your model links them, by the table's column 'cluster'."
        )
    if not len(summaries.targets):
        found["no_target"] = "To predict a new domain, add its row with the primary blank."
    return [Note(code, text) for code, text in found.items()]


def of_sampling(found: Diagnostics) -> list[Note]:
    """These go beside every estimate."""
    diverged = f"{found.divergences} of the sampler's trajectories diverged"
    if not found.converged:
        r_hat = "undefined" if math.isnan(found.r_hat) else f"{found.r_hat:.2f}"
        text = (
            f"Your model did not converge, so do not rely on this estimate: R-hat is {r_hat}, "
            f"the effective sample size is {np.nan_to_num(found.ess):.0f}, and {diverged}. Look "
            "for parameters that the data cannot tell apart, and give those tighter priors."
        )
        return [Note("failed_fit", text)]
    text = f"{diverged}. That is under 1% of them, but the interval's ends may be slightly off."
    return [Note("divergences", text)] * (found.divergences > 0)


def of_held_out(
    history: Summaries, scores: HeldOutScores, findings: list[Finding], level: float
) -> list[Note]:
    """These go beside every estimate.

    Right intervals miss a binomial number of domains. The note is given if so many misses have a
    probability under 5%, or if the check of the held-out PITs fails.
    """
    notes, count = [], len(history)
    inside = int(np.sum((scores.lower <= history.primary) & (history.primary <= scores.upper)))
    failed = any(f.check == "ppc_domain_loo_pit" and f.status == FAIL for f in findings)
    if failed or special.bdtr(inside, count, level) < 0.05:
        text = (
            f"When held out, {count - inside} of {count} domains fell outside your model's "
            f"{percent(level)} intervals, so this interval is probably too narrow. Does 'estimand' "
            "include each domain's own departure from the model's mean?"
        )
        notes.append(Note(TOO_NARROW, text))
    if not scores.converged.all():
        names = listing(history.take(~scores.converged).names, 3)
        text = (
            f"Your model's refits without {names} did not converge, so its checks are unreliable."
        )
        notes.append(Note(REFIT_FAILED, text))
    return notes


def of_target(history: Summaries, proxy: float) -> list[Note]:
    ends = history.proxy.min(), history.proxy.max()
    own, least, most = (f"{history.proxy_scale.shown(value):.4g}" for value in (proxy, *ends))
    text = (
        f"This is an extrapolation: the proxy, {own}, is outside the historical range of {least} "
        f"to {most}, and your model may not hold there."
    )
    return [] if ends[0] <= proxy <= ends[1] else [Note(EXTRAPOLATION, text)]
