"""The model of rows, for one group or many. ``models/rows.md`` gives its equations."""

from functools import partial
from typing import Any

from ...families import Normal
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt
from .data import DomainLine, RowsData
from .likelihood import cell_means


def rows(data: RowsData, prior: ScaledPriors) -> pm.Model:
    """Each cell's true mean, given its labels, its proxies and, if pooled, the other groups."""
    labels, family, wanted = data.labels, data.family, data.estimands
    with pm.Model(coords=data.coords) as model:
        coefficients = _coefficients(data, prior)
        link, true_proxy = _pooled(data, coefficients, prior) if data.line else _alone(data, prior)

        # The labels' mean is expected to differ from the cell's for two reasons. The labelled rows
        # have other proxies and covariates than the rest (gain, imbalance, gradient). And they are
        # among the rows of the mean proxy, so the two means' sampling errors are correlated.
        expected = labels.gain * link[labels.cell] + labels.imbalance
        if labels.gradient is not None:
            expected += labels.gradient @ coefficients
        if (proxies := data.proxies) is not None:
            proxy = cell_means("proxy", Normal(), true_proxy, proxies.se, proxies, "cell")
            expected += labels.proxy_error_loading * (proxy - true_proxy)[labels.cell]
        sd = _sigma(data, prior) / pt.sqrt(labels.size)
        cell_means("primary", family, expected, sd, labels, "labelled")

        mean = family.mean(link, pt)
        if wanted.census is not None:  # A finite population whose rows all have labels is known.
            mean = (1 - wanted.census) * mean + wanted.census * wanted.known
        pm.Deterministic("population_mean", mean if data.dim else mean[0], dims=data.dim)
        estimand = (mean * wanted.multiplier)[wanted.cell]
        if wanted.control is not None:
            estimand = wanted.combine([mean[wanted.control], mean[wanted.cell]], 1.0, 1.0)
        pm.Deterministic("estimand", estimand if wanted.dim else estimand[0], dims=wanted.dim)
    return model


def _line(line: DomainLine, rows_slope: Any, share: Any, prior: ScaledPriors) -> tuple[Any, Any]:
    """The Domain Level: the cells' true means, on the link's scale, given their true proxies."""
    name, dim = line.prefix, line.dim
    true_proxy = pm.Normal(f"{name}true_proxy", prior(f"{name}mu"), prior(f"{name}omega"), dims=dim)
    if line.implied_slope is None:
        slope = prior(f"{name}slope")
    else:
        implied = line.implied_slope[0] + line.implied_slope[1] * rows_slope
        slope = pm.Deterministic(f"{name}slope", implied + prior(f"{name}slope_gap"))

    # A mixture of two normals allows for outlying groups: tau × residual has SD τ or, with
    # probability ``share``, the wider √(τ² + far²).
    tau = prior(f"{name}tau")
    if line.rows_sd is not None:  # The mean of a finite population has its own rows' noise too.
        tau = pt.sqrt(tau**2 + line.rows_sd**2)
    chances = pt.stack([1 - share, share])
    sds = pt.stack([pt.ones_like(tau), line.far_width(tau, pt)], axis=-1)
    mixture = partial(pm.NormalMixture, w=chances, mu=0 * sds, sigma=sds)
    residual = mixture(f"{name}residual", dims=dim)
    if line.control is not None:
        # A group's effects are all measured against one control, so a fault of the proxy in that
        # control enters each of them. A random effect of the group gives their residuals the
        # correlation tau_shared, and leaves their variance as it was.
        shared, common = prior("tau_shared"), mixture("shared_residual", dims="baseline")
        residual = pt.sqrt(1 - shared) * residual + pt.sqrt(shared) * common[line.control]

    rise = slope * (true_proxy - line.centre) + tau * residual
    return line.per_anchor * prior(line.anchor) + line.per_primary * rise, true_proxy


def _pooled(data: RowsData, coefficients: Any, prior: ScaledPriors) -> tuple[Any, Any]:
    """Every cell's link and true proxy, from the Domain Level.

    With arms there are two lines: one for the controls, and one for the differences between each
    treated arm and its control. A treated cell is its control plus that difference.
    """
    assert data.line is not None
    fitted, share = data.coefficients, prior("departure_share")
    rows_slope = coefficients[0] if fitted and fitted.slope else 0.0
    link, proxy = _line(data.line, rows_slope, share, prior)
    if data.baseline is not None:
        controls, own = _line(data.baseline, rows_slope, share, prior), data.estimands.control
        link = pt.concatenate([controls[0], controls[0][own] + link])
        proxy = pt.concatenate([controls[1], controls[1][own] + proxy])
    if fitted and fitted.between is not None:
        link += fitted.between @ coefficients - fitted.fitted
    return link, proxy


def _alone(data: RowsData, prior: ScaledPriors) -> tuple[Any, Any]:
    """Every cell's link and true proxy without pooling: each has a wide prior of its own."""
    seen, control = data.proxies, data.estimands.control
    link = prior(data.family.location, dims=data.dim if control is None else "baseline").flatten()
    if control is not None:
        effects = data.per_primary * prior("treatment_effect", dims=data.estimands.dim)
        link = pt.concatenate([link, link[control] + effects])
    true_proxy = seen and pm.Normal("true_proxy", seen.mean, seen.sd, dims="cell")
    if seen and seen.carried is not None:  # The mean's prior is that of the proxy less its bias.
        link += seen.carried * (true_proxy - seen.mean)
    return link, true_proxy


def _coefficients(data: RowsData, prior: ScaledPriors) -> Any:
    """The Unit Level: the regression's coefficients, with the normal likelihood of their fit."""
    if (fitted := data.coefficients) is None:
        return None
    parts = [prior(fitted.slope).flatten()] if fitted.slope else []
    parts += [prior("outcome_effect", dims="outcome_term")] if fitted.terms else []
    coefficients = pt.concatenate(parts)
    pm.Normal("regression", fitted.root @ coefficients, 1, observed=fitted.values, dims="direction")
    return coefficients


def _sigma(data: RowsData, prior: ScaledPriors) -> Any:
    """Each labelled cell's σ: the residual SD of a row whose mean is the labels' overall mean."""
    if (scatter := data.scatter) is None:
        return 1.0
    if not scatter.shared:
        sigma = prior("outcome_sigma", dims=data.dim).flatten()
    else:
        # The cells' variances are scaled inverse χ² about outcome_sigma².
        half = prior("sigma_freedom") / 2
        ratio = pm.InverseGamma("variance_ratio", half, half, dims="labelled")
        sigma = prior("outcome_sigma") * pt.sqrt(ratio)
    # An estimate of σ² on df degrees of freedom is σ² χ²(df) / df, which is this gamma.
    shape = scatter.degrees_of_freedom / 2
    rate = shape / sigma[scatter.at] ** 2
    pm.Gamma("scatter", shape, rate, observed=scatter.value, dims="scattered")
    return sigma if scatter.largest is None else pt.minimum(sigma, scatter.largest)
