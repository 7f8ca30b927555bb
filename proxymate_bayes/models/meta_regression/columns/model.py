"""The meta-regression with more columns, in PyMC."""

from typing import Any

from ....inference.builder import ScaledPriors
from ....inference.stack import pm, pt
from ..data import Domains
from ..marginal import PrimaryMarginal
from ..model import (
    error_parameters,
    one_hot,
    primary_on_the_line,
    target_primary,
    unit,
    with_control,
)
from .conjugate import log_index


def columns_model(data: Domains, prior: ScaledPriors) -> pm.Model:
    """A domain's true primary is linear in its true proxies and its covariates."""
    with pm.Model(coords=data.coords) as model:
        values = column_parameters(data, prior)
        line, errors, expected, shifted = data.historical(values)

        # true_proxy is the columns' weighted sum, given the proxies' estimates.
        control = pt.zeros((1, 2))
        if errors.members is not None:
            control = errors.members @ pm.Normal("control_error", dims=("cluster", "outcome"))
            control *= pt.sqrt(errors.shared)[:, None]
        mean, sd = expected - errors.proxy_se * control[:, 0], errors.proxy_se * errors.own**0.5
        true_proxy = pm.Normal("true_proxy", mean, sd, dims="domain")
        true_primary = primary_on_the_line(data, line, true_proxy)

        # The primary's sampling error is correlated with the proxies' errors.
        error = errors.primary_error((expected - true_proxy) / errors.proxy_se, control[:, 1])
        mean = true_primary + (data.estimates[:, 1] - shifted) + error
        sd = errors.primary_error(0, errors.own**0.5)

        # The reported index varies between domains. That is for the checks, and moves no target.
        index_sd = pt.sqrt(values["omega"] ** 2 + data.errors.proxy_se**2)
        pm.Normal(
            "estimates",
            pt.stack(pt.broadcast_arrays(values["mu"], mean), axis=-1),
            pt.stack([index_sd, sd], axis=-1),
            observed=data.estimates,
            dims=("domain", "outcome"),
        )

        estimand = [true_primary.clip(*data.bounds)]
        if data.targets is not None:
            law = data.new(values)
            mean, sd = with_control(law.proxy, law.errors, sign=-1)
            true_proxy = pm.Normal("target_true_proxy", mean, sd, dims="target")
            estimand.append(target_primary(data, law, true_proxy))
        pm.Deterministic("estimand", pt.concatenate(estimand), dims="every_domain")
    return model


def collapsed_columns_model(data: Domains, prior: ScaledPriors) -> pm.Model:
    """The same posterior of the parameters, with every true value integrated out."""
    with pm.Model(coords=data.coords) as model:
        values = column_parameters(data, prior)
        law = data.historical(values)
        pm.Potential("primary", PrimaryMarginal(law).log_density(pt), dims=unit(law.errors))
        pm.Potential("index", log_index(data, values, pt), dims="domain")
    return model


def column_parameters(data: Domains, prior: ScaledPriors) -> dict[str, Any]:
    assert data.columns is not None
    columns, mixture = data.columns, data.columns.prior
    values = {"mu": prior("mu"), "omega": prior("omega"), "tau": prior("tau")}
    values |= {"weight_scale": prior("weight_scale"), "weight_variation": prior("weight_variation")}
    if columns.has_covariates:
        values["covariate_scale"] = prior("covariate_scale")

    # One proxy matters, or one leads, or their common factor matters, or all do a little.
    kind = one_hot(pm.Categorical("kind", mixture.probability), mixture.probability)
    standard = pm.Normal("standard", dims="term")
    coefficients = kind @ (mixture.mean + mixture.scales(values) * (mixture.root @ standard))
    values["weights"] = pm.Deterministic("weights", coefficients / columns.spread, dims="term")

    # The checks read the regression of the true primary on the one index that is reported.
    variance = (coefficients @ columns.between * coefficients).sum()
    with_index = columns.between @ columns.reported
    slope = pm.Deterministic("slope", coefficients @ with_index / (columns.reported @ with_index))
    anchor = pm.Deterministic("anchor", coefficients[0])
    pm.Deterministic("intercept", anchor - slope * data.centre)
    missed = pt.maximum(variance - slope * (coefficients @ with_index), 0)
    residual = values["tau"] ** 2 + values["weight_variation"] ** 2 * variance
    pm.Deterministic("tau_about_index", pt.sqrt(residual + missed))
    return values | error_parameters(data, prior)
