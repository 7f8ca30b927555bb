"""What a summary says, in the order it says it. The terminal and the HTML page both use this."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..checks.definition import REPORTED_LEVELS
from ..checks.judge import FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, Finding
from ..context import Answer
from ..errors import listing
from ..estimate import Estimate, percent, shown
from ..models.meta_regression.predictor import EXTRAPOLATION
from ..notes import code_of
from ..verdict.rule import Verdict
from ..verdict.uses import NO, UNSURE, YES
from ..watch.level import Watched
from ..wording import amount
from ..workflow.results import Entry, Key, Results
from .new_domain import shown_thresholds
from .ranking import leading

_MEANINGS = {
    Verdict.VALIDATED: "use the proxy as it is",
    Verdict.VALIDATED_AFTER_ADJUSTMENT: "use the adjusted estimate, not the raw proxy",
    Verdict.DIRECTION_ONLY: "use the proxy for direction or order, not for the size",
    Verdict.INCONCLUSIVE: "these data neither clear the proxy for a use, nor rule it out",
    Verdict.REJECTED: "the proxy is good for none of these uses",
}
USES = {
    "as_is": "Report it raw",
    "corrected": "Correct it",
    "save_labels": "Save labels",
    "direction": "Call the sign",
    "ranking": "Rank domains",
    "rows": "Judge one row",
}
METHODS = {
    "posterior": "Posterior",
    "pooled_across_domains": "Pooled by the Domain Level alone",
    "unpooled": "From its own labels alone",
    "meta_regression": "The Domain Level alone",
    "labels_only": "Labels only",
    "importance_weighted": "Labels only, weighted",
    "raw_proxy": "Raw proxy",
    "corrected_proxy": "Corrected proxy",
    "ppi": "PPI",
    "ppi++": "PPI++",
    "ppi_unweighted": "PPI without weights",
    "bias_model": "Bias model",
    "domain_bootstrap": "Domain bootstrap",
    "regression_dl": "Regression (DL)",
    "regression_reml": "Regression (REML)",
    "moment_adjustment": "Moment adjustment",
    "regression_then_adjustment": "Regression, then adjustment",
    "bounds": "Bounds without the line",
}
RANKED = "These estimates use the labels. The verdict is for a new domain without any."
#: A smaller gain is within the Monte Carlo error of the two widths.
_LEAST_GAIN = 0.05
#: A status is never shown by colour alone.
SIGNS = {FAIL: "✗", INCONCLUSIVE: "?", PASS: "✓", NOT_APPLICABLE: "–"}
ANSWER_STATUS = {YES: PASS, UNSURE: INCONCLUSIVE, NO: FAIL}
VERDICT_STATUS = {
    Verdict.VALIDATED: PASS,
    Verdict.VALIDATED_AFTER_ADJUSTMENT: PASS,
    Verdict.DIRECTION_ONLY: INCONCLUSIVE,
    Verdict.INCONCLUSIVE: INCONCLUSIVE,
    Verdict.REJECTED: FAIL,
}


@dataclass(frozen=True)
class Headline:
    """An estimate, and sentences that set it beside the labels alone and the raw proxy."""

    title: str
    estimate: Estimate
    context: tuple[str, ...]


@dataclass(frozen=True)
class LevelSummary:
    """Counts by status before any adjustment, over all domains, and the checks that do not pass."""

    level: str
    counts: Counter[str]
    worst: tuple[str, ...]


@dataclass(frozen=True)
class CheckSummary:
    """One check's findings over domains and arms, before any adjustment and after it."""

    before: list[Finding]
    after: list[Finding]

    @property
    def first(self) -> Finding:
        return self.before[0]

    @property
    def counts(self) -> Counter[str]:
        return Counter(f.status for f in self.before)

    @property
    def status(self) -> str:
        """The worst one."""
        return next(status for status in SIGNS if self.counts[status])


def checks(findings: Iterable[Finding], level: str) -> list[CheckSummary]:
    """A level's checks: those that fail most come first, then the inconclusive ones."""
    found: dict[str, CheckSummary] = {}
    for f in findings:
        if f.level == level and f.segment is None:
            own = found.setdefault(f.check, CheckSummary([], []))
            (own.before if f.stage == "before" else own.after).append(f)
    ran = (check for check in found.values() if check.before)
    return sorted(ran, key=lambda check: [-check.counts[status] for status in SIGNS])


def meaning(results: Results) -> str:
    if not results.judged:
        return "the proxy was not judged"
    verdict = Verdict(results.verdict)
    if verdict == Verdict.REJECTED and not results.uses:
        return "the proxy cannot stand in for the primary"
    if verdict == Verdict.INCONCLUSIVE and any(use.answer == YES for use in results.uses):
        return "the proxy helps within a domain, but is not shown to carry over to a new one"
    return _MEANINGS[verdict]


