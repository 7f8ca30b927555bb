"""What a summary says, in the order it says it. The terminal and the HTML page both use this."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..checks.definition import REPORTED_LEVELS
from ..checks.judge import FAIL, INCONCLUSIVE, NOT_APPLICABLE, PASS, Finding
from ..context import Answer
from ..errors import listing
from ..estimate import Estimate, percent, shown
from ..models.meta_regression.predictor import EXTRAPOLATION
from ..notes import code_of
from ..terms import PLAIN, Measure, Terms
from ..verdict.reversal import REVERSAL
from ..verdict.rule import Verdict
from ..verdict.uses import NO, SURE, UNSURE, YES
from ..watch.level import Watched
from ..wording import chance, opening
from ..workflow.results import Entry, Key, Limit, Results, Use
from .new_domain import shown_thresholds
from .ranking import Standing, leading

_MEANINGS = {
    Verdict.VALIDATED: "{t.proxy} can stand in for {t.primary} as it is",
    Verdict.VALIDATED_AFTER_ADJUSTMENT: "{t.proxy} can stand in for {t.primary} once corrected",
    Verdict.DIRECTION_ONLY: "{t.proxy} tells which way {t.primary} moves, but not how far",
    Verdict.INCONCLUSIVE: "these data cannot tell whether {t.proxy} can stand in for {t.primary}",
    Verdict.REJECTED: "{t.proxy} cannot stand in for {t.primary}",
}
_WRONG_SIGN: dict[str, str] = {
    Limit.REVERSED: "do not judge the effect on {t.primary} by {t.proxy}",
    Limit.SIGN_IN_DOUBT: "{t.proxy} is not shown to move in the same direction as {t.primary}",
    Limit.INVERTED: "as it stands, {t.proxy} would give the effect on {t.primary} the wrong sign",
}
_QUESTIONS = {
    "as_is": "Use uncorrected?",
    "corrected": "Precise enough?",
    "save_labels": "Save labels?",
    "direction": "Tell up from down?",
    "ranking": "Rank new {t.domains}?",
    "rows": "Judge single rows?",
}
METHODS = {
    "posterior": "Our estimate",
    "pooled_across_domains": "Pooled by the Domain Level alone",
    "unpooled": "From its own labels alone",
    "meta_regression": "The Domain Level alone",
    "matured_cohorts": "Matured cohorts alone",
    "proxy_alone": "The proxy and the finished tests alone",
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
    """An estimate, and sentences that set it beside the fit without the proxy, and the raw proxy.

    ``title`` names the estimand. ``sentence`` gives its value and its interval too.
    """

    title: str
    sentence: str
    estimate: Estimate
    context: tuple[str, ...]


@dataclass(frozen=True)
class LevelSummary:
    """Counts by status before any adjustment, over all domains."""

    level: str
    counts: Counter[str]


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
    """The verdict in a clause, which must agree with each use's answer below it."""
    t, verdict = results.terms, Verdict(results.verdict)
    good = {use.name for use in results.uses if use.answer == YES}
    if not results.judged:
        return f"{t.proxy} was not judged"
    if wrong := [_WRONG_SIGN[limit] for limit in results.limits if limit in _WRONG_SIGN]:
        return wrong[0].format(t=t)
    if verdict == Verdict.INCONCLUSIVE and good and results.summaries is not None:
        return f"{t.proxy} helps alongside labels, but is not shown to do without them"
    if verdict == Verdict.INCONCLUSIVE and good:
        return _WRONG_SIGN[Limit.SIGN_IN_DOUBT].format(t=t)
    if verdict == Verdict.VALIDATED_AFTER_ADJUSTMENT and good and "corrected" not in good:
        return f"{t.proxy} helps once corrected, but the estimate needs more data"
    if verdict == Verdict.DIRECTION_ONLY and "ranking" in good and "direction" not in good:
        return f"{t.proxy} puts {t.domains} in order, but does not tell the size of {t.primary}"
    return _MEANINGS[verdict].format(t=t)


def status(results: Results) -> str:
    """The verdict's colour and sign. A report that warns of a reversal gets no green tick."""
    found = VERDICT_STATUS[Verdict(results.verdict)]
    return INCONCLUSIVE if found == PASS and warnings(results) else found


def warnings(results: Results) -> list[str]:
    """What must be said before anything else: that the proxy points the wrong way."""
    return [reason for reason in results.reasons if code_of(reason) == REVERSAL]


def question(results: Results, use: Use) -> str:
    """The question that a use's "yes" or "no" answers."""
    if use.name == "corrected" and results.summaries is not None:
        return "Predict the size?"
    return _QUESTIONS[use.name].format(t=results.terms)


