"""The report that `validate` returns for several outcomes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial, wraps
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from ..errors import InputError, listing, unknown
from ..inference.fit import Fit
from ..planning.values import switch
from ..read.columns import name_of
from ..verdict.rule import Verdict, rank
from ..workflow.inputs import Inputs
from ..workflow.outcomes import by_metric
from ..workflow.results import Results
from . import export, overview, posterior
from .decision.decision import Decision, opening
from .decision.joint import jointly, thresholds
from .report import AnyPath, Report, written

Analyses = Mapping[str, tuple[Results, Inputs | None]]


def _metric(reports: Mapping[str, Report], metric: object) -> str:
    """The name of a metric, which may be left out if there is only one."""
    names = list(reports)
    if metric is None and len(names) > 1:
        raise InputError(f"Say which metric, with metric=: {listing(names, 20)}.")
    if (name := names[0] if metric is None else name_of(metric)) not in names:
        raise unknown("metric", name, names)
    return name


def _of_one(method: Callable[..., Any]) -> Any:
    """A follow-up that takes ``metric=`` too."""

    @wraps(method, updated=())
    def follow_up(self: Outcomes, *args: Any, metric: object = None, **options: Any) -> Any:
        return method(self._reports[_metric(self._reports, metric)], *args, **options)

    del follow_up.__wrapped__  # type: ignore[attr-defined]  # or help() would hide ``metric``
    return follow_up


def _stacked(name: str) -> Any:
    """A table of every metric's rows."""

    def table(self: Outcomes) -> pd.DataFrame:
        return stacked({metric: getattr(own, name) for metric, own in self._reports.items()})

    return property(table, doc=getattr(Report, name).__doc__)


def _each(name: str) -> Any:
    """A value of the report: with several metrics, a Series by metric."""

    def values(self: Outcomes) -> Any:
        found = {metric: getattr(own, name) for metric, own in self._reports.items()}
        several = len(found) > 1
        return pd.Series(found, name=name).rename_axis("metric") if several else found.popitem()[1]

    return property(values, doc=getattr(Report, name).__doc__)


def stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """With a column ``metric`` in front, if there are several."""
    first = next(iter(tables.values()))
    if len(tables) == 1:
        return first
    filled = {metric: own for metric, own in tables.items() if len(own)} or {"": first}
    return pd.concat(filled, names=["metric", None]).reset_index("metric").reset_index(drop=True)


