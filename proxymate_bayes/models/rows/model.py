"""The model of rows, for one group or many. ``models/rows.md`` gives its equations."""

from functools import partial
from typing import Any

from ...families import Normal
from ...inference.builder import ScaledPriors
from ...inference.stack import pm, pt
from .data import Cells, Line
from .likelihood import cell_means


def rows(data: Cells, prior: ScaledPriors) -> pm.Model:
    """Each cell's true mean, from its labels and its proxies, and from the other groups'."""
    labels, family, wanted = data.labels, data.family, data.estimands
    with pm.Model(coords=data.coords) as model:
        coefficients = _coefficients(data, prior)
        link, true_proxy = _pooled(data, coefficients, prior) if data.line else _alone(data, prior)

        # The labels' expectation allows for their imbalance, and for error shared with the proxy.
        expected = labels.gain * link[labels.cell] + labels.imbalance
        if labels.gradient is not None:
            expected += labels.gradient @ coefficients
        if (proxies := data.proxies) is not None:
            proxy = cell_means("proxy", Normal(), true_proxy, proxies.se, proxies, "cell")
            expected += labels.proxy_error_loading * (proxy - true_proxy)[labels.cell]
        sd = _sigma(data, prior) / pt.sqrt(labels.size)
        cell_means("primary", family, expected, sd, labels, "labelled")

        mean = family.mean(link, pt)
        pm.Deterministic("population_mean", mean if data.dim else mean[0], dims=data.dim)
        estimand = (mean * wanted.multiplier)[wanted.cell]
        if wanted.control is not None:
            estimand = wanted.combine([mean[wanted.control], mean[wanted.cell]], 1.0, 1.0)
        pm.Deterministic("estimand", estimand if wanted.dim else estimand[0], dims=wanted.dim)
    return model


def _line(line: Line, rows_slope: Any, share: Any, prior: ScaledPriors) -> tuple[Any, Any]:
    """The Domain Level: the cells' true means, on the link's scale, given their true proxies."""
    name, dim = line.prefix, line.dim
    true_proxy = pm.Normal(f"{name}true_proxy", prior(f"{name}mu"), prior(f"{name}omega"), dims=dim)
    if line.carried is None:
        slope = prior(f"{name}slope")
    else:
        carried = line.carried[0] + line.carried[1] * rows_slope
        slope = pm.Deterministic(f"{name}slope", carried + prior(f"{name}slope_gap"))

    # A cell's residual has SD τ or, with probability ``share``, the wider √(τ² + far²).
    tau = prior(f"{name}tau")
    chances, sds = pt.stack([1 - share, share]), pt.stack([1.0, pt.sqrt(1 + (line.far / tau) ** 2)])
    mixture = partial(pm.NormalMixture, w=chances, mu=0 * sds, sigma=sds)
    residual = mixture(f"{name}residual", dims=dim)
    if line.control is not None:  # What misleads about a control misleads about all its arms.
        shared, common = prior("tau_shared"), mixture("shared_residual", dims="baseline")
        residual = pt.sqrt(1 - shared) * residual + pt.sqrt(shared) * common[line.control]

    rise = slope * (true_proxy - line.centre) + tau * residual
    return line.per_anchor * prior(line.anchor) + line.per_primary * rise, true_proxy


def _pooled(data: Cells, coefficients: Any, prior: ScaledPriors) -> tuple[Any, Any]:
    """With arms, one line runs through the controls, and another through each arm less its own."""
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


def _alone(data: Cells, prior: ScaledPriors) -> tuple[Any, Any]:
    """With nothing shared, each group's mean, its effects and its true proxies have wide priors."""
    seen, control = data.proxies, data.estimands.control
    link = prior(data.family.location, dims=data.dim if control is None else "baseline").flatten()
    if control is not None:
        effects = data.per_primary * prior("treatment_effect", dims=data.estimands.dim)
        link = pt.concatenate([link, link[control] + effects])
    return link, seen and pm.Normal("true_proxy", seen.mean, seen.sd, dims="cell")


def _coefficients(data: Cells, prior: ScaledPriors) -> Any:
    """The Unit Level: the proxy's slope and the other terms, which the labels show within cells."""
    if (fitted := data.coefficients) is None:
        return None
    parts = [prior(fitted.slope).flatten()] if fitted.slope else []
    parts += [prior("outcome_effect", dims="outcome_term")] if fitted.terms else []
    coefficients = pt.concatenate(parts)
    pm.Normal("regression", fitted.root @ coefficients, 1, observed=fitted.values, dims="direction")
    return coefficients


def _sigma(data: Cells, prior: ScaledPriors) -> Any:
    """Each labelled cell's residual SD, as it would be at the typical mean."""
    if (scatter := data.scatter) is None:
        return 1.0
    if not scatter.shared:
        sigma = prior("outcome_sigma", dims=data.dim).flatten()
    else:
        half = prior("sigma_freedom") / 2
        ratio = pm.InverseGamma("variance_ratio", half, half, dims="labelled")
        sigma = prior("outcome_sigma") * pt.sqrt(ratio)
    shape = scatter.degrees_of_freedom / 2
    rate = shape / sigma[scatter.at] ** 2
    pm.Gamma("scatter", shape, rate, observed=scatter.value, dims="scattered")
    return sigma if scatter.largest is None else pt.minimum(sigma, scatter.largest)
