"""The fitted meta-regression, with everything that is drawn from it afterwards."""

from dataclasses import dataclass

import numpy as np

from ..._types import Draws
from ...context import Context
from ...data.summaries import Summaries
from ...inference.fit import Fit
from ...inference.spec import Spec
from .latent import Latent, draw_latent, noise_of
from .predictor import Predictor
from .process import RESIDUALS, Noise
from .scales import Scales, floored
from .specify import specify

_PULL_DRAWS = 16_000


@dataclass(frozen=True, eq=False)
class Fitted:
    history: Summaries
    context: Context
    scales: Scales
    spec: Spec
    fit: Fit
    predictor: Predictor
    latent: Latent

    @classmethod
    def of(cls, history: Summaries, context: Context, residuals: str = "normal") -> "Fitted":
        scales = Scales.of(history)
        spec = specify(history, context.priors, residuals, scales)
        fit = context.sampler.fit("meta_regression", spec)
        draws = fit.draws
        usual = np.full(len(draws["tau"]), np.nan_to_num(floored(history).correlation).mean())
        predictor = Predictor(
            mu=draws["mu"],
            omega=draws["omega"],
            anchor=draws["anchor"],
            slope=draws["slope"],
            tau=draws["tau"],
            correlation=draws.get("correlation", usual),
            centre=scales.proxy.centre,
            least_proxy=float(history.proxy.min()),
            most_proxy=float(history.proxy.max()),
            lowest=float(history.bounds[0]),
            highest=float(history.bounds[1]),
            residuals=residuals,
            interval=context.interval,
            seed=context.sampler.seed,
            tau_shared=float(np.mean(draws.get("tau_shared", 0.0))),
            primary_scale=history.primary_scale,
            proxy_scale=history.proxy_scale,
        )
        latent = draw_latent(spec, draws, RESIDUALS[residuals], context.sampler.rng("latent"))
        return cls(history, context, scales, spec, fit, predictor, latent)

    @property
    def draws(self) -> Draws:
        return self.fit.draws

    @property
    def noise(self) -> Noise:
        return noise_of(self.spec, self.draws)

    def prior_pull(self) -> float:
        """How far the prior moves the prediction for a domain one SD above the centre."""
        from ...inference.density import Density
        from ...inference.influence import prior_pull

        proxy = self.scales.proxy.centre + self.history.proxy.std()
        proxy_se, rng = float(np.median(self.history.proxy_se)), self.context.sampler.rng("pull")
        chosen, _, predicted = self.predictor.draw(proxy, proxy_se, _PULL_DRAWS, rng)
        return float(prior_pull(predicted, Density(self.spec).log_prior(self.draws)[chosen]))
