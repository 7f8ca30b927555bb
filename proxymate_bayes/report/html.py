"""The report as one self-contained page, and as a fragment for notebooks."""

from __future__ import annotations

import base64
import math
import re
from collections import Counter
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple

import jinja2
import pandas as pd
from markupsafe import Markup, escape

from .. import wording
from ..checks.definition import REPORTED_LEVELS
from ..checks.judge import FAIL
from ..estimate import percent
from ..verdict.rule import Verdict
from ..workflow.results import Entry, Results
from . import outline, ranking, timeline
from .plots import catalogue

_QUESTIONS = {
    "representativity": "Do the labelled rows stand for all the rows?",
    "unit": "Does {t.proxy} match {t.primary}, row by row?",
    "estimate": "Does {t.proxy} give the same answer as {t.primary}?",
    "domain": "Does the relation carry over to a new {t.domain}?",
    "time": "Does the model fit the periods?",
}
_PLOTS = {
    "representativity": ("balance", "weights"),
    "unit": ("confusion", "calibration", "roc", "agreement", "distributions"),
    "estimate": ("bias",),
    "domain": ("leave_one_out",),
    "time": (),
}
_MOST_HEADLINES = 60
_EVIDENCE = re.compile(r"\([^()]* likely to pass\)")
_CALL = re.compile(r"\breport\.\w+(\(\d*\))?")


class Picture(NamedTuple):
    source: str
    text: str
    width: int
    height: int


class Segment(NamedTuple):
    entry: Entry
    raw_proxy: str
    failing: list[str]


def render(
    template: str, results: Results, plots: list[str], opening: tuple[str, str] | None = None
) -> str:
    """The ``page`` or the ``fragment``, given the names of the report's plots.

    ``opening`` is a decision's title and HTML, with which the page then opens.
    """
    levels = [(name, outline.checks(results.findings, name)) for name in REPORTED_LEVELS]
    headlines, ranked = outline.headlines(results), ranking.leading(results)
    used = {name for priors in results.fitted_priors.values() for name in priors}
    context = {
        "results": results,
        "opening": opening,
        "about": results.about,
        "verdict": Verdict(results.verdict),
        "terms": results.terms,
        "meaning": outline.meaning(results),
        "status": outline.status(results),
        "warnings": outline.warnings(results),
        "QUESTIONS": {level: asked.format(t=results.terms) for level, asked in _QUESTIONS.items()},
        "margin": outline.margin(results),
        "thresholds": outline.thresholds(results),
        "remarks": outline.remarks(results),
        "alarms": timeline.alarm_sentences(results),
        "shape": outline.shape(results),
        "family": outline.family(results),
        "headlines": headlines,
        "ranked": ranked,
        "top": ranking.top(ranked),
        "levels": [(name, checks) for name, checks in levels if checks],
        "segments": _segments(results),
        "across_segments": [f for f in results.findings if f.segment and f.level == "domain"],
        "notes": outline.notes(results, headlines[:_MOST_HEADLINES]),
        "most_headlines": _MOST_HEADLINES,
        "priors": {name: prior for name, prior in results.priors.items() if name in used},
        "models": _models(results),
        "plots": plots,
        "picture": lambda name: _picture(results, name),
    }
    return filled(template, context)


def filled(template: str, context: dict[str, Any]) -> str:
    return _environment().get_template(f"{template}.html.jinja").render(context)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("proxymate_bayes.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "words": outline.words,
        "opening": wording.opening,
        "number": outline.number,
        "percent": percent,
        "chance": wording.chance,
        "prose": _prose,
        "count": lambda count: f"{count:,}",
        "counts": lambda findings: Counter(f.status for f in findings),
        "place": _place,
    }
    environment.globals |= {
        "ends": outline.ends,
        "span": outline.span,
        "change": timeline.change,
        "isnan": math.isnan,
        "SIGNS": outline.SIGNS,
        "question": outline.question,
        "leader": outline.leader,
        "how_ranked": outline.ranked,
        "ANSWER_STATUS": outline.ANSWER_STATUS,
        "LEVEL_PLOTS": _PLOTS,
    }
    return environment


def _place(row: Any) -> str:
    return " / ".join(filter(None, (row.domain, row.arm, getattr(row, "category", None))))


def _picture(results: Results, name: str) -> Picture:
    return embedded(catalogue.draw(results, name, alone=False), catalogue.PLOTS[name].shows)


def embedded(figure: Any, text: str) -> Picture:
    source = "data:image/svg+xml;base64," + base64.b64encode(figure.rendered("svg")).decode()
    width, height = (round(100 * inches) for inches in figure.get_size_inches())
    return Picture(source, text, width, height)


def _prose(sentence: str) -> Markup:
    """A sentence with its supporting checks set back, and its Python set as code."""
    text = _EVIDENCE.sub(r'<span class="pmb-quiet">\g<0></span>', str(escape(sentence)))
    return Markup(_CALL.sub(r"<code>\g<0></code>", text))


def _segments(results: Results) -> list[Segment]:
    key = attrgetter("domain", "segment", "arm")
    raw = {key(a): a for a in results.answers if a.method == "raw_proxy"}
    failing: dict[tuple[str | None, ...], list[str]] = {}
    for f in results.findings:
        if f.segment is not None and f.status == FAIL:
            failing.setdefault(key(f), []).append(f.check)
    segments = []
    for entry in results.entries:
        if entry.segment is not None:
            a, keys = raw.get(key(entry)), dict.fromkeys([key(entry), (*key(entry)[:2], None)])
            proxy = outline.proxy_terms(results, a).span(a.estimate, a.lower, a.upper) if a else ""
            segments.append(Segment(entry, proxy, [c for k in keys for c in failing.get(k, [])]))
    return segments


def _models(results: Results) -> list[dict[Any, Any]]:
    """The worst diagnostics of each model under each sampler, over its domains and segments."""
    rows = [vars(fit.diagnostics) | {"name": fit.kind, "fits": 1} for fit in results.fits.values()]
    worst = {"ess": "min", "pareto_k": "max", "r_hat": "max"}
    worst |= dict.fromkeys(["fits", "converged", "divergences"], "sum")
    table = pd.DataFrame(rows, columns=["name", "sampler", *worst])
    groups = table.groupby(["name", "sampler"], sort=False, as_index=False)
    return groups.agg(worst).to_dict("records")