class Outcomes(Report):
    """A `Report` on several outcomes, whose draws are joint. Its follow-ups take ``metric=``."""

    def __init__(self, analyses: Analyses) -> None:
        self._analyses = dict(analyses)
        self._reports = {name: Report(*own) for name, own in analyses.items()}

    @property
    def metrics(self) -> Mapping[str, Report]:
        """Each metric's own report, with the same draws."""
        return MappingProxyType(
            {
                name: self._reports[name] if own[0].about["proxy"] else Outcomes({name: own})
                for name, own in self._analyses.items()
            }
        )

    estimate, difference = _of_one(Report.estimate), _of_one(Report.difference)
    predict, threshold_effect = _of_one(Report.predict), _of_one(Report.threshold_effect)
    correct, sensitivity = _of_one(Report.correct), _of_one(Report.sensitivity)
    next_data, next_labels = _of_one(Report.next_data), _of_one(Report.next_labels)
    plot, ranks = _of_one(Report.plot), _of_one(Report.ranks)
    uses, checks, adjustments = map(_stacked, ("uses", "checks", "adjustments"))
    estimates, pooling, fallbacks = map(_stacked, ("estimates", "pooling", "fallbacks"))
    confusion, summaries, proxies = map(_stacked, ("confusion", "summaries", "proxies"))
    meta_regression = _stacked("meta_regression")
    margin, representativity, priors = map(_each, ("margin", "representativity", "priors"))
    plots, proxy_gain = _each("plots"), _each("proxy_gain")

    @property
    def verdict(self) -> Verdict:
        """The worst of the proxies' verdicts. A metric that has no proxy has none."""
        judged = [Verdict(own.verdict) for own in self._every.values() if own.about["proxy"]]
        return max(judged, key=rank, default=Verdict.INCONCLUSIVE)

    @property
    def reasons(self) -> list[str]:
        """Why, in plain sentences. The last one says what to do next."""
        said = by_metric({name: own.reasons for name, own in self._every.items()})
        return [*said, f"Next: {self.next_step}"]

    @property
    def next_step(self) -> str:
        """What to do now."""
        return " ".join(overview.steps(self._every))

    @property
    def notes(self) -> list[str]:
        """What was inferred, assumed or set aside. A note that is not on all names its metric."""
        return overview.notes(self._every)

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        each = self._reports.items()
        return {f"{metric}: {name}": fit for metric, own in each for name, fit in own.fits.items()}

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container, with every metric's posterior. ``estimate`` has the joint draws."""
        from ..inference.stack import container

        return container({"posterior": posterior.gather(self._together)[0]})

    def decide(self, *where: Any, metric: object = None, **options: Any) -> Decision:  # type: ignore[override]
        """As in `Report.decide`, on one ``metric``; or on several, with dicts as the thresholds.

        With ``above={"revenue": 0}, below={"churn": 0.01}``, going needs both to hold.
        """
        if not any(isinstance(options.get(side), Mapping) for side in ("above", "below")):
            return self._reports[_metric(self._reports, metric)].decide(*where, **options)
        each = {
            name: self._reports[name].decide(*where, **options | own)
            for name, own in thresholds(options, metric, partial(_metric, self._reports)).items()
        }
        return jointly(each, self._analyses) if len(each) > 1 else each.popitem()[1]

    def to_html(self, path: AnyPath | None = None, *, decision: Decision | None = None) -> str:
        """One self-contained page, also written to ``path`` if one is given."""
        first = opening(decision, *self._every.values())
        return written(self._html("outcomes_page", first), path)

    def to_json(self, path: AnyPath | None = None) -> str:
        """Strict JSON. Each of its ``metrics`` is the document of a report on one outcome."""
        own = {name: export.document(results) for name, results in self._every.items()}
        names = ("verdict", "reasons", "next_step", "uses", "estimates", "checks", "notes")
        whole = {name: getattr(self, name) for name in names}
        version = {"schema_version": export.SCHEMA_VERSION}
        return written(export.dumps(version | whole | {"metrics": own}), path)

    def save(self, path: AnyPath, *, rows: bool = False) -> Path:
        """Write one netCDF file for `load` and ArviZ. It holds unit-level rows only if asked."""
        from . import storage

        return storage.save(self._together, None, path, switch("rows", rows), self._analyses)

    @property
    def _every(self) -> dict[str, Results]:
        return {name: results for name, (results, _) in self._analyses.items()}

    @property
    def _together(self) -> Results:
        """Every metric's fits and estimates under the metric's name, for ArviZ."""

        def under(metric: str, name: str | None) -> str:
            return " / ".join(filter(None, (metric, name)))

        fits, entries = {}, []
        for metric, own in self._every.items():
            for fit in own.fits.values():
                name = under(metric, fit.name)
                fits[name] = replace(fit, name=name, scope=under(metric, fit.scope))
            entries += [replace(e, domain=under(metric, e.domain), fit=None) for e in own.entries]
        return replace(own, fits=fits, entries=tuple(entries), verdict=str(self.verdict))

    def __getattr__(self, name: str) -> Any:
        """Whatever else a `Report` reads from its one analysis needs a metric to be chosen."""
        if name not in ("_results", "_inputs"):
            raise AttributeError(name)
        raise InputError("That is for one metric at a time. Ask it of report.metrics[name].")

    def __repr__(self) -> str:
        return overview.summary(self._every)

    def _repr_html_(self) -> str:
        return self._html("outcomes", None)

    def _html(self, template: str, first: tuple[str, str] | None) -> str:
        from .html import filled, render

        every = self._every
        fragments = {
            name: render("fragment", own, self._reports[name].plots)
            for name, own in every.items()
            if own.about["proxy"]
        }
        said = {"sections": overview.sections(every), "steps": overview.steps(every)}
        return filled(
            template, said | {"notes": self.notes, "fragments": fragments, "opening": first}
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"_analyses": self._analyses, "_reports": self._reports}
