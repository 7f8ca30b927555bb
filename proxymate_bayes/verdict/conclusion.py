"""Applies the verdict's rule to a whole analysis, and adds what the lower levels explain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from .._types import Array
from ..checks.bridge import decide
from ..checks.definition import REGISTER
from ..checks.judge import FAIL, Finding
from ..data.summaries import Summaries
from ..errors import listing
from ..inference.influence import LEANS
from ..levels.context import Record
from ..levels.domain.level import DomainResult
from ..levels.domain.level import run as run_domains
from ..levels.domain.notes import FEW_DOMAINS, may_be_alike
from ..levels.representativity.level import TOO_SEVERE, WEIGHTED
from ..workflow.inputs import Inputs, quietly
from ..workflow.one_domain import DomainAnalysis
from ..workflow.planner import DECIDING
from .corroboration import corroborated
from .rule import NO_CHECKS, Ruling, Verdict, across_domains, limited, rank, within_domain


def conclude(
    inputs: Inputs,
    domains: Sequence[DomainAnalysis],
    across: DomainResult | None,
    summaries: Summaries | None,
    record: Record,
    sizes: Array | None,
) -> Ruling:
    """``sizes`` are the populations, where the summaries are totals."""
    omitted = inputs.omitted
    if across is not None and summaries is not None:
        ruling = _across(across, summaries, omitted)
        ruling = corroborated(
            ruling, summaries, sizes, lambda some: _across(_again(inputs, some), some, omitted)
        )
        explained = _lower_levels(domains) if ruling is not NO_CHECKS else []
    else:
        ruling, explained = _worst_arm(domains, omitted, inputs.several_arms), []
    ruling = replace(
        ruling, reasons=(*ruling.reasons, *explained, *_cautions(domains, record.findings))
    )

    if severe := [domain.name for domain in domains if domain.representativity == TOO_SEVERE]:
        where = "" if severe == [None] else f" in {listing(severe, 3)}"
        reason = f"The labelled rows are too unlike the population{where} for weights to correct."
        ruling = limited(
            ruling, reason, "Label where report.fallbacks says, or narrow the population."
        )
    if failed := [fit.name for fit in record.fits if not fit.diagnostics.converged]:
        reason = (
            f"These fits did not converge, so their results are unreliable: {listing(failed, 3)}."
        )
        ruling = limited(
            ruling, reason, "Look for extreme values, or choose more informative priors."
        )
    return ruling


def _across(across: DomainResult, summaries: Summaries, omitted: set[str]) -> Ruling:
    alike = may_be_alike(summaries.historical)
    return across_domains(
        across.record.findings, _history(summaries), alike, across.p_rising, omitted
    )


def _again(inputs: Inputs, summaries: Summaries) -> DomainResult:
    """The Domain Level on other summaries, with only the checks that decide."""
    context = quietly(inputs).context
    fresh = replace(context, sampler=replace(context.sampler, earlier={}))
    return run_domains(summaries, fresh, inputs.residuals)


def _history(summaries: Summaries) -> str:
    history = summaries.historical
    clusters = len(set(history.cluster_codes))
    arms = f"{len(history)} arms of {clusters} experiments"
    return arms if clusters < len(history) else f"{len(history)} domains"


def _worst_arm(domains: Sequence[DomainAnalysis], omitted: set[str], several: bool) -> Ruling:
    rulings = []
    for domain in domains:
        for arm, standing in domain.standings.items():
            findings = [f for f in domain.record.findings if f.arm in (None, arm)]
            ruling = within_domain(findings, standing, omitted)
            if several and ruling is not NO_CHECKS:
                ruling = replace(
                    ruling,
                    reasons=(*ruling.reasons, f"This is for {arm!r}; no other arm does worse."),
                )
            rulings.append(ruling)
    nothing = Ruling(
        Verdict.INCONCLUSIVE, ("No estimate could be made.",), "See the notes for why."
    )
    return max(rulings, key=lambda ruling: rank(ruling.verdict), default=nothing)


def _lower_levels(domains: Sequence[DomainAnalysis]) -> list[str]:
    checked = [domain.record.findings for domain in domains if domain.record.findings]
    counts: Counter[str] = Counter()
    for findings in checked:
        counts["is noisy row by row"] += decide("linear_calibration", findings)[0]
        counts["ranks rows poorly"] += decide("replace_proxy", findings)[0]
        counts["gives a biased estimate"] += decide("ppi", findings)[0]
    faults = [f"{fault} in {count} of {len(checked)}" for fault, count in (+counts).items()]
    return [f"Within domains, the proxy {', and '.join(faults)}."] if faults else []


def _cautions(domains: Sequence[DomainAnalysis], findings: Sequence[Finding]) -> list[str]:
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


def leaning(
    domains: Sequence[DomainAnalysis], across: DomainResult | None, summaries: Summaries | None
) -> str | None:
    """A sentence for the summary, if another prior could well change the answer."""
    if across is not None and summaries is not None:
        count = len(summaries.historical)
        leans = across.prior_pull > LEANS or count < FEW_DOMAINS
        cause = _history(summaries)
    else:
        notes = [
            note
            for d in domains
            for e in d.entries
            if e.estimate and e.segment is None
            for note in e.estimate.notes
        ]
        leans = any(d.prior_pull > LEANS for d in domains) or any(
            "prior-driven" in n for n in notes
        )
        cause = "these labels"
    if not leans:
        return None
    return f"With {cause}, the result leans on the prior: see report.sensitivity()."
