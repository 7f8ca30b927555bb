"""What a report says of a new domain, on the user's scale: its prediction, and the threshold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._types import Array
from ..data.effect_scale import EffectScale
from ..data.metrics import Metrics
from ..data.proportions import Column, as_logits
from ..data.summary_columns import Side, fitted, read_side
from ..errors import InputError, listing, unknown
from ..estimate import Estimate
from ..estimators import Mean
from ..inference.bootstrap import widened_se
from ..levels.domain.threshold import DIRECTIONS, Threshold, threshold_effect, thresholds
from ..models.index.fit import RowIndex
from ..models.meta_regression.predictor import Predictor, require_given
from ..planning.values import is_number, one_of, probability
from ..read.cells.printed import parse
from ..read.columns import name_of
from ..read.table import load
from ..workflow.as_given import warned
from ..workflow.results import Results
from .lookup import index_columns

#: Beyond this, too few of the 4,000 draws lie in the tail to place a threshold.
_SUREST = 0.9995


def predict(
    results: Results,
    proxy: Any,
    proxy_se: Any,
    primary_se: float,
    correlation: Any,
    covariates: Any,
) -> Estimate:
    predictor = _predictor(results, "predict()")
    if correlation is not None and not primary_se:
        raise InputError("correlation matters only for a measured primary: give primary_se.")
    if covariates is not None and not (results.index and results.index.past.terms):
        raise InputError("This report's domains have no covariates, so leave covariates out.")
    scale = results.scale
    if scale.bounds and is_number(primary_se) and primary_se > 0:
        true = predict(results, proxy, proxy_se, 0.0, None, covariates)
        primary_se /= scale.derivative(scale.fitted(true.value))
    if results.index is not None:
        row = _row(results.index.past, proxy, proxy_se, primary_se, correlation, covariates)
        found = results.index.predict(row, primary_se)
    else:
        found = predictor.predict(*one_proxy(results, proxy, proxy_se), primary_se, correlation)
    return warned(scale.estimate(found), results)


def one_proxy(results: Results, proxy: Any, proxy_se: Any) -> tuple[float, float]:
    """A new domain's proxy estimate and its SE as the model takes them; from rows, the index's."""
    if results.row_index is not None and (np.ndim(proxy) or hasattr(proxy, "keys")):
        return _mean_index(results, results.row_index, proxy, proxy_se)
    predictor = _predictor(results, "predict()")
    past = np.array([predictor.least_proxy, predictor.most_proxy])
    return _fitted(proxy, proxy_se, predictor.proxy_scale, past)


def threshold(results: Results, direction: str, sure: Any, proxy_se: float) -> Threshold | None:
    predictor = _predictor(results, "threshold_effect()")
    one_of("direction", direction, DIRECTIONS)
    if results.index is not None:
        raise InputError(
            "With several proxies or covariates, no one proxy effect is the threshold. Use "
            "report.predict(...).probability(), or validate one proxy alone."
        )
    if sure is not None and not 0.5 <= probability("probability", sure) <= _SUREST:
        raise InputError(
            f"probability must lie from 0.5 to {_SUREST}, not {sure!r}. For the primary's other "
            "side, change direction."
        )
    if is_number(proxy_se):
        proxy_se /= predictor.proxy_scale.derivative(predictor.centre)
    if not _signed(results):
        return None
    return threshold_effect(predictor, direction, sure, proxy_se, results.terms)


def shown_thresholds(results: Results) -> list[Threshold]:
    """The thresholds for the summary and the plot."""
    predictor = None if results.index else results.new_domain
    return thresholds(predictor, results.terms) if predictor and _signed(results) else []


def _signed(results: Results) -> bool:
    return results.summaries is not None and results.summaries.signed


def _predictor(results: Results, what: str) -> Predictor:
    if results.new_domain is None:
        raise InputError(f"{what} needs two or more domains with labels. Pass domain=.")
    return results.new_domain


def _fitted(proxy: Any, proxy_se: Any, scale: EffectScale, past: Array) -> tuple[float, float]:
    """A proxy and its SE as the model takes them, from numbers or from a printed cell.

    ``past`` holds fitted proxies, by which one at an end of its bounds is placed if it has no SE.
    """
    cell = parse(proxy) if isinstance(proxy, str) else None
    if cell is not None and (cell.lower or cell.se):
        if proxy_se:
            raise InputError(f"{proxy!r} holds its own precision, so leave out proxy_se.")
        table = load({"proxy": [proxy]}, ["proxy"])
        given = read_side(table, Side("proxy", "proxy", stated=scale))
        proxy, proxy_se = (float(v[0]) for v in fitted(table, given, np.ones(1, dtype=bool), None))
    elif scale.ratio:
        if not (is_number(proxy) and proxy > 0):
            raise InputError(
                f"proxy is a ratio here, so it must be a number above 0, not {proxy!r}."
            )
        proxy = scale.fitted(proxy)
    if scale.bounds is None:
        return proxy, proxy_se
    require_given(proxy, proxy_se, 0.0, None)
    if not scale.bounds[0] <= proxy <= scale.bounds[1]:
        raise InputError(
            f"proxy shares the bounds {scale.bounds} here, so it cannot be {proxy!r}. If it has no "
            'bounds, validate again with scale={"proxy": "difference"}.'
        )
    new = Column(np.array([proxy], float), np.array([proxy_se], float))
    value, se = as_logits(new, scale, scale.shown(past))
    return float(value[0]), float(se[0])


def _mean_index(results: Results, index: RowIndex, rows: Any, proxy_se: Any) -> tuple[float, float]:
    """The index's mean over a new domain's rows, and its SE."""
    if results.about["data"]["estimand"] != str(Mean()) or not index.plain:
        raise InputError(
            "From rows, predict() gives only the mean of independent, unweighted ones. Add the new "
            "domain's rows to the data with the primary blank, and call pb.validate again."
        )
    if np.any(proxy_se):
        raise InputError("The rows give the index's SE, so leave out proxy_se.")
    proxies = index_columns(rows, results, index)
    values = index(proxies)
    values = values[~np.isnan(values)]
    if len(values) < 2:
        raise InputError(
            "predict() needs a table of the new domain's rows: 2 or more with a proxy."
        )
    if gaps := index.lacking(proxies):
        raise InputError(
            f"Most of these rows lack {listing(gaps)}, on which the index leans, so its past "
            "errors would understate theirs. Validate again without such a proxy."
        )
    return float(values.mean()), widened_se((values - values.mean()) / len(values))


def _row(
    past: Metrics, proxy: Any, proxy_se: Any, primary_se: float, correlation: Any, covariates: Any
) -> Metrics:
    """One new domain's metrics. A proxy that is None or NaN is inferred from the others."""
    if np.ndim(proxy_se) == 0 and not hasattr(proxy_se, "keys") and proxy_se == 0:
        proxy_se = [0.0] * len(past.given)
    if correlation is None or is_number(correlation):
        correlation = [correlation] * len(past.given)
    options = {"proxy": proxy, "proxy_se": proxy_se, "correlation": correlation}
    each = [_by_name(option, value, past.given, past.names) for option, value in options.items()]
    numbers = np.tile([np.nan, 0.0, np.nan], (len(past.names), 1))
    for j, (value, se, r) in enumerate(zip(*each, strict=True)):
        if not (np.ndim(value) == 0 and pd.isna(value)):
            value, se = _fitted(value, se, past.scales[j], past.values[:, j])
            require_given(value, se, primary_se, r)
            numbers[j] = value, se, np.nan if r is None else r
    if np.isnan(numbers[:, 0]).all():
        raise InputError(f"proxy needs a value for at least one of {listing(past.names)}.")
    values, ses, correlations = numbers.T[:, None]
    marks = _marks(past, covariates)[None]
    new = {"values": values, "ses": ses, "correlation": correlations, "covariates": marks}
    return replace(past, **new, primary=np.full(1, np.nan))  # type: ignore[arg-type]


