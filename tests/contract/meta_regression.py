"""The meta-regression: with one proxy, with everything optional, and with more columns."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from benchmarks import domain_sbc
from proxymate_bayes.inference import nuts
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.stack import group, pm, quiet
from proxymate_bayes.models.meta_regression.process import HeavyTail

from .case import Case

#: Made-up trials. They are few and noisy, so that Markov chains on the whole model mix.
TRIALS = pd.DataFrame(
    {
        "x": [-0.9, 0.1, 0.5, 1.3, -0.4, 0.8, 2.1, 0.3],
        "x2": [0.4, -0.7, 0.9, 0.2, None, -0.3, 0.5, None],
        "y": [-0.5, 0.6, 0.1, 1.4, -0.6, 0.9, None, None],
        "se": [0.4, 0.5, 0.3, 0.6, 0.4, 0.5, 0.5, 0.4],
        "size": [1.0, 3.0, 2.0, 5.0, 4.0, 1.0, 2.0, 3.0],
        "experiment": list("aaabbbcc"),
    }
)


def run(rows, **options):
    usual = {"primary": "y", "primary_se": "se", "proxy": "x", "proxy_se": "se", "checks": []}
    return pb.validate_summaries(TRIALS.iloc[rows], **usual | options)


def reported(report):
    names = report.fits["meta_regression"].coords["every_domain"]
    return np.transpose([report.estimate(name).draws for name in names])


def density_gap(fit, points=3):
    """The sampler's log density, less that of the whole model with its true values integrated."""
    whole, gaps = fit.spec.rows, []
    for at in range(points):
        point = {name: fit.draws[name][at] for name in whole.supports}
        ours = Density(fit.spec).log_sampled({k: v[None] for k, v in point.items()})[0]
        gaps.append(ours - special.logsumexp([w + _summed(s, point) for w, s in _by_tail(whole)]))
    return np.array(gaps)


def _by_tail(spec):
    """A lone target's mixture has no variable for its component, so each becomes a model."""
    data = spec.inputs
    if data.columns is not None or data.targets.errors.members is not None:
        yield 0.0, spec
        return
    for multiple, weight in zip(*data.targets.tail, strict=True):
        targets = data.targets._replace(tail=HeavyTail(np.array([multiple]), np.ones(1)))
        yield np.log(weight), replace(spec, inputs=replace(data, targets=targets))


def _summed(spec, point):
    """Sums over the discrete variables. Each belongs to its own factor of the density."""
    data, density = spec.inputs, Density(spec)
    counts = {"residual_component": 5, "target_residual_component": 5}
    counts["target_component"] = len(data.targets.tail.weights)
    counts["kind"] = data.columns and len(data.columns.prior.probability)
    latent = [name for name in point if name not in (*spec.priors, *counts)]
    # With more columns a target observes nothing, so its variables integrate to 1.
    ignored = [name for name in latent if data.columns and name.startswith("target_")]
    integral = partial(_normal_integral, density, [n for n in latent if n not in ignored], ignored)
    total = base = integral(point)
    for name in counts.keys() & point.keys():
        for place in np.ndindex(np.shape(point[name])):
            each = []
            for value in range(counts[name]):
                changed = np.array(point[name])
                changed[place] = value
                each.append(integral(point | {name: changed}))
            total += special.logsumexp(each) - base
    return total


def _normal_integral(density, names, ignored, point):
    """Exact, since the log density is quadratic in these variables: so are finite differences."""
    sizes = [np.size(point[name]) for name in names]
    count, unit = sum(sizes), np.eye(sum(sizes))
    rows, columns = np.triu_indices(count)
    steps = np.vstack([np.zeros(count), unit, unit[rows] + unit[columns]])
    draws = {name: np.repeat([value], len(steps), axis=0) for name, value in point.items()}
    for name, step in zip(names, np.split(steps, np.cumsum(sizes)[:-1], axis=1), strict=True):
        draws[name] = draws[name] + step.reshape(draws[name].shape)
    terms = [term for name, term in density.terms(draws).items() if name not in ignored]
    values = sum(term.reshape(len(steps), -1).sum(axis=1) for term in terms)
    centre, once, twice = values[0], values[1 : count + 1], values[count + 1 :]
    precision = np.zeros((count, count))
    precision[rows, columns] = precision[columns, rows] = (
        once[rows] + once[columns] - twice - centre
    )
    gradient = once - centre + np.diag(precision) / 2
    peak = centre + gradient @ np.linalg.solve(precision, gradient) / 2
    return peak - np.linalg.slogdet(precision / (2 * np.pi))[1] / 2


def by_nutpie(fit):
    whole = fit.spec.rows
    start = {name: fit.draws[name] for name in whole.supports}
    draws, _, _ = nuts.sample(whole, np.random.default_rng(0), False, start)
    return Density(whole).deterministics(draws)


def by_pymc(fit):
    """NUTS for the continuous variables, and Gibbs steps for the discrete ones."""
    with quiet(), fit.model:
        options = {"chains": 1, "target_accept": 0.9, "progressbar": False, "random_seed": 0}
        trace = pm.sample(6000, nuts_sampler="pymc", compute_convergence_checks=False, **options)
    return {"estimand": group(trace, "posterior")["estimand"].to_numpy()[0]}


CASES = [
    Case(
        "meta-regression",
        partial(run, slice(7), correlation=0.4),
        "meta_regression",
        reported,
        domain_sbc.meta_regression,
        density_gap,
        by_nutpie,
        in_ci=("nuts", "calibrate"),
    ),
    Case(
        "meta-regression-clusters-t",
        partial(run, slice(1, None), cluster="experiment", residuals="student_t"),
        "meta_regression",
        reported,
        partial(domain_sbc.meta_regression, clustered=True, residuals="student_t"),
        density_gap,
        by_pymc,
        in_ci=("calibrate",),
    ),
    Case(
        "meta-regression-columns",
        partial(
            run,
            slice(None),
            proxy=["x", "x2"],
            proxy_se=["se", "se"],
            covariates=["size"],
            cluster="experiment",
        ),
        "index",
        reported,
        domain_sbc.more_columns,
        density_gap,
        by_pymc,
    ),
]
