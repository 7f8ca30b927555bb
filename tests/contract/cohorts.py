"""The model of cohorts, for a running test alone and with finished ones."""

from functools import partial

import numpy as np

from benchmarks import cohorts_sbc
from proxymate_bayes.inference.density import Density

from .case import Case


def density_gap(fit):
    """By Bayes' rule, the collapsed density is PyMC's less the normal variables' own posterior.

    PyMC's density is quadratic in those, so its values at unit steps give that posterior exactly.
    """
    spec, gaps = fit.spec, []
    density, names = Density(spec), [name for name in spec.supports if name not in spec.priors]
    ends = np.cumsum([spec.shape(name)[0] for name in names])
    steps = np.eye(ends[-1])
    points = np.vstack(
        [0 * steps[:1], steps, -steps, (steps + steps[:, None]).reshape(-1, ends[-1])]
    )
    normals = dict(zip(names, np.split(points, ends[:-1], axis=1), strict=True))
    for at in range(0, 4000, 400):
        scales = {name: fit.draws[name][at : at + 1] for name in spec.priors}
        repeated = {name: value.repeat(len(points)) for name, value in scales.items()}
        values = density.log_joint(normals | repeated)
        (origin,), up, down, both = np.split(values, np.cumsum([1, len(steps), len(steps)]))
        precision = up + up[:, None] - origin - both.reshape(steps.shape)
        slope = (up - down) / 2
        peak = origin + slope @ np.linalg.solve(precision, slope) / 2
        gaps.append(density.log_sampled(scales)[0] - peak + np.linalg.slogdet(precision)[1] / 2)
    return gaps


CASES = [
    Case(
        "cohorts",
        partial(cohorts_sbc.report_of, 0),
        "cohorts[0]",
        lambda report: report.estimate().draws,
        partial(cohorts_sbc.replicate, 0),
        density_gap,
    ),
    Case(
        "cohorts, with finished tests",
        partial(cohorts_sbc.report_of, 3),
        "cohorts[3]",
        None,  # The finished tests' estimates are the model of rows'.
        partial(cohorts_sbc.replicate, 3),
        density_gap,
        in_ci=("calibrate",),
        quick_in_ci=False,
    ),
]
