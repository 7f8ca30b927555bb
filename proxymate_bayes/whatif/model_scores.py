"""Reports' held-out scores on the same domains, and how far they differ."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array
from ..data.summaries import Summaries
from ..errors import InputError, listing
from ..levels.domain import scores
from ..levels.domain.own.level import held_out
from ..workflow.inputs import Inputs
from ..workflow.results import Results

#: A difference in the total log score under this is taken to be small, whatever its SE is: between
#: models that predict so alike, the SE is too low. It is the usual rule of thumb for LOO.
LEAST_DIFFERENCE = 4.0


def require_same_data(analyses: Mapping[str, tuple[Results, Inputs]]) -> None:
    tables = {name: _summaries(inputs) for name, (_, inputs) in analyses.items()}
    first = next(iter(tables))
    for name, table in tables.items():
        if unlike := _unlike(tables[first], table):
            raise InputError(
                f"The reports {first!r} and {name!r} are of different data: {unlike}. Models can "
                "be compared only on the same table."
            )
    if not scores.can_score(tables[first]):
        raise InputError(
            "Holding out a domain, or its cluster, must leave 2 or more with a primary."
        )


def ranked(analyses: Mapping[str, tuple[Results, Inputs]]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each model, the best first; and each domain's score under each model.

    The difference's SE is √n times the SD of the n clusters' differences. A model is ``worse`` than
    the best if the 95% t interval of its difference excludes 0, and the difference is not small.
    """
    history, each, rows = _summaries(next(iter(analyses.values()))[1]).historical, {}, []
    for name, (results, inputs) in analyses.items():
        found, own = _scores(name, results, inputs), _summaries(inputs).historical
        inside = (found.lower <= own.primary) & (own.primary <= found.upper)
        each[name] = pd.Series(found.log_score, own.names)[list(history.names)]
        converged = found.converged.all() and all(
            f.diagnostics.converged for f in results.fits.values()
        )
        rows.append((name, found.log_score.sum(), inside.mean(), bool(converged)))
    table = pd.DataFrame(rows, columns=["model", "score", "coverage", "converged"])
    table = table.sort_values("score", ascending=False, kind="stable", ignore_index=True)

    pointwise = pd.DataFrame(each)[table["model"]].rename_axis("domain")
    gaps = pointwise.sub(pointwise.iloc[:, 0], axis=0).groupby(history.cluster_codes).sum()
    difference, se = gaps.sum().to_numpy(), np.sqrt(len(gaps)) * gaps.std().to_numpy()
    least = np.maximum(special.stdtrit(len(gaps) - 1, 0.975) * se, LEAST_DIFFERENCE)
    worse = (-difference > least) & table["converged"] & table["converged"][0]
    table = table.assign(difference=difference, difference_se=se, worse=worse)
    order = ["model", "score", "difference", "difference_se", "worse", "coverage", "converged"]
    return table[order], pointwise


def _summaries(inputs: Inputs) -> Summaries:
    assert inputs.summaries is not None
    return inputs.summaries


def _scores(name: str, results: Results, inputs: Inputs) -> scores.HeldOutScores:
    """A user's model keeps its scores. The line's refits are quick, and need only the inputs."""
    build = inputs.context.settings.model
    if results.own_model is None or build is None:
        return scores.of_the_line(_summaries(inputs), inputs.context)
    if results.own_model.scores is None and build.function is None:
        raise InputError(
            f"The report {name!r} has no held-out scores, because it ran no checks, and it was "
            "saved without its function. Fit that model again, and leave out checks=[]."
        )
    return results.own_model.scores or held_out(build, _summaries(inputs), inputs.context)


def _unlike(one: Summaries, other: Summaries) -> str | None:
    """How two tables differ, whatever the order of their rows. One may have further proxies."""
    if odd := sorted(set(one.names) ^ set(other.names)):
        return f"only one has the domains {listing(odd, 4)}"
    if one.primary_scale != other.primary_scale:
        return "their primaries are on different scales"
    other = other.take(np.array([other.names.index(name) for name in one.names]))
    for what in ("primary", "primary_se"):
        if not (same := _same(getattr(one, what), getattr(other, what))).all():
            return f"the {what} differs for {listing(one.take(~same).names, 4)}"
    if not any(_same(a, b).all() for a in _proxies(one) for b in _proxies(other)):
        return "their proxies, or the proxies' SEs, differ"
    return "their clusters differ" if (one.cluster_codes != other.cluster_codes).any() else None


def _proxies(rows: Summaries) -> Array:
    """For each proxy, its estimates and their SEs."""
    if rows.metrics is None:
        return np.array([[rows.proxy, rows.proxy_se]])
    return np.stack([rows.metrics.values.T, rows.metrics.ses.T], axis=1)


def _same(one: Array, other: Array) -> Array:
    return np.isclose(one, other, rtol=1e-9, atol=0, equal_nan=True)
