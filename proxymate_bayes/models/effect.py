"""An arm against its control: two joint models, whose errors are linked if they share clusters."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._types import Coords
from ..inference.builder import ScaledPriors
from ..inference.stack import pm
from .joint import Measured, Sample, population_mean


@dataclass(frozen=True)
class Arms:
    """Each arm's rows, its own mean with the SE of that, and the correlation of their errors."""

    coords: Coords
    control: Sample
    treated: Sample
    control_mean: Measured
    treated_mean: Measured
    correlation: float
    combine: Callable[..., Any]


def effect(data: Arms, prior: ScaledPriors) -> pm.Model:
    """A difference or a relative lift."""
    with pm.Model(coords=data.coords) as model:
        with pm.Model("control"):
            control = population_mean(data.control, prior)
        with pm.Model("treated"):
            treated = population_mean(data.treated, prior)
        pm.Deterministic("estimand", contrast(data, control, treated))
    return model


def contrast(data: Arms, control: Any, treated: Any) -> Any:
    """The treated arm's error is partly its own, and partly the control's."""
    own = treated - data.treated_mean.value
    shared = (control - data.control_mean.value) / data.control_mean.se * data.treated_mean.se
    error = (1 - data.correlation**2) ** 0.5 * own + data.correlation * shared
    return data.combine([control, data.treated_mean.value + error], 1.0, 1.0)
