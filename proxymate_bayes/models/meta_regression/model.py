"""The meta-regression across domains, with errors in both variables."""

from dataclasses import dataclass

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.stack import pm
from .estimates import marginal_estimates
from .process import RESIDUALS, Line, Noise


@dataclass(frozen=True)
class History:
    """The historical domains.

    Attributes
    ----------
    estimates
        A row for each domain: its proxy estimate, and its primary estimate.
    noise
        Their SEs, the correlation of their errors (0 where withheld), and any shared controls.
    centre
        The proxy value at which the line's height is ``anchor``.
    withheld
        1 for each domain whose correlation was not given.
    residuals
        ``normal`` or ``student_t``.
    """

    coords: Coords
    estimates: Array
    noise: Noise
    centre: float
    withheld: Array | None = None
    residuals: str = "normal"


def meta_regression_model(past: History, prior: ScaledPriors) -> pm.Model:
    """A domain's true primary is a line in its true proxy, and both are estimated with error."""
    with pm.Model(coords=past.coords) as model:
        # true proxy ~ Normal(mu, omega)
        mu, omega = prior("mu"), prior("omega")

        # true primary = anchor + slope · (true proxy - centre) + tau · residual
        anchor, slope, tau = prior("anchor"), prior("slope"), prior("tau")
        pm.Deterministic("intercept", anchor - slope * past.centre)
        mean_primary = anchor + slope * (mu - past.centre)

        # estimates ~ Normal₂(true values, the covariance of their sampling errors)
        noise = past.noise
        if past.withheld is not None:
            noise = noise.with_correlation(prior("correlation"), past.withheld)

        # A cluster's domains share part of their errors, and this share of tau².
        tau_shared = 0.0 if noise.members is None else prior("tau_shared")

        # The true values are integrated out, and drawn once the parameters have been.
        line = Line(mu, omega, mean_primary, slope, tau, tau_shared)
        marginal_estimates(
            "estimates", line, noise, RESIDUALS[past.residuals],
            observed=past.estimates, dims=("domain", "outcome"),
        )  # fmt: skip
    return model