def margin(results: Results) -> list[str]:
    """What the margin is and how to change it, and the least that would clear the raw proxy."""
    needed = {use.name: use.smallest_margin for use in results.uses}
    if "corrected" not in needed:
        return []
    size = number(results.margin) if results.margin_basis else f"{results.margin:g}"
    size += f", a factor of {1 + results.margin:.3g}" * results.scale.ratio
    said = [f"Your margin, the error that would matter, is {size}."]
    if basis := results.margin_basis:
        said = [f"The margin, the error that would matter, is {size} ({basis})."]
        said.append("Set yours with margin=.")
    if not np.isnan(least := needed.get("as_is", np.nan)):
        said.append(f"The raw proxy would do at a margin of {amount(least)} or more.")
    return said


def thresholds(results: Results) -> list[str]:
    """The proxy effects beyond which a sign is called, if the proxy probably follows effects."""
    p = {use.name: use.probability for use in results.uses}
    found = shown_thresholds(results) if "direction" in p and p.get("ranking", 0) > 0.5 else []
    return [f"Threshold effect: {threshold.sentence}" for threshold in found]


def remarks(results: Results) -> list[str]:
    """The reasons, less the uses' own sentences."""
    said = {use.sentence for use in results.uses}
    return [reason for reason in results.reasons if reason not in said]


def words(name: str) -> str:
    """An identifier as it would start a sentence."""
    return name.replace("_", " ").capitalize().replace("Ppi", "PPI")


def number(value: float) -> str:
    if not np.isfinite(value):
        return "–" if np.isnan(value) else f"{'-' * (value < 0)}∞"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}"


def ends(lower: float, upper: float) -> str:
    """A check's interval. An end that is negligible beside the other is 0."""
    least = 5e-4 * max((abs(end) for end in (lower, upper) if np.isfinite(end)), default=0)
    return " to ".join(number(0 if abs(end) < least else end) for end in (lower, upper))


def span(value: float, lower: float, upper: float) -> str:
    """An estimate with its interval, or the interval alone where there is no estimate."""
    if np.isnan(value):
        middle = (lower + upper) / 2
        return "" if np.isnan(lower) else "{1} to {2}".format(*shown(middle, lower, upper))
    if lower == upper:
        return shown(value, lower, upper)[0]
    return "{} ({} to {})".format(*shown(value, lower, upper))


def shape(results: Results) -> str:
    data = results.about["data"]
    parts = [f"{data['rows']:,} rows", f"{data['labels']:,} labels"] if "rows" in data else []
    if results.watched is not None:
        periods = f"{data['domains'] + data['targets']:,} periods"
        return ", ".join([periods, *(parts or [f"{data['domains']:,} with the primary"])])
    if data["domains"] > 1:
        ranked = "rows" in data and not data["targets"]
        parts.append(f"{data['domains']:,} {'historical ' * (not ranked)}domains")
    if data["targets"]:
        parts.append(f"{data['targets']} target{'s' * (data['targets'] > 1)}")
    return ", ".join(parts)


def family(results: Results) -> str:
    """The primary's family and scale, in words; empty where the model of rows was not used."""
    data = results.about["data"]
    ends = " ({:g} to {:g})".format(*data["bounds"]) if data.get("bounds") else ""
    return f"{data['family']} family{ends}" if "family" in data else ""


def headlines(results: Results) -> list[Headline]:
    if results.watched is not None:
        return [_latest(results, results.watched)]
    if results.summaries is None:
        return [_within(results, entry) for entry in results.headline]
    found = [(f"Prediction for {e.label}", e.estimate, Key.of(e)) for e in results.headline]
    if not found and results.new_domain and not leading(results):
        history = results.summaries.historical
        proxy, se = float(np.median(history.proxy)), float(np.median(history.proxy_se))
        value = shown(*history.proxy_scale.shown(proxy + np.array([0, -se, se])))[0]
        what = "index" if results.index or results.row_index else "proxy"
        found = [
            (f"Prediction for a typical new domain ({what} = {value})", _typical(results), Key())
        ]
    return [
        Headline(title, estimate, (*_beside_baseline(results, estimate, key), *_raw(results, key)))
        for title, estimate, key in found
        if estimate is not None
    ]


def _typical(results: Results) -> Estimate:
    """The prediction for a new domain with the median proxy, and the median SE."""
    assert results.summaries is not None and results.new_domain is not None
    history = results.summaries.historical
    proxy, se = float(np.median(history.proxy)), float(np.median(history.proxy_se))
    return results.scale.estimate(results.new_domain.predict(proxy, se))


