"""The meta-regression across domains, with errors in both variables.

Our samplers use `collapsed_model`, and a test holds its density equal to the whole model's.
``pm.sample`` runs on the whole model too. It mixes slowly where the SEs are far smaller than
``tau``, and not at all where one is zero. Clusters of targets, or of Student-t residuals, add a
discrete variable for each cluster, which PyMC samples by Gibbs steps.
"""

from typing import Any

import numpy as np

from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt
from .data import Domains, Law
from .marginal import log_new_proxy, log_primary, log_proxy, log_sum
from .process import RESIDUALS, SamplingErrors, ScaleMixture, TrueLine


def meta_regression_model(data: Domains, prior: ScaledPriors) -> pm.Model:
    """A domain's true primary is a line in its true proxy, and both are estimated with error."""
    with pm.Model(coords=data.coords) as model:
        values = line_parameters(data, prior)
        line, errors, _, _ = data.historical(values)

        true_proxy = pm.Normal("true_proxy", line.mu, line.omega, dims="domain")
        true_primary = primary_on_the_line(data, line, true_proxy)

        # estimates = true values + L (√h · the control's error + √(1 − h) · the domain's own)
        mean, root = pt.stack([true_proxy, true_primary], axis=-1), _cholesky(errors)
        if errors.members is not None:
            control = errors.members @ pm.Normal("control_error", dims=("cluster", "outcome"))
            mean += pt.sqrt(errors.shared)[:, None] * (root * control[:, None]).sum(axis=-1)
            root *= pt.sqrt(errors.own)[:, None, None]
        pm.MvNormal(
            "estimates", mean, chol=root, observed=data.estimates, dims=("domain", "outcome")
        )

        estimand = [true_primary.clip(*data.bounds)]
        if data.targets is not None:
            law = data.new(values)
            true_proxy = _heavy_tailed_proxy(data, law)
            mean, sd = with_control(true_proxy, law.errors)
            pm.Normal("target_proxy", mean, sd, observed=law.proxy, dims="target")
            estimand.append(target_primary(data, law, true_proxy))
        pm.Deterministic("estimand", pt.concatenate(estimand), dims="every_domain")
    return model


def collapsed_model(data: Domains, prior: ScaledPriors) -> pm.Model:
    """The same posterior of the parameters, with every true value integrated out."""
    with pm.Model(coords=data.coords) as model:
        values = line_parameters(data, prior)
        law = data.historical(values)
        primary = log_sum(log_primary(law, RESIDUALS[data.residuals], pt), pt)
        pm.Potential("estimates", log_proxy(law, pt) + primary, dims=unit(law.errors))
        if data.targets is not None:
            law = data.new(values)
            proxy = log_sum(log_new_proxy(law, data.targets.tail, pt), pt)
            pm.Potential("target_proxy", proxy, dims=unit(law.errors, "target"))
    return model


def line_parameters(data: Domains, prior: ScaledPriors) -> dict[str, Any]:
    values = {"mu": prior("mu"), "omega": prior("omega")}
    if data.by_intercept:
        intercept, slope = prior("intercept"), prior("slope")
        anchor = pm.Deterministic("anchor", intercept + slope * data.centre)
    else:
        anchor, slope = prior("anchor"), prior("slope")
        pm.Deterministic("intercept", anchor - slope * data.centre)
    values |= {"anchor": anchor, "slope": slope, "tau": prior("tau")}
    return values | error_parameters(data, prior)


def error_parameters(data: Domains, prior: ScaledPriors) -> dict[str, Any]:
    values = {}
    if data.withheld is not None:
        values["correlation"] = prior("correlation")
    if data.errors.members is not None:
        values["tau_shared"] = prior("tau_shared")
    return values


def primary_on_the_line(data: Domains, line: TrueLine, true_proxy: Any) -> Any:
    residual = _residual("domain", RESIDUALS[data.residuals], line, data.errors)
    true_primary = line.at(true_proxy) + line.tau * residual
    return pm.Deterministic("true_primary", true_primary, dims="domain")


def target_primary(data: Domains, law: Law, true_proxy: Any) -> Any:
    residual = _residual("target", RESIDUALS[data.residuals], law.line, law.errors)
    return law.line.new_primary(true_proxy, residual, data.bounds)


def _residual(dim: str, mixture: ScaleMixture, line: TrueLine, errors: SamplingErrors) -> Any:
    """In units of τ. A cluster's domains share a part of it, and its scale."""
    prefix, heavy = "target_" * (dim == "target"), len(mixture.scales) > 1
    name, clusters = f"{prefix}residual", unit(errors, dim)
    if errors.members is None and heavy:
        return pm.NormalMixture(name, mixture.weights, np.float64(0), mixture.scales, dims=dim)
    if errors.members is None:
        return pm.Normal(name, dims=dim)
    common, scale = errors.members @ pm.Normal(f"{prefix}cluster_residual", dims=clusters), 1
    if heavy:
        component = pm.Categorical(f"{name}_component", mixture.weights, dims=clusters)
        scale = errors.members @ pt.as_tensor(mixture.scales)[component]
    share = line.tau_shared
    return pm.Normal(name, scale * share**0.5 * common, scale * (1 - share) ** 0.5, dims=dim)


def _heavy_tailed_proxy(data: Domains, law: Law) -> Any:
    """The targets' true proxies. The arms of one experiment come from one component."""
    assert data.targets is not None
    tail, members = data.targets.tail, law.errors.members
    sds = pt.sqrt(tail.variances(law.line.omega, law.errors.proxy_se)).T
    if members is None:
        return pm.NormalMixture("target_true_proxy", tail.weights, law.line.mu, sds, dims="target")
    component = pm.Categorical("target_component", tail.weights, dims="target_cluster")
    sd = (sds * (members @ one_hot(component, tail.weights))).sum(axis=-1)
    return pm.Normal("target_true_proxy", law.line.mu, sd, dims="target")


def with_control(mean: Any, errors: SamplingErrors, sign: int = 1) -> tuple[Any, Any]:
    """The mean and SD of a target's ``mean`` ± its proxy's error, given its control's error."""
    if errors.members is not None:
        control = errors.members @ pm.Normal("target_control_error", dims="target_cluster")
        mean += sign * errors.proxy_se * pt.sqrt(errors.shared) * control
    return mean, errors.proxy_se * errors.own**0.5


def _cholesky(errors: SamplingErrors) -> Any:
    """For each domain, the L whose LLᵀ is the covariance of its two sampling errors."""
    proxy = pt.stack([errors.proxy_se, 0 * errors.proxy_se], axis=-1)
    primary = pt.stack([errors.primary_error(1, 0), errors.primary_error(0, 1)], axis=-1)
    return pt.stack([proxy, primary], axis=-2)


def one_hot(position: Any, weights: Any) -> Any:
    return pt.eq(position[..., None], pt.arange(weights.shape[0])) * np.float64(1)


def unit(errors: SamplingErrors, dim: str = "domain") -> str:
    """The dimension along which these domains are independent."""
    return dim if errors.members is None else "target_" * (dim == "target") + "cluster"
