"""What more labels or more domains would give: future data sets, drawn and analysed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array
from ..data.family import support
from ..data.summaries import Summaries
from ..data.units import PROXY, Units
from ..data.weights import Weights
from ..errors import InputError
from ..estimate import percent
from ..groups.reduction import predict
from ..groups.rows import by_arm
from ..inference.bootstrap import kish
from ..inference.seeds import stream
from ..levels.domain.threshold import threshold_effect
from ..planning.values import probability, whole
from ..progress import tracked
from ..verdict.rule import Verdict
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from ..workflow.strata import strata
from .data_sensitivity import weights_of
from .next_labels import top_up
from .reruns import Focus, with_summaries, with_units

Future = Callable[[np.random.Generator], Results]
_COLUMNS = "names proxy proxy_se primary primary_se correlation cluster shared"


def forecast(
    results: Results, inputs: Inputs, labels: Any, domains: Any, sure: Any, simulations: Any
) -> tuple[str, pd.DataFrame, pd.DataFrame, tuple[float, str] | None]:
    """What is forecast, the forecasts, where to label, and the threshold effect."""
    sure, simulations = probability("probability", sure), whole("simulations", simulations, 2, 1000)
    summaries = results.summaries
    if labels is None and domains is None:
        if summaries is not None:
            domains = len(summaries.historical)
        else:
            labels = min(inputs.shape["labels"], inputs.shape["rows"] - inputs.shape["labels"])
            if not labels:
                raise InputError(
                    "Every row is labelled, and there is one domain, so there is nothing to "
                    "forecast. To plan for more labels, add the unlabelled rows to the data."
                )
    futures: dict[tuple[str, int], Future] = {}
    where = pd.DataFrame(columns=["domain", "stratum", "share", "labels", "add"])
    if domains is not None:
        if summaries is None:
            raise InputError("domains= needs a report with the Domain Level. Ask for labels=.")
        count = whole("domains", domains, 1, 1000)
        futures["domains", count] = lambda rng: with_summaries(
            results, inputs, _more_domains(results, count, rng)
        )
    if labels is not None:
        labeller = _Labeller(inputs, whole("labels", labels, 1, 10**9))
        futures["labels", labels], where = labeller.future, labeller.where()

    context, rows, subject = inputs.context, [], Focus.of(results).label
    for (what, count), future in futures.items():
        today = results
        if what == "domains" and results.pooled_predictor is not None:
            # New domains are simulated as estimates with SEs, which only the meta-regression takes.
            today = replace(results, pooled_predictor=None)
            subject += " (for more domains, by the meta-regression)"
        focus = Focus.of(today)
        now = focus.row(today)
        rngs = (stream(context.sampler.seed, "next", what, i) for i in range(simulations))
        shown = tracked(rngs, "Futures", simulations, context.sampler.progress)
        runs = pd.DataFrame([focus.row(future(rng)) for rng in shown])
        widths = runs["upper"] - runs["lower"]
        rows.append(
            {
                "add": what,
                "count": count,
                "width_now": now["upper"] - now["lower"],
                "width": widths.mean(),
                "width_se": widths.sem(),
                "p_settled": (runs["verdict"] != Verdict.INCONCLUSIVE).mean(),
                **{f"p_{verdict}": (runs["verdict"] == verdict).mean() for verdict in Verdict},
            }
        )
    return subject, pd.DataFrame(rows), where, _threshold_effect(results, sure)


def _more_domains(results: Results, count: int, rng: np.random.Generator) -> Summaries:
    assert results.summaries is not None and results.predictor is not None
    old = results.summaries.historical
    joined: dict[str, Any] = {}
    new = results.predictor.simulate(count, results.summaries, rng)
    if results.index is not None and new.metrics is not None:
        rows = results.index.simulate(new.metrics, new.primary_se, rng)
        joined["metrics"] = results.index.past.joined(rows)
    for name in _COLUMNS.split():
        one, other = getattr(old, name), getattr(new, name)
        if one is not None:
            joined[name] = one + other if isinstance(one, tuple) else np.append(one, other)
    return replace(old, **joined)


def _threshold_effect(results: Results, sure: float) -> tuple[float, str] | None:
    """For a new domain with the usual SE to be above no effect: NaN if there is none, and words."""
    predictor, summaries = results.new_domain, results.summaries
    if predictor is None or summaries is None or not summaries.signed or results.index:
        return None
    typical_se = float(np.median(summaries.proxy_se))
    found = threshold_effect(predictor, "above", sure, typical_se, results.terms)
    if found is None:
        t, none = results.terms, f"{percent(sure)} likely to be above {results.scale.no_effect:g}"
        return np.nan, f"No value of {t.proxy} makes {t.primary} {none}."
    return float(found), f"With the usual standard error, {found.sentence}"


class _Labeller:
    """Labels more rows at random, from the regression, its error and its residuals."""

    def __init__(self, inputs: Inputs, count: int) -> None:
        self.inputs, self.count = inputs, count
        every = {part.name: part.read()[0].of_kind(inputs.kind) for part in inputs.parts}
        self.units = {
            name: u for name, u in every.items() if len(u.labelled) >= 2 and not u.complete
        }
        self.free = np.array([len(u) - len(u.labelled) for u in self.units.values()], dtype=int)
        if count > self.free.sum():
            raise InputError(
                f"labels={count:,} needs that many unlabelled rows in domains that have labels, "
                f"and there are {self.free.sum():,}."
            )
        self.weights = {name: weights_of(name, u, inputs) for name, u in self.units.items()}
        self.models = {
            name: [
                (group, predict(group))
                for group in by_arm(units, self.weights[name]).values()
                if group.independent_labels >= 2
            ]
            for name, units in self.units.items()
        }

    def future(self, rng: np.random.Generator) -> Results:
        counts = dict(
            zip(self.units, rng.multivariate_hypergeometric(self.free, self.count), strict=True)
        )
        return with_units(
            self.inputs,
            lambda name, u: self._add(name, counts[name], rng) if counts.get(name) else u,
        )

    def _add(self, name: str | None, count: int, rng: np.random.Generator) -> Units:
        units = self.units[name]
        new = rng.choice(np.flatnonzero(np.isnan(units.primary)), count, replace=False)
        primary = units.primary.copy()
        for group, fit in self.models[name]:
            own, labelled = np.flatnonzero(np.isin(group.positions, new)), group.units.labelled
            mean, fitted = fit.prediction[own], fit.prediction
            # Today's estimate of the mean is uncertain. So each future draws one error from its SE,
            # and adds that to all its new labels. For 0/1 labels it is converted to log odds.
            error = rng.normal(0, np.hypot(np.linalg.norm(fit.influence[labelled]), fit.unseen_se))
            if units.kind.binary:
                shift = error / max(np.mean(fitted * (1 - fitted)), 1e-12)
                chance = special.expit(special.logit(mean) + np.clip(shift, -3, 3))
                primary[group.positions[own]] = rng.random(len(own)) < chance
                continue
            # A local residual bootstrap: a new row takes the residual of a label within 20 ranks of
            # its prediction, so the spread can vary with the prediction. 20 is a rule of thumb.
            order = np.argsort(fitted[labelled] + 1e-9 * fitted.std() * rng.random(len(labelled)))
            near = np.searchsorted(fitted[labelled][order], mean) + rng.integers(-20, 21, len(own))
            anywhere = (near < 0) | (near >= len(order)) | (np.ptp(fitted) == 0)
            near = np.where(anywhere, rng.integers(len(order), size=len(own)), near)
            values = mean + error + fit.residuals[order[near]]
            low, high = support(units.kind)
            primary[group.positions[own]] = np.clip(values, low, high)
        return replace(units, primary=primary, weights=_merged(units, self.weights[name]))

    def where(self) -> pd.DataFrame:
        """Neyman's allocation over bands of the proxy: labels ∝ share × residual SD."""
        rows = []
        for name, units in self.units.items():
            names, code = strata(PROXY, units.proxy)
            squares, counts = np.zeros((2, len(names)))
            for group, fit in self.models[name]:
                fitted, labelled = fit.prediction, group.units.labelled
                at = code[group.positions if units.kind.binary else group.positions[labelled]]
                noise = (
                    fitted * (1 - fitted)
                    if units.kind.binary
                    else (group.units.primary[labelled] - fitted[labelled]) ** 2
                )
                squares += np.bincount(at, noise, len(names))
                counts += np.bincount(at, minlength=len(names))
            # Each band's variance is shrunk towards the domain's by five labels: a rule of thumb.
            sd = np.sqrt((squares + 5 * squares.sum() / max(counts.sum(), 1)) / (counts + 5))
            sizes, labels = (
                np.bincount(c, minlength=len(names)) for c in (code, code[units.labelled])
            )
            rows += [
                (name, names[i], sizes[i] / len(units), labels[i], sizes[i], sd[i])
                for i in np.flatnonzero(sizes)
            ]
        frame = pd.DataFrame(rows, columns=["domain", "stratum", "share", "labels", "rows", "sd"])
        need, have = (frame["share"] * frame["sd"]).to_numpy(), frame["labels"].to_numpy()
        added = top_up(need, have, frame["rows"].to_numpy() - have, self.count)
        # Rounding the running total gives whole numbers that still add up to the count.
        return frame.iloc[:, :4].assign(add=np.diff(np.rint(added.cumsum()).astype(int), prepend=0))


def _merged(units: Units, weights: Weights) -> Array | None:
    """The user's weights, for the old labels together with a new simple random sample.

    New labels have weight 1. The old weights are rescaled to add up to Kish's effective size, which
    combines the two samples in proportion to their precision.
    """
    if units.weights is None:
        return None
    merged = np.ones(len(units))
    merged[units.labelled] = weights.values * kish(weights.values) / weights.values.sum()
    return merged
