"""The report that a validation returns."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any

import pandas as pd

from ..estimate import Estimate
from ..inference.fit import Fit, with_aliases
from ..levels.domain.threshold import Threshold
from ..planning.table import require
from ..planning.values import switch
from ..priors.collection import Priors
from ..verdict.rule import Verdict
from ..whatif.forecast import forecast
from ..whatif.reruns import rerunnable
from ..workflow.history import as_priors
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from . import export, lookup, new_domain, outline, posterior, ranking, tables, text
from .decision.conditions import Condition, goal_of, rule_of, subject_of
from .decision.decision import Decision, opening
from .files import write_atomically
from .next_data import NextData
from .next_labels import NextLabels, next_labels
from .sensitivity import Sensitivity

AnyPath = str | os.PathLike[str]


class Report:
    """What `validate`, `validate_summaries` and `load` return. Print it for a summary.

    Each table is a fresh DataFrame, and has an ``arm`` column where a domain has several arms.
    """

    def __init__(self, results: Results, inputs: Inputs | None) -> None:
        self._results, self._inputs = results, inputs

    @property
    def verdict(self) -> Verdict:
        """Whether the proxy can stand in for the primary."""
        return Verdict(self._results.verdict)

    @property
    def uses(self) -> pd.DataFrame:
        """What the proxy is good for: each use's answer, probability, figure and sentence."""
        return tables.uses(self._results)

    @property
    def margin(self) -> float:
        """The error that would matter: the one given, or the default. NaN in an older report."""
        return self._results.margin

    @property
    def proxy_gain(self) -> float:
        """The share by which the proxy narrows the headline interval. It may be negative.

        The baseline is the same model, fitted again without the proxy. With several estimates it
        is their median gain. It is NaN for a watch, a gold set, or a report of an older release.
        """
        return outline.proxy_gain(self._results)

    @property
    def reasons(self) -> list[str]:
        """Why, in plain sentences. The last one says what to do next."""
        return [*self._results.reasons, f"Next: {self.next_step}"]

    @property
    def next_step(self) -> str:
        """What to do now."""
        return self._results.next_step

    @property
    def representativity(self) -> str | None:
        """The worst domain's ``no_gap``, ``weighted`` or ``too_severe``; None for summaries."""
        return self._results.representativity

    @property
    def notes(self) -> list[str]:
        """What was inferred, assumed or set aside, and what needs care."""
        results = self._results
        estimates = (e.estimate for e in results.headline if e.estimate and not e.target)
        own = (note for estimate in estimates for note in estimate.notes)
        return list(dict.fromkeys([*results.notes, *own, *filter(None, [results.leaning])]))

    @property
    def checks(self) -> pd.DataFrame:
        """Each check's classical value, posterior interval, probability of passing and status."""
        return tables.checks(self._results)

    @property
    def adjustments(self) -> pd.DataFrame:
        """What was applied or skipped, and which check decided it."""
        return tables.adjustments(self._results)

    @property
    def estimates(self) -> pd.DataFrame:
        """The posterior (method ``posterior``) and the classical answers."""
        return tables.estimates(self._results)

    @property
    def pooling(self) -> pd.DataFrame:
        """Each pooled group's estimate beside its own, what it borrowed, and whether it departs."""
        return tables.pooling(self._results)

    @property
    def fallbacks(self) -> pd.DataFrame:
        """What can still be said where the labelling gap is too severe; otherwise empty."""
        return tables.fallbacks(self._results)

    @property
    def confusion(self) -> pd.DataFrame:
        """For classes or a gold set, the share of each true class that is predicted as each."""
        return tables.confusion(self._results)

    @property
    def summaries(self) -> pd.DataFrame:
        """The estimates and SEs that entered the Domain Level."""
        return tables.summaries(self._results)

    @property
    def proxies(self) -> pd.DataFrame:
        """With several proxies: each one's weight, what it adds, and whether it can be dropped."""
        return tables.proxies(self._results)

    @property
    def meta_regression(self) -> pd.DataFrame:
        """The classical line, τ², Q and I², by DerSimonian-Laird and by REML."""
        return tables.meta_regression(self._results)

    @property
    def priors(self) -> Priors:
        """The priors that were used."""
        return self._results.priors

    @property
    def fits(self) -> Mapping[str, Fit]:
        """Each fitted model, by names such as ``joint``, or ``joint[UK]`` for a domain's."""
        return MappingProxyType(self._fits)

    @cached_property
    def _fits(self) -> dict[str, Fit]:
        return with_aliases(self._results.fits)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container: the fit that answered, with the other fits' posteriors beside it."""
        from ..inference.stack import container

        fit = posterior.answering_fit(self._results)
        gathered, _ = posterior.gather(self._results)
        return container(posterior.beside(gathered, fit, predictive=True))

    def estimate(
        self,
        domain: object = None,
        segment: object = None,
        arm: object = None,
        category: object = None,
    ) -> Estimate:
        """The posterior of the primary estimand. With one target, ``domain`` defaults to it."""
        return lookup.find_estimate(self._results, domain, segment, arm, category)

    def difference(
        self,
        a: object,
        b: object,
        *,
        domain: object = None,
        segment: object = None,
        arm: object = None,
        category: object = None,
    ) -> Estimate:
        """The posterior of one domain's estimand less another's; or of two segments', or arms'.

        The draws are joint, so domains that answer the same items (``cluster=``) are compared in
        pairs. The other arguments say where both are, if there is a choice.
        """
        within = {"domain": domain, "segment": segment, "arm": arm, "category": category}
        return ranking.difference(self._results, a, b, within)

    def decide(
        self,
        domain: object = None,
        segment: object = None,
        arm: object = None,
        category: object = None,
        *,
        versus: object = None,
        above: Any = None,
        below: Any = None,
        go_at: float = 0.95,
        stop_at: float = 0.05,
        wait_cost: float | None = None,
        primary_se: float = 0.0,
        proxy: Any = None,
        proxy_se: Any = None,
        covariates: Any = None,
    ) -> Decision:
        """Go, wait or stop, on the estimate that the first arguments choose, as in `estimate`.

        Parameters
        ----------
        versus
            Decide on the difference from this domain, segment, arm or period. On a ratio scale,
            decide on the ratio of the two.
        above, below
            Going is right if the estimand is above one, below one, or between the two. With
            neither, above no effect. On a ratio scale they are ratios.
        go_at, stop_at
            Go if that is at least ``go_at`` probable, and stop if it is at most ``stop_at``.
        wait_cost
            In the primary's units. With it, the action with the least expected loss is taken.
        primary_se
            Of the reading of the primary that waiting would bring; 0 is a perfect one. A ratio's
            SE is of its logarithm.
        proxy, proxy_se, covariates
            Decide on a new domain that is not in the data, described as for `predict`.
        """
        if proxy is not None:
            self._require("predict()")
        key = {"domain": domain, "segment": segment, "arm": arm, "category": category}
        subject = subject_of(key, versus, proxy=proxy, proxy_se=proxy_se, covariates=covariates)
        rule, results = rule_of(go_at, stop_at, wait_cost, primary_se), self._results
        condition = Condition.of(subject, goal_of(above, below, results.scale), results)
        return Decision((condition,), rule, results, self._inputs)

    def ranks(
        self, domain: object = None, arm: object = None, category: object = None
    ) -> pd.DataFrame:
        """The domains from the highest: ``rank``, its ``lower`` and ``upper``, and ``p_best``.

        The intervals are marginal: each holds its own domain's rank with the report's probability,
        and all of them together hold with less. With one domain, or given ``domain``, its segments
        are ranked, or else its arms.
        """
        self._require("ranks()")
        return ranking.ranks(self._results, {"domain": domain, "arm": arm, "category": category})

    def predict(
        self,
        proxy: Any,
        proxy_se: Any = 0.0,
        *,
        primary_se: float = 0.0,
        correlation: Any = None,
        covariates: Any = None,
    ) -> Estimate:
        """A new domain's true primary estimand, from its proxy estimate, with no refit.

        With ``primary_se``, it predicts the primary as it will be measured, with that SE and with
        this ``correlation`` of errors (by default, the historical one). A ratio's SE is of its
        logarithm. The proxy may be text with its 95% interval, such as "0.70 (0.58-0.85)".

        With several proxies, ``proxy`` and ``proxy_se`` are lists in the order of the call, or
        dicts by the proxies' names, with None for one that is missing. So are ``covariates``.
        For an index made on rows, ``proxy`` is a table of the new domain's rows.
        """
        self._require("predict()")
        return new_domain.predict(
            self._results, proxy, proxy_se, primary_se, correlation, covariates
        )

    def threshold_effect(
        self, direction: str = "above", probability: float | None = None, *, proxy_se: float = 0.0
    ) -> Threshold | None:
        """The proxy effect beyond which a new domain's primary is predicted to show an effect.

        It is a float on the proxy's own scale, or None if there is none. Its ``extrapolated`` says
        whether it lies outside the observed effects.

        Parameters
        ----------
        direction
            ``"above"`` or ``"below"``: the side of no effect on which the primary must lie.
        probability
            Of that side. By default the report's interval must exclude no effect: 0.975 at 95%.
        proxy_se
            The new domain's. By default its proxy is known exactly, as from a very large trial.
        """
        self._require("threshold_effect()")
        return new_domain.threshold(self._results, direction, probability, proxy_se)

    def correct(
        self, new_rows: Any, domain: object = None, *, interval: bool = False
    ) -> pd.Series | pd.DataFrame:
        """Each new row's expected primary, by the fitted unit-level map.

        Parameters
        ----------
        new_rows
            A table with the proxy's column, or the proxy's values alone.
        domain
            Whose map to use. By default each row's own; a new domain gets the average map.
        interval
            Return the columns corrected, lower and upper, not a Series.
        """
        self._require("correct()")
        return lookup.correct(self._results, new_rows, domain, interval)

    def sensitivity(
        self, priors: Sequence[Any] | Mapping[str, Any] | Priors | AnyPath | None = None
    ) -> Sensitivity:
        """Would another prior change the decision? Tries the presets, or those given."""
        return Sensitivity(self._results, rerunnable(self._inputs, "sensitivity()"), priors)

    def as_priors(self, trust: float = 0.8) -> Priors:
        """This posterior of the line and τ, as the priors of a later `validate_summaries`.

        ``trust`` is the probability that the later domains follow the same line. With the rest,
        the default priors hold, so a history that the new domains contradict is let go.
        """
        self._require("as_priors()")
        return as_priors(self._results, trust)

    def next_data(
        self,
        labels: int | None = None,
        domains: int | None = None,
        *,
        probability: float = 0.95,
        simulations: int = 24,
    ) -> NextData:
        """Forecast what more labels or more domains would give. By default, twice as many.

        Parameters
        ----------
        labels, domains
            How many to add.
        probability
            How sure a new domain's positive effect must be, for ``threshold_effect``.
        simulations
            How many future data sets to draw from the posterior predictive and analyse.
        """
        self._require("next_data()")
        inputs = rerunnable(self._inputs, "next_data()")
        return NextData(*forecast(self._results, inputs, labels, domains, probability, simulations))

    def next_labels(self, n: int, *, domain: object = None, seed: int | None = None) -> NextLabels:
        """Draw ``n`` unlabelled rows at random, with the chances that most narrow the estimates.

        The DataFrame has the data's index, and each row's ``chance``. Its ``forecast`` gives the
        new widths, and its ``fill(data, labels)`` the table to validate next.

        Parameters
        ----------
        domain
            The domain, or a list of them, whose rows can be labelled. By default, all.
        seed
            Of the draw; by default, the report's.
        """
        self._require("next_labels()")
        return next_labels(
            self._results, rerunnable(self._inputs, "next_labels()"), n, domain, seed
        )

    def plot(self, name: str | None = None, *, domain: object = None, arm: object = None) -> Any:
        """A matplotlib Figure: the overview, or one of ``report.plots``."""
        from .plots.catalogue import SENSITIVITY, draw, require_offered

        name = "overview" if name is None else name
        require_offered(name, self.plots, domain, arm)
        if name == SENSITIVITY:
            return self.sensitivity().plot()
        return draw(self._results, name, domain, arm)

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this report."""
        from .plots.catalogue import available

        results = self._results
        return available(results, self._inputs is not None and results.own_model is None)

    def to_html(self, path: AnyPath | None = None, *, decision: Decision | None = None) -> str:
        """One self-contained page, also written to ``path`` if one is given.

        With a ``decision`` from `decide`, the page opens with it, and with what would change it.
        """
        from .html import render

        first = opening(decision, self._results)
        return written(render("page", self._results, self.plots, first), path)

    def to_json(self, path: AnyPath | None = None) -> str:
        """Strict JSON, also written to ``path`` if one is given."""
        return written(export.dumps(export.document(self._results)), path)

    def save(self, path: AnyPath, *, rows: bool = False) -> Path:
        """Write one netCDF file for `load` and ArviZ. It holds unit-level rows only if asked."""
        from . import storage

        if rows := switch("rows", rows):
            self._require("save(rows=True)")
        return storage.save(self._results, self._inputs, path, rows)

    def _require(self, feature: str) -> None:
        route = self._inputs.route if self._inputs else self._results.route
        require(feature, route, self._results.features)

    def __repr__(self) -> str:
        return text.summary(self._results)

    def _repr_html_(self) -> str:
        from .html import render

        return render("fragment", self._results, self.plots)

    def __getstate__(self) -> dict[str, Any]:
        return {"_results": self._results, "_inputs": self._inputs}


def analysis_of(report: Report) -> tuple[Results, Inputs | None]:
    """What a report holds, for the calls that take several reports."""
    return report._results, report._inputs  # noqa: SLF001


def written(contents: str, path: AnyPath | None) -> str:
    if path is not None:
        write_atomically(path, contents.encode(errors="backslashreplace"))
    return contents