def margin(results: Results) -> list[str]:
    """What the margin is, and the least one that would clear the raw proxy."""
    uses, terms = {use.name: use for use in results.uses}, results.terms.of_difference
    if "corrected" not in uses:
        return []
    if results.scale.ratio:  # The error of a ratio is relative, as a lift is.
        terms = replace(results.terms, measure=Measure.LIFT)
    said = [f"Your margin, the error that would matter, is {terms.value(results.margin)}."]
    if basis := results.margin_basis:
        size = terms.value(float(f"{results.margin:.2g}"))
        said = [f"The margin is the error that would matter. We took {size} ({basis})."]
        said.append("You can set your own.")
    raw = uses.get("as_is")
    if raw and raw.answer != YES and not np.isnan(raw.smallest_margin):
        least = terms.bound(raw.smallest_margin)
        said.append(f"Uncorrected, {terms.proxy} would need a margin of {least}.")
    return said


def thresholds(results: Results) -> list[str]:
    """The proxy effects beyond which a sign is called, if the proxy probably follows effects."""
    p = {use.name: use.probability for use in results.uses}
    found = shown_thresholds(results) if "direction" in p and p.get("ranking", 0) > 0.5 else []
    return [f"Threshold effect: {threshold.sentence}" for threshold in found]


def remarks(results: Results) -> list[str]:
    """The reasons, less the warnings and the uses' own sentences."""
    said = {*warnings(results), *(use.sentence for use in results.uses)}
    return [reason for reason in results.reasons if reason not in said]


def leader(results: Results, standings: Sequence[Standing]) -> str:
    """Who is highest, and how sure that is."""
    t, first = results.terms, standings[0]
    what = t.subject(Key(arm=first.entry.arm))
    sure = "and it is" if first.p_best >= SURE else "but it is only"
    likely = f"{sure} {chance(first.p_best)} likely to be the true highest"
    return f'"{first.name}" comes first on {what}, {likely}.'


def ranked(results: Results) -> list[str]:
    """How to read a leaderboard, and why the verdict may be less favourable than it looks."""
    t = results.terms
    return [
        "Where two ranges of ranks overlap, their order may not be settled.",
        f"This table uses your labels. The verdict is on {t.proxy} alone, for a new {t.domain}.",
    ]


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
    """An estimate and its interval as plain numbers, for what is not in the estimand's units."""
    return PLAIN.span(value, lower, upper)


def shape(results: Results) -> str:
    data, t = results.about["data"], results.terms
    parts = []
    if "rows" in data:
        parts = [f"{data['rows']:,} rows", f"{data['labels']:,} labelled with {t.primary}"]
    if results.watched is not None:
        periods = t.count(data["domains"] + data["targets"])
        return ", ".join([periods, *(parts or [f"{data['domains']:,} with {t.primary}"])])
    if (domains := data["domains"] + data["targets"] + data.get("without_proxy", 0)) > 1:
        parts.append(t.count(domains))
    if data["targets"]:
        parts.append(f"{data['targets']:,} of them to predict")
    if "finite" in data.get("design", ()):
        parts.append("from a finite population")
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
    if results.headline or leading(results) or results.new_domain is None:
        return [headline(results, e, "Prediction: ") for e in results.headline if e.estimate]
    history, t = results.summaries.historical, results.terms
    proxy, se = float(np.median(history.proxy)), float(np.median(history.proxy_se))
    value = shown(*history.proxy_scale.shown(proxy + np.array([0, -se, se])))[0]
    title = f"For example, in a new {t.domain} where {t.proxy} is {value}, we predict {t.primary}"
    estimate = _typical(results)
    sentence = f"{title} to be {_with_interval(t, estimate)}."
    return [Headline(f"{title} to be", sentence, estimate, _context(results, estimate, Key()))]


def headline(results: Results, entry: Entry, prefix: str = "", *more: str) -> Headline:
    """An effect is said to raise or to lower the primary only if its interval excludes 0."""
    t, estimate = results.terms, entry.estimate
    assert estimate is not None
    title = opening(prefix + t.subject(entry))
    sentence = f"{title} is {_with_interval(t, estimate)}."
    if t.effect and estimate.lower * estimate.upper > 0:
        title = opening(prefix + t.statement(estimate, entry))
        sentence = f"{title} ({t.interval(estimate)})."
    elif t.effect:
        more = (f"The interval includes 0, so {t.primary} may go either way.", *more)
    return Headline(title, sentence, estimate, (*more, *_context(results, estimate, Key.of(entry))))


