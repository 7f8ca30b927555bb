"""The words for a verdict. Each function returns its reasons, and then its next step."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..checks.bridge import decide
from ..checks.definition import REGISTER
from ..checks.judge import FAIL, INCONCLUSIVE, PASS, Finding
from ..data.summaries import Summaries
from ..errors import listing
from ..estimate import shown
from ..levels.representativity.level import WEIGHTED
from ..wording import chance
from ..workflow.one_domain import DomainAnalysis
from ..workflow.planner import DECIDING
from .facts import ACCURACY, ALIGNMENT, ASSOCIATION, RANKING, Checks, EstimandFacts, HistoryFacts
from .rule import Case

Words = tuple[list[str], str]
_FORECAST = "report.next_data() forecasts what more data would settle."
NOT_CHECKED = (
    ["The checks that decide the verdict were not run, so the proxy was not judged."],
    "Leave out the checks option to get a verdict. The estimates do not depend on it.",
)


def _say(checks: Checks, *names: str) -> str:
    found = [checks.found[name] for name in checks.ran(*names)]
    return "; ".join(f"{f.check}: {chance(f.p_pass)} likely to pass" for f in found)


def within_domain(case: Case, f: EstimandFacts) -> Words:
    c, proxy = f.checks, f.draws.proxy_value
    low, middle, high = np.quantile(f.draws.primary, [0.025, 0.5, 0.975])
    raw = shown(proxy, proxy - (middle - low), proxy + (high - middle))[0]
    numbers = f"it gives {raw} where the primary is about {shown(middle, low, high)[0]}"
    failed, ran = c.having(FAIL, *f.agreement), c.ran(*RANKING)
    state = "is off" if failed else "may be off"
    biased = f"As it is, it {state}: {numbers} ({_say(c, *failed[:2] or ['aggregate_bias'])})."
    if not failed and c.having(PASS, "aggregate_bias"):
        doubt = "a gap not shown to be small beside its SD"
        doubt = "with too few labels to be sure" if f.close else doubt
        biased = f"As it is, it may be off: {numbers}, {doubt}."
    off = [biased] if "aggregate_bias" in failed else []
    tracks = f"The proxy tracks the primary row by row ({_say(c, *c.having(PASS, *ran)[:1])})."
    more = f"About {f.shortfall:.2g} times as many labels would"
    more = more if f.shortfall < 50 else "It would take far more labels to"
    match case:
        case Case.UNRELATED:
            back = c.found[ran[0]].upper < (0.5 if ran[0] == "roc_auc" else 0)
            how = "runs against the primary" if back else "tells high rows from low ones poorly"
            reason = f"The proxy {how} ({_say(c, *ran)}). No recalibration can fix that."
            step = "Flip the proxy and validate it again." if back else "Replace the proxy."
            return [reason, *off], f"{step} The posterior estimate does not assume that it works."
        case Case.RELATION_UNSURE:
            why = _say(c, *ran) or "too few labels, or too little variation, to check it"
            reason = f"The {f.labels:,} labels cannot tell whether the proxy tracks the primary"
            return [f"{reason} ({why}).", *off], f"Label more rows. {_FORECAST}"
        case Case.AGREES:
            agrees = f"Its bias is small: {numbers} ({_say(c, 'aggregate_bias')})."
            return [tracks, agrees], "Use the proxy as it is on data like these."
        case Case.CORRECTION_FAILS:
            why = _say(f.corrected, *f.corrected.having(FAIL, *f.agreement[1:]))
            reason = f"The correction does not hold on held-out rows ({why})."
            step = "Use the posterior estimate, not corrected rows. Look for what the proxy misses."
        case Case.CORRECTABLE:
            reason = "The labels measure that bias well enough to remove it."
            step = "Use the posterior estimate, which is adjusted, and keep labelling a sample."
        case Case.SIGN_ONLY:
            reason = f"It gets the effect's direction right ({_say(c, 'sign_agreement')})."
            step = f"Use it for go or no-go, not for the size. {more} settle the size."
        case Case.BIAS_UNSURE:
            reason = "There are too few labels to measure that bias precisely."
            step = f"{more} settle it. {_FORECAST}"
        case _:
            return NOT_CHECKED
    return [tracks, biased, reason], step


def across_domains(case: Case, f: HistoryFacts) -> Words:
    c, over, slope = f.checks, f"Across {count(f.history)}, the proxy", "effect_sensitivity"
    reasons = [f"{over} predicts the primary ({_say(c, ASSOCIATION, ACCURACY)})."]
    match case:
        case Case.AGREES:
            reasons.append(f"It does so one to one, with no shift ({_say(c, slope)}).")
            step = "Use the proxy as it is in similar domains; report.predict() gives intervals."
        case Case.CORRECTABLE:
            if not c.having(PASS, slope):
                state = "does not" if c.having(FAIL, slope) else "is not shown to"
                why = _say(c, slope) or f"{slope} was not run"
                reasons.append(f"It {state} do so one to one, so it needs calibrating ({why}).")
            if why := _say(c, *c.having(FAIL, "heterogeneity")):
                reasons.append(f"The relation varies by domain, which widens intervals ({why}).")
            step = "For a new domain, use report.predict() and its interval, not the raw proxy."
        case Case.SIGN_ONLY:
            why = _say(c, ASSOCIATION, ACCURACY) or "not checked"
            points = f"{over} points the same way as the primary ({_say(c, ALIGNMENT)})."
            reasons = [points, f"It is not shown to predict the size ({why})."]
            step = "Use it for go or no-go. For the size, wait for the primary or use "
            step += "report.predict()."
        case Case.UNRELATED:
            reasons = [f"{over} explains too little of the primary ({_say(c, ASSOCIATION)})."]
            step = "Do not decide on this proxy. Look for another."
        case Case.RELATION_UNSURE:
            unsure = c.having(INCONCLUSIVE, ASSOCIATION, slope, ALIGNMENT, ACCURACY)
            why = _say(c, *unsure, *c.having(FAIL, ASSOCIATION, ACCURACY))
            reason = f"{count(f.history)} cannot tell whether the proxy predicts the primary"
            reasons = [f"{reason} ({why or 'too few to leave one out'})."]
            step = f"Add domains with both outcomes, the more varied the better. {_FORECAST}"
        case _:
            return NOT_CHECKED
    return reasons, step


def count(history: Summaries) -> str:
    arms, clusters = len(history), len(set(history.cluster_codes))
    return f"{arms} arms of {clusters} experiments" if clusters < arms else f"{arms} domains"


def by_size(row_for_row: str) -> Words:
    reason = "The totals may agree only because the domains differ in size."
    step = "Validate the mean, and multiply it by the size."
    return [reason, f"Row for row: {row_for_row}"], step


def far_out(names: list[str], without: str) -> Words:
    reason = f"The proxy's record rests on {listing(names)}, far from the other domains."
    step = "Add domains with effects between the ordinary and the extreme."
    return [reason, f"On those others alone: {without}"], step


def severe_gap(domains: list[str | None]) -> Words:
    where = "" if domains == [None] else f" in {listing(domains, 3)}"
    reason = f"The labelled rows are too unlike the population{where} for weights to correct."
    return [reason], "Label where report.fallbacks says, or narrow the population."


def failed_fits(names: list[str]) -> Words:
    reason = f"These fits did not converge, so their results are unreliable: {listing(names, 3)}."
    return [reason], "Look for extreme values, or choose more informative priors."


def lower_levels(domains: Sequence[DomainAnalysis]) -> list[str]:
    checked = [domain.record.findings for domain in domains if domain.record.findings]
    counts: Counter[str] = Counter()
    for findings in checked:
        counts["is noisy row by row"] += decide("linear_calibration", findings)[0]
        counts["ranks rows poorly"] += decide("replace_proxy", findings)[0]
        counts["gives a biased estimate"] += decide("ppi", findings)[0]
    faults = [f"{fault} in {count} of {len(checked)}" for fault, count in (+counts).items()]
    return [f"Within domains, the proxy {', and '.join(faults)}."] if faults else []


def cautions(domains: Sequence[DomainAnalysis], findings: Sequence[Finding]) -> list[str]:
    """What does not change the verdict, but should be read with it."""
    cautions = []
    if any(domain.representativity == WEIGHTED for domain in domains):
        cautions.append("The labelled rows are not a simple random sample, so they were weighted.")
    failed = [f for f in findings if f.status == FAIL and f.stage == "before"]
    whole = {(f.domain, f.check) for f in failed if f.segment is None}
    local = [f for f in failed if f.segment is not None and f.check in DECIDING["estimate"]]
    if segments := dict.fromkeys(f.segment for f in local if (f.domain, f.check) not in whole):
        cautions.append(f"The proxy does worse in some segments: {listing(segments, 4)}.")
    highest = (
        "domain" if any(f.level == "domain" and f.segment is None for f in failed) else "estimate"
    )
    if misfit := dict.fromkeys(
        f.check
        for f in failed
        if f.check.startswith("ppc_")
        and f.level == highest
        and (highest == "domain" or len(domains) == 1)
    ):
        cautions.append(f"The model does not fit these data well ({', '.join(misfit)}).")
    if own := dict.fromkeys(f.check for f in failed if f.check not in REGISTER):
        cautions.append(f"Your own checks fail: {listing(own)}.")
    return cautions