def _marks(past: Metrics, covariates: Any) -> Array:
    names = past.covariate_names
    if not names:
        return np.zeros(0)
    given = dict(zip(names, _by_name("covariates", covariates, names, names), strict=True))
    for column, value in given.items():
        levels = [term.level for term in past.terms if term.column == column and term.level]
        if levels and name_of(value) not in levels:
            raise unknown(f"level of {column!r},", value, levels)
        if not levels and not (is_number(value) or isinstance(value, bool | np.bool_)):
            raise InputError(f"Covariate {column!r} must be a number, not {value!r}.")
    marks = [given[c] if level is None else name_of(given[c]) == level for c, level in past.terms]
    return np.array(marks, dtype=float)


def _by_name(option: str, given: Any, order: Sequence[str], wanted: Sequence[str]) -> list[Any]:
    """The wanted entries of a dict or a row by name, or of a list in the order of the call."""
    if hasattr(given, "keys"):
        named = {name_of(key): value for key, value in given.items()}
    else:
        values = [] if given is None else list(given) if np.ndim(given) else [given]
        named = dict(zip(order, values, strict=True)) if len(values) == len(order) else {}
    if any(name not in named for name in wanted):
        raise InputError(
            f"{option} needs a value for each of {listing(order)}: give a dict by those names, or "
            "a list in that order."
        )
    return [named[name] for name in wanted]
