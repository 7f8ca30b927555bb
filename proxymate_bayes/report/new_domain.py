"""What a report says of a new domain, on the user's scale: its prediction, and the threshold."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.effect_scale import EffectScale
from ..data.printed import parse
from ..data.summary_columns import Side, fitted, read_side
from ..data.table import load
from ..errors import InputError
from ..estimate import Estimate
from ..levels.domain.predictor import Predictor
from ..levels.domain.threshold import DIRECTIONS, Threshold, threshold_effect, thresholds
from ..workflow.options import is_number, one_of, probability
from ..workflow.results import Results

#: Beyond this, too few of the 4,000 draws lie in the tail to place a threshold.
_SUREST = 0.9995


def predict(
    results: Results, proxy: Any, proxy_se: Any, primary_se: float, correlation: float | None
) -> Estimate:
    predictor = _predictor(results, "predict()")
    if correlation is not None and not primary_se:
        raise InputError("correlation matters only for a measured primary: give primary_se.")
    proxy, proxy_se = _fitted(proxy, proxy_se, predictor.proxy_scale)
    return results.scale.estimate(predictor.predict(proxy, proxy_se, primary_se, correlation))


def threshold(results: Results, direction: str, sure: Any, proxy_se: float) -> Threshold | None:
    predictor = _predictor(results, "threshold_effect()")
    one_of("direction", direction, DIRECTIONS)
    if sure is not None and not 0.5 <= probability("probability", sure) <= _SUREST:
        raise InputError(
            f"probability must lie from 0.5 to {_SUREST}, not {sure!r}. For the primary's other "
            "side, change direction."
        )
    return threshold_effect(predictor, direction, sure, proxy_se) if _signed(results) else None


def shown_thresholds(results: Results) -> list[Threshold]:
    """The thresholds for the summary and the plot."""
    predictor = results.predictor
    return thresholds(predictor) if predictor is not None and _signed(results) else []


def _signed(results: Results) -> bool:
    return results.summaries is not None and results.summaries.signed


def _predictor(results: Results, what: str) -> Predictor:
    if results.predictor is None:
        raise InputError(f"{what} needs two or more domains with labels. Pass domain=.")
    return results.predictor


def _fitted(proxy: Any, proxy_se: Any, scale: EffectScale) -> tuple[float, float]:
    """A proxy and its SE as the model takes them, from numbers or from a printed cell."""
    cell = parse(proxy) if isinstance(proxy, str) else None
    if cell is not None and (cell.lower or cell.se):
        if proxy_se:
            raise InputError(f"{proxy!r} holds its own precision, so leave out proxy_se.")
        table = load({"proxy": [proxy]}, ["proxy"])
        given = read_side(table, Side("proxy", "proxy", stated=scale))
        value, se = fitted(table, given, np.ones(1, dtype=bool), None)
        return float(value[0]), float(se[0])
    if scale.ratio and not (is_number(proxy) and proxy > 0):
        raise InputError(f"proxy is a ratio here, so it must be a number above 0, not {proxy!r}.")
    return scale.fitted(proxy), proxy_se