def _with_interval(terms: Terms, estimate: Estimate) -> str:
    value = terms.ends(estimate.value, estimate.lower, estimate.upper)[0]
    return f"{value} ({terms.interval(estimate)})"


def _latest(results: Results, watched: Watched) -> Headline:
    (entry,), last = results.entries, watched.times.names[watched.last_labelled]
    waiting = [f"This period has no labels yet; the last were in {last}."] * entry.target
    return headline(results, entry, "", *waiting)


def _within(results: Results, entry: Entry) -> Headline:
    own, ppi = headline(results, entry), _answer(results, Key.of(entry), "ppi_unweighted")
    if results.representativity != "too_severe" or ppi is None:
        return own
    said = f"PPI without weights would have said {_interval(results.terms, ppi)}."
    return replace(own, context=(*own.context, said))


def _context(results: Results, estimate: Estimate, key: Key) -> tuple[str, ...]:
    said = ["This is a ratio, so 1 would be no effect."] * results.scale.ratio
    said += _beside_baseline(results, estimate, key)
    if raw := _answer(results, key, "raw_proxy"):
        t = results.terms
        said.append(f"Uncorrected, {t.proxy} gives {_interval(proxy_terms(results, raw), raw)}.")
    return tuple(said)


def proxy_terms(results: Results, raw: Answer) -> Terms:
    """The terms for the raw proxy's estimate. A score in other units than a rate is no rate."""
    t = results.terms
    alike = results.proxy_scale == results.scale and abs(raw.estimate) <= 1
    return t if alike or t.measure == Measure.LIFT else PLAIN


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
    if results.pooled_predictor is not None and key.domain is None:
        return ()  # A pooled fit has no baseline for a typical domain, and looking would fit them.
    alone = next((a for a in results.without_proxy if Key.of(a) == key), None)
    if alone is None or np.isnan(gain := _gain(results, estimate, alone)):
        return ()
    data, t = results.about["data"], results.terms
    if data.get("labels") == data.get("rows", 0):
        return (f"Every row is labelled, so this estimate does not need {t.proxy}.",)
    helper = "the proxies" if results.index or results.row_index else t.proxy
    said = f"Without {helper}, the estimate would be {_interval(t, alone)}."
    if gain < _LEAST_GAIN:
        return said, f"Using {helper} does not narrow the interval."
    unproven = not any(use.answer == YES for use in results.uses)
    luck = ", though that gain may be luck" * (unproven and not warnings(results))
    return said, f"Using {helper} narrows the interval by {min(gain, 0.99):.0%}{luck}."


def proxies(results: Results) -> list[str]:
    """Which of several proxies to keep."""
    if len(results.proxies) < 2:
        return []
    kept, dropped = ([p.proxy for p in results.proxies if p.droppable == d] for d in (False, True))
    rest = f"You could drop {listing(dropped)}" if dropped else "Each may add to the others"
    return [f"The index is a weighted sum of the proxies. Keep {listing(kept)}. {rest}."]


def notes(results: Results, printed: list[Headline]) -> list[str]:
    """The report's notes, less what the printed estimates already say for themselves."""
    said = {note for headline in printed for note in headline.estimate.notes}
    complete = len(printed) >= len(results.headline)
    repeated = {EXTRAPOLATION} & set(map(code_of, said)) if complete else set()
    return [note for note in results.notes if note not in said and code_of(note) not in repeated]


def _answer(results: Results, key: Key, method: str) -> Answer | None:
    return next((a for a in results.answers if a.method == method and Key.of(a) == key), None)


def _interval(terms: Terms, answer: Answer) -> str:
    return terms.span(answer.estimate, answer.lower, answer.upper)


def shares(results: Results) -> dict[str, list[str]]:
    """For classes: a title for each domain and arm, and a few words on each class in it."""
    found: dict[str, list[str]] = {}
    t, level = results.terms, percent(results.about["level"])
    each = replace(t, primary=f"each class of {t.primary}")
    for e in (e for e in results.headline if e.category is not None):
        assert e.estimate is not None
        what = f"The share of {each.primary}{t.where(e)}"
        if t.measure != Measure.RATE:
            what = opening(each.subject(replace(e, category=None)))
        ends = e.estimate.value, e.estimate.lower, e.estimate.upper
        title = f"{what}, with its {level} interval:"
        found.setdefault(title, []).append(f"{e.category} {t.span(*ends)}.")
    return found


def levels(results: Results) -> list[LevelSummary]:
    summaries = []
    for level in REPORTED_LEVELS:
        own = [check for check in checks(results.findings, level) if check.status != NOT_APPLICABLE]
        if own:
            summaries.append(LevelSummary(level, sum((c.counts for c in own), Counter())))
    return summaries
