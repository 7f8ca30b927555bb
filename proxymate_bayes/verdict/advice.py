"""Chooses the one next step that the report recommends. It names at most one call."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..estimate import quantiles
from ..levels.estimate.notes import FEW_LABELS
from ..planning.table import APART, TABLE
from ..terms import Terms
from ..wording import amount
from ..workflow.analysis import Analysis
from ..workflow.results import Limit, Use
from .rule import OF_ROWS, Verdict
from .sample_size import labels_for, relative_variance
from .uses import NO, YES

#: A pilot smaller than this says too little about the spread to plan from. A rule of thumb.
_LEAST_PILOT = 30
_FIRST = {
    Limit.FAILED_FIT: "Look for extreme values, or choose more informative priors.",
    Limit.SEVERE_GAP: "Label where report.fallbacks says, or narrow the population.",
    Limit.INVERTED: "Go by the estimate of {t.primary}. If {t.proxy} is meant to fall as "
    "{t.primary} rises, reverse its scale and validate again.",
}
_TO_CORROBORATE = {
    Limit.BY_SIZE: "Validate the mean, and multiply it by the size.",
    Limit.FAR_OUT: "Add {t.domains} with effects between the ordinary and the extreme.",
}


def next_step(
    verdict: Verdict, uses: Sequence[Use], limits: Sequence[Limit], analysis: Analysis
) -> str:
    if analysis.results.next_step and Limit.FAILED_FIT not in limits:
        return analysis.results.next_step  # about rows that may have yet to mature
    terms = analysis.results.terms
    steps = _FIRST | (_TO_CORROBORATE if verdict == Verdict.INCONCLUSIVE else {})
    gaps = [row for row in analysis.results.fallbacks if row.fallback == "where_to_label"]
    if gaps and Limit.FAILED_FIT not in limits:
        where = f' in {terms.domain} "{gaps[0].domain}"' * (gaps[0].domain is not None)
        return (
            f"Label more of the rows with {gaps[0].subject}{where}. {gaps[0].note} "
            "report.fallbacks has the other options."
        )
    if step := next((steps[limit] for limit in limits if limit in steps), None):
        return step.format(t=terms)
    named = {use.name: use for use in uses}
    if analysis.domain_level is None:
        return _within_domain(verdict, named, limits, analysis)
    own = "" if verdict == Verdict.VALIDATED else _for_labelled_domains(named, analysis)
    if Limit.REVERSED in limits:
        return f"{own}Do not decide on {terms.proxy}: measure {terms.primary} in each new one."
    return own + _across_domains(verdict, named, analysis.inputs.shape["domains"], terms)


def _across_domains(verdict: Verdict, uses: Mapping[str, Use], count: int, t: Terms) -> str:
    good = {name for name, use in uses.items() if use.answer == YES}
    if verdict == Verdict.VALIDATED:
        return (
            f"Use {t.proxy} as it is in {t.domains} like these. report.predict() adds an interval."
        )
    if verdict == Verdict.VALIDATED_AFTER_ADJUSTMENT:
        return (
            f"For a new {t.domain}, do not quote {t.proxy} itself. Turn it into a prediction of "
            f"{t.primary} with report.predict()."
        )
    if verdict == Verdict.DIRECTION_ONLY:
        what = f"put new {t.domains} in order"
        if "direction" in good:
            what = f"tell whether {t.primary} goes up or down in a new {t.domain}"
        return (
            f"Use {t.proxy} to {what}. To get a number, measure {t.primary}, or accept the "
            "wide interval of report.predict()."
        )
    if "save_labels" in good:
        return f"Label some rows of every new {t.domain}: {t.proxy} makes those labels go further."
    if all(use.answer == NO for name, use in uses.items() if name not in OF_ROWS):
        return f"Measure {t.primary} in each new {t.domain}, or look for another proxy."
    return (
        f"Keep measuring {t.primary}, and judge {t.proxy} again with more {t.domains}. "
        f"report.next_data() forecasts what {count:,} more would settle."
    )


def _for_labelled_domains(uses: Mapping[str, Use], analysis: Analysis) -> str:
    """Advice on the domains that have unlabelled rows; empty if there are none.

    The number is for a typical domain on its own labels, so pooling makes it cautious.
    """
    shape, t = analysis.inputs.shape, analysis.results.terms
    if shape.get("labels", 0) >= shape.get("rows", 0):
        return ""
    said = f"For these {t.domains}, use the estimates. "
    own = [e.primary for domain in analysis.domains for e in domain.estimands.values()]
    if not own or "corrected" not in uses:
        return said
    margin = uses["corrected"].threshold
    reach = float(np.median([np.ptp(quantiles(draws, [0.025, 0.975])) / 2 for draws in own]))
    if not 0 < margin < reach:
        return said
    labels = shape["labels"] / shape["domains"]
    rows = shape["rows"] / (shape["domains"] + shape["targets"])
    needed, _ = _needed(reach / margin, labels, max(rows, labels), uses, analysis)
    return f"{said}On its own labels, each would need about {amount(needed)} to meet the margin. "


def _within_domain(
    verdict: Verdict, uses: Mapping[str, Use], limits: Sequence[Limit], analysis: Analysis
) -> str:
    t = analysis.results.terms
    if verdict == Verdict.VALIDATED:
        return (
            f"Use {t.proxy} as it is on data like these. When the data change, validate it again "
            f"with about {amount(analysis.inputs.shape['labels'])} labels."
        )
    first = f"Use the estimate above, not {t.proxy} itself."
    if {Limit.REVERSED, Limit.SIGN_IN_DOUBT} & set(limits):
        first = f"Decide on the estimate of {t.primary} above, and not on {t.proxy}."
    elif verdict == Verdict.REJECTED:
        first = "Use the estimate above, which rests on the labels, and look for a better proxy."
    return f"{first} {_more_labels(verdict, uses, analysis)}".strip()


def _more_labels(verdict: Verdict, uses: Mapping[str, Use], analysis: Analysis) -> str:
    """The labels that would bring the estimate within the margin, or else settle the verdict."""
    inputs, use = analysis.inputs, uses.get("corrected")
    labels, rows = (inputs.shape[key] for key in ("labels", "rows"))
    if inputs.kind.design.finite and labels >= rows:
        return ""  # There are no other rows to label, or to speak for.
    needed, within, aim = 0.0, 0.0, "bring the estimate within the margin"
    if use is not None and labels >= FEW_LABELS and use.threshold > 0 and use.reach > 0:
        needed, within = _needed(use.reach / use.threshold, labels, rows, uses, analysis)
    if 0 < needed <= labels and verdict != Verdict.INCONCLUSIVE:
        return f"On new data like these, label about {amount(max(needed, _LEAST_PILOT))} rows."
    if needed <= labels:  # No formula gives the labels that settle a verdict, so they are doubled.
        needed = max(2 * labels, _LEAST_PILOT)
        within, aim = max(rows, needed), f"judge {analysis.results.terms.proxy} more surely"
    clusters = ", in new clusters if you can," * analysis.results.clustered
    if within > rows:
        labelled = "all" if needed >= within else amount(needed)
        return (
            f"These {rows:,} rows are too few to {aim}. That takes about {amount(within)} rows"
            f"{clusters or ','} with {labelled} of them labelled."
        )
    more = min(int(amount(math.ceil(needed) - labels).replace(",", "")), rows - labels)
    picks = inputs.route in TABLE["next_labels()"].supported
    picks &= not any("next_labels()" in APART[name] for name in analysis.results.features)
    call = f": report.next_labels({more}) picks them" * picks
    return f"About {more:,} more label{'s' * (more > 1)}{clusters} would {aim}{call}."


def _needed(
    excess: float, labels: float, rows: float, uses: Mapping[str, Use], analysis: Analysis
) -> tuple[float, float]:
    """The labels, and the rows that they are among, that divide the error by ``excess``.

    If labelling every row would not be enough, rows are added, with today's share labelled.
    """
    if analysis.inputs.kind.design.finite and labels < rows:
        # Among a finite population's rows, the variance is proportional to 1 / labels − 1 / rows.
        return 1 / ((1 / labels - 1 / rows) / excess**2 + 1 / rows), rows
    explained = 1 - 1 / uses["save_labels"].value if "save_labels" in uses else 0.0
    variance = relative_variance(labels, rows, explained) / excess**2
    needed = labels_for(variance, rows, explained)
    return (needed, rows) if needed <= rows else (labels * excess**2, rows * excess**2)