def proxy_gain(results: Results) -> float:
    """The median gain of the estimates that have a baseline."""
    estimates = {Key.of(entry): entry.estimate for entry in results.entries}
    gains = [
        _gain(results, estimates.get(Key.of(alone)) or _typical(results), alone)
        for alone in results.without_proxy
    ]
    known = [gain for gain in gains if np.isfinite(gain)]
    return float(np.median(known)) if known else np.nan


def _gain(results: Results, estimate: Estimate, alone: Answer) -> float:
    """1 − the ratio of the two intervals' widths. A ratio's width is that of its logarithm."""
    fitted = results.scale.fitted
    width, baseline = (fitted(one.upper) - fitted(one.lower) for one in (estimate, alone))
    return 1 - width / baseline if baseline > 0 else np.nan


def _beside_baseline(results: Results, estimate: Estimate, key: Key) -> tuple[str, ...]:
    """The answer without the proxy, and what the proxy gained on it."""
    alone = next((a for a in results.without_proxy if Key.of(a) == key), None)
    if alone is None or np.isnan(gain := _gain(results, estimate, alone)):
        return ()
    data, said = results.about["data"], f"Without the proxy: {_interval(alone)}."
    if data.get("labels") == data.get("rows", 0):
        return said, "Every row is labelled, so the proxy adds nothing."
    if gain < _LEAST_GAIN:
        return said, "The proxy does not narrow that."
    return said, f"The proxy narrows that by {min(gain, 0.99):.0%}."


def proxies(results: Results) -> list[str]:
    """Which of several proxies to keep."""
    if len(results.proxies) < 2:
        return []
    kept, dropped = ([p.proxy for p in results.proxies if p.droppable == d] for d in (False, True))
    rest = f"You could drop {listing(dropped)}" if dropped else "Each may add to the others"
    return [f"Keep {listing(kept)}. {rest}. Their weights are in report.proxies."]


def notes(results: Results, printed: list[Headline]) -> list[str]:
    """The report's notes, less what the printed estimates already say for themselves."""
    said = {note for headline in printed for note in headline.estimate.notes}
    complete = len(printed) >= len(results.headline)
    repeated = {EXTRAPOLATION} & set(map(code_of, said)) if complete else set()
    return [note for note in results.notes if note not in said and code_of(note) not in repeated]


def _answer(results: Results, key: Key, method: str) -> Answer | None:
    return next((a for a in results.answers if a.method == method and Key.of(a) == key), None)


def _interval(answer: Answer) -> str:
    return span(answer.estimate, answer.lower, answer.upper)


def _raw(results: Results, key: Key) -> tuple[str, ...]:
    answer = _answer(results, key, "raw_proxy")
    return () if answer is None else (f"Raw proxy: {_interval(answer)}.",)


def _latest(results: Results, watched: Watched) -> Headline:
    (entry,), last = results.entries, watched.times.names[watched.last_labelled]
    assert entry.estimate is not None
    waiting = (f"It has no labels yet; the last were in {last}.",) * entry.target
    title = f"Estimate of {results.about['primary']} in period {entry.domain}"
    return Headline(title, entry.estimate, (*waiting, *_raw(results, Key.of(entry))))


def _within(results: Results, entry: Entry) -> Headline:
    assert entry.estimate is not None
    data = results.about["data"]
    estimand = ": ".join(filter(None, (data["estimand"], entry.label)))
    title = f"Estimate of {results.about['primary']} ({estimand})"
    lines = list(_beside_baseline(results, entry.estimate, Key.of(entry)))
    if results.representativity == "too_severe" and (
        ppi := _answer(results, Key.of(entry), "ppi_unweighted")
    ):
        lines.append(f"PPI without weights would have said {_interval(ppi)}.")
    return Headline(title, entry.estimate, (*lines, *_raw(results, Key.of(entry))))


def shares(results: Results) -> dict[str, list[str]]:
    """For classes: a title for each domain and arm, and a few words on each class in it."""
    found: dict[str, list[str]] = {}
    what, level = results.about["data"].get("estimand"), percent(results.about["level"])
    for e in (e for e in results.headline if e.category is not None):
        assert e.estimate is not None
        where = ": ".join(filter(None, (what, replace(e, category=None).label)))
        title = f"Each class of {results.about['primary']} ({where}), with its {level} interval:"
        ends = e.estimate.value, e.estimate.lower, e.estimate.upper
        found.setdefault(title, []).append(f"{e.category} {span(*ends)}.")
    return found


def levels(results: Results) -> list[LevelSummary]:
    summaries = []
    for level in REPORTED_LEVELS:
        own = [check for check in checks(results.findings, level) if check.status != NOT_APPLICABLE]
        worst = tuple(check.first.check for check in own if check.status != PASS)
        if own:
            summaries.append(LevelSummary(level, sum((c.counts for c in own), Counter()), worst))
    return summaries
