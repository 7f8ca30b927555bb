"""Classes alone and pooled, and a gold set for one system and for several."""

from functools import partial

import numpy as np
from scipy import stats

from benchmarks import confusion_sbc as sbc
from proxymate_bayes.inference.density import Density
from proxymate_bayes.models.confusion import chains
from proxymate_bayes.models.confusion.pooled import PooledDensity

from .case import Case

SITES = ("north", "south", "west", "new")


def shares(report, domains=(None,)):
    each = [[report.estimate(d, category=name).draws for name in sbc.CLASSES] for d in domains]
    return np.transpose(each, (2, 0, 1))


def totals(report):
    return np.column_stack([report.estimate(d).draws for d in report.estimates["domain"].unique()])


def dirichlet_log_density(values, alpha):
    """SciPy's, summed over all but the first axis, which is the draws'."""
    count, size = len(values), values.shape[-1]
    pairs = (a.reshape(-1, size) for a in np.broadcast_arrays(values, alpha))
    return np.reshape(list(map(stats.dirichlet.logpdf, *pairs)), (count, -1)).sum(axis=1)


def sampled_gap(fit):
    """The sampler's density is that of the shared parameters, times the tables' given those."""
    data, draws = fit.spec.inputs, {name: fit.draws[name][::200] for name in fit.spec.supports}
    alpha, shared = data.alpha, 0
    if data.layout is not None:
        density = PooledDensity(data, fit.spec.priors)
        alpha, shared = density.alpha(draws), density.log_posterior(draws)
    bands = dirichlet_log_density(draws["cell_share"], alpha.sum(axis=-1) + data.rows)
    classes = dirichlet_log_density(draws["class_given_cell"], alpha + data.table)
    return shared + bands + classes - Density(fit.spec).log_joint(draws)


def gold_gap(fit):
    """The terms of the chains' acceptance ratios, and the Dirichlet that their proposal keeps."""
    data, draws = fit.spec.inputs, {name: fit.draws[name][::200] for name in fit.spec.supports}
    draws |= {name: draws[name][[0] * 20] for name in ("unscored_given_class", "unscored_share")}
    given, share = draws["cell_given_class"], draws["scored_share"]
    own = chains._Chains(data, data.alpha + data.table, np.random.default_rng(0))
    density = own._log_density(share, given).sum(axis=1) + dirichlet_log_density(given, own.gold)
    density += (data.tempering or 0) * own._ridge(given).log_volume
    return density - Density(fit.spec).log_joint(draws)


CASES = [
    Case(
        "classes alone",
        sbc.alone,
        "confusion",
        shares,
        sbc.alone_replicate,
        sampled_gap,
        indirect_priors=("sensitivity",),
    ),
    *(
        Case(
            "classes pooled" + ", effects" * arms,
            partial(sbc.pooled, arms),
            "confusion",
            partial(shares, domains=SITES),
            partial(sbc.pooled_replicate, arms=arms),
            sampled_gap,
            quick_in_ci=not arms,
        )
        for arms in (False, True)
    ),
    *(
        Case(
            f"gold set for {systems}",
            partial(sbc.gold, systems),
            "confusion",
            totals,
            partial(sbc.gold_replicate, systems=systems),
            gold_gap,
            quick_in_ci=systems > 1,
            indirect_priors=("sensitivity", "specificity", "prevalence"),
        )
        for systems in (1, 4)
    ),
]
