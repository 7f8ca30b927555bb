"""The numbers behind the Domain Level's plots."""

import numpy as np

from ..._types import FigureData
from ...data.summaries import Summaries
from ...estimate import Estimate
from ...models.meta_regression.fitted import MetaRegression
from ...models.meta_regression.process import RESIDUALS
from .held_out import HeldOut

_GRID = 25
_DRAWS = 2000


def domains(
    fitted: MetaRegression, targets: Summaries, estimates: dict[str, Estimate]
) -> FigureData:
    """The estimates, the line, and where a new domain's true primary falls given its true proxy."""
    history, predictor, context = fitted.history, fitted.predictor, fitted.context
    seen = np.append(history.proxy, targets.proxy)
    margin = 0.15 * np.ptp(seen) + np.median(history.proxy_se) or fitted.scales.proxy.spread
    grid = np.linspace(seen.min() - margin, seen.max() + margin, _GRID)
    line = predictor.line(slice(_DRAWS))
    rng, shape = context.sampler.rng("band"), line.tau.shape
    mixture = RESIDUALS[predictor.residuals]
    residual = mixture.scales[mixture.draw(rng, shape)] * rng.normal(size=shape)
    tail = (1 - context.interval) / 2
    band = line.new_primary(grid, residual, history.bounds)
    lower, middle, upper = np.quantile(band, [tail, 0.5, 1 - tail], axis=0)
    found = points(history, targets, estimates, np.median(predictor.correlation), context.interval)
    return found | {"line": {"proxy": grid, "lower": lower, "median": middle, "upper": upper}}


def points(
    history: Summaries,
    targets: Summaries,
    estimates: dict[str, Estimate],
    correlation: float,
    interval: float,
) -> FigureData:
    """The domains' estimates, and the targets' predictions. ``correlation`` fills in the blanks."""
    return {
        "interval": interval,
        "names": list(history.names),
        "proxy": history.proxy,
        "proxy_se": history.proxy_se,
        "primary": history.primary,
        "primary_se": history.primary_se,
        "correlation": np.where(np.isnan(history.correlation), correlation, history.correlation),
        "targets": intervals(targets, estimates),
    }


def intervals(rows: Summaries, estimates: dict[str, Estimate]) -> FigureData:
    ends = {
        end: np.array([getattr(estimates[name], end) for name in rows.names])
        for end in ("lower", "value", "upper")
    }
    return {"names": list(rows.names), "proxy": rows.proxy, **ends}


def leave_one_out(fitted: MetaRegression, held: HeldOut) -> FigureData:
    lower, median, upper = held.observed
    return {
        "interval": fitted.context.interval,
        "names": list(fitted.history.names),
        "primary": fitted.history.primary,
        "lower": lower,
        "median": median,
        "upper": upper,
        "pit": held.pit,
    }
