"""The fitted meta-regression, with everything that is drawn from it afterwards."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..._types import Array, Draws
from ...context import Context
from ...data.summaries import Summaries
from ...estimate import Estimate, from_draws
from ...inference.fit import Fit
from ...inference.sampler import Sampler
from ...inference.spec import Spec
from .columns.conjugate import Conjugate
from .columns.index import Index, inputs_of
from .columns.specify import Indexed, specify_columns
from .latent import Scores, draw_latent
from .predictor import Predictor
from .process import SamplingErrors
from .scales import Scales, floored
from .specify import specify

NAME = "meta_regression"
_INFLUENCE_DRAWS = 16_000


@dataclass(frozen=True, eq=False)
class MetaRegression:
    """
    Attributes
    ----------
    summaries, history
        All the domains, and the historical ones. With more columns, their proxy is the index.
    offset
        What was taken off each primary of ``history`` to make it net of the covariates.
    predictor
        Predicts from one proxy. With more columns it is the line in the index, and ``index``
        predicts from the columns.
    """

    summaries: Summaries
    history: Summaries
    offset: Array
    context: Context
    scales: Scales
    spec: Spec
    fit: Fit
    scores: Scores
    predictor: Predictor
    index: Index | None

    @classmethod
    def of(
        cls, summaries: Summaries, context: Context, residuals: str = "normal"
    ) -> MetaRegression:
        sampler, indexed, offset = context.sampler, None, np.zeros(len(summaries.historical))
        if summaries.metrics is None:
            spec = specify(summaries, context.priors, residuals)
        else:
            indexed = specify_columns(summaries, context.priors, sampler.rng("index pilot"))
            spec, _, summaries, offset = indexed
            sampler = replace(sampler, method="importance")  # NUTS cannot sample `kind`.
        fit, scores = fit_whole(spec, sampler)
        index = None if indexed is None else _index(indexed, fit.draws, context)
        if index is not None:
            fit = replace(fit, aliases={"index": ("primary", ())})
        history, predictor = summaries.historical, _predictor(summaries, spec, fit.draws, context)
        scales = Scales.of(history)
        return cls(summaries, history, offset, context, scales, spec, fit, scores, predictor, index)

    @property
    def draws(self) -> Draws:
        return self.fit.draws

    @property
    def parameters(self) -> Draws:
        """The draws of what all domains have in common."""
        return {k: v for k, v in self.draws.items() if v.ndim == 1 or k == "weights"}

    @property
    def true_primary(self) -> Array:
        """Draws by historical domains, net of the covariates as ``history`` is."""
        return self.draws["true_primary"] - self.offset

    @property
    def errors(self) -> SamplingErrors:
        """The sampling errors' law, with each draw's correlation where the data have none."""
        data = self.spec.inputs
        if data.withheld is None:
            return data.errors
        return data.errors.with_correlation(self.draws["correlation"][:, None], data.withheld)

    def spec_without(self, cluster: int) -> Spec:
        """The model without one historical cluster, under the same priors."""
        if self.index is not None:
            rest = Conjugate(self.spec.inputs, held_out=cluster)
            return replace(self.spec, marginal=rest.marginal, latent=rest.latent)
        kept = np.isnan(self.summaries.primary)
        kept[~kept] = self.history.cluster_codes != cluster
        residuals = self.predictor.residuals
        return specify(self.summaries.take(kept), self.context.priors, residuals, self.scales)

    def estimates(self) -> dict[str, Estimate]:
        """Each domain's column of ``estimand``, in the order of the summaries."""
        targets = self.summaries.targets
        if self.index is not None and targets.metrics is not None and len(targets):
            found = self.index.notes(targets.metrics)
        else:
            found = [self.predictor.notes(proxy) for proxy in targets.proxy]
        notes = dict(zip(targets.names, found, strict=True))
        draws = dict(zip(self.fit.coords["every_domain"], self.draws["estimand"].T, strict=True))
        return {
            name: from_draws(draws[name], self.context.interval, *notes.get(name, ()))
            for name in self.summaries.names
        }

    def prior_sensitivity(self) -> float:
        """How far power-scaling the prior moves the prediction at one SD above the centre."""
        from ...inference.density import Density
        from ...inference.influence import prior_sensitivity

        proxy = self.scales.proxy.centre + self.history.proxy.std()
        proxy_se, rng = float(np.median(self.history.proxy_se)), self.context.sampler.rng("pull")
        chosen, _, predicted = self.predictor.draw(proxy, proxy_se, _INFLUENCE_DRAWS, rng)
        return float(prior_sensitivity(predicted, Density(self.spec).log_prior(self.draws)[chosen]))


def fit_whole(spec: Spec, sampler: Sampler) -> tuple[Fit, Scores]:
    """Samples the collapsed model, and then draws the rest of the whole one given each draw."""
    from ...inference.density import Density

    fit, whole = sampler.fit(NAME, spec), spec.rows
    assert whole is not None
    latent, scores = draw_latent(spec.inputs, fit.draws, sampler.rng("latent"))
    draws = fit.draws | latent
    draws |= Density(whole).deterministics(draws)
    return replace(fit, draws=draws, dims=whole.dims), scores


def _predictor(summaries: Summaries, spec: Spec, draws: Draws, context: Context) -> Predictor:
    history, targets, data = summaries.historical, summaries.targets, spec.inputs
    usual = np.full(len(draws["tau"]), np.nan_to_num(floored(history).correlation).mean())
    predictor = Predictor(
        mu=draws["mu"],
        omega=draws["omega"],
        anchor=draws["anchor"],
        slope=draws["slope"],
        tau=draws.get("tau_about_index", draws["tau"]),
        correlation=draws.get("correlation", usual),
        centre=data.centre,
        least_proxy=float(history.proxy.min()),
        most_proxy=float(history.proxy.max()),
        lowest=data.bounds[0],
        highest=data.bounds[1],
        residuals=data.residuals,
        interval=context.interval,
        seed=context.sampler.seed,
        tau_shared=float(np.mean(draws.get("tau_shared", 0.0))),
        primary_scale=history.primary_scale,
        proxy_scale=history.proxy_scale,
    )
    if data.targets is None or data.columns is not None:
        return predictor
    return replace(
        predictor,
        targets=np.column_stack([targets.proxy, targets.proxy_se]),
        target_errors=(targets.proxy - draws["target_true_proxy"]) / data.targets.errors.proxy_se,
        target_draws=draws["estimand"][:, len(history) :],
    )


def _index(indexed: Indexed, draws: Draws, context: Context) -> Index:
    past, targets = indexed.summaries.historical.metrics, indexed.summaries.targets.metrics
    assert past is not None and targets is not None
    return Index(
        past,
        indexed.calibration,
        draws["weights"] * indexed.spec.inputs.columns.spread,
        draws["tau"],
        draws["weight_variation"],
        draws.get("correlation"),
        context.interval,
        context.sampler.seed,
        inputs_of(targets),
        draws["estimand"][:, len(past.primary) :],
    )
