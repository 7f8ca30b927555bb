"""A user's model whose posterior has a closed form, for the tests of ``model=``."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

TAU, PRIOR_SD = 0.3, 2.0
TABLE = pd.DataFrame(
    {
        "domain": ["a", "<b>$b$</b>", "c", "d", "new"],
        "proxy": [-1.0, -0.2, 0.5, 1.5, 0.8],
        "proxy_se": 0.05,
        "primary": [-0.9, 0.3, 0.2, 1.4, np.nan],
        "primary_se": [0.1, 0.2, 0.3, 0.15, np.nan],
    }
)
OPTIONS = {name: name for name in TABLE} | {"correlation": 0, "progress": False}


def regression(table):
    """Normal throughout, with a known τ, and with the proxy taken as exact."""
    past = table["primary"].notna().to_numpy()
    with pm.Model() as model:
        mean = pm.Normal("a", 0, PRIOR_SD) + pm.Normal("b", 0, PRIOR_SD) * table["proxy"].to_numpy()
        estimand = pm.Normal("estimand", mean, TAU)
        seen = table[past]
        pm.Normal("primary", estimand[past], seen["primary_se"], observed=seen["primary"])
    return model


def exact(row, without=None, noise=0.0):
    """The law of a row's estimand under `regression`, by conditioning a joint normal."""
    x, y, se = (TABLE[name].to_numpy() for name in ("proxy", "primary", "primary_se"))
    joint = PRIOR_SD**2 * (1 + np.outer(x, x)) + TAU**2 * np.eye(len(x))
    seen = [k for k in np.flatnonzero(~np.isnan(y)) if k != without]
    gain = np.linalg.solve(joint[np.ix_(seen, seen)] + np.diag(se[seen] ** 2), joint[seen, row])
    return stats.norm(gain @ y[seen], np.sqrt(joint[row, row] - gain @ joint[seen, row] + noise**2))


def correlated(table):
    """As `regression`, with an LKJ prior on the coefficients, which only NUTS can sample."""
    past = table["primary"].notna().to_numpy()
    with pm.Model() as model:
        root, *_ = pm.LKJCholeskyCov("root", n=2, eta=2, sd_dist=pm.LogNormal.dist(0, 0.3))
        a, b = root @ pm.Normal("z", shape=2)
        tau = pm.Deterministic("tau", pm.math.constant(TAU, dtype="float64"))
        estimand = pm.Normal("estimand", a + b * table["proxy"].to_numpy(), tau)
        seen = table[past]
        pm.Normal("primary", estimand[past], seen["primary_se"], observed=seen["primary"])
    return model


def exact_if_correlated(row, without=None, noise=0.0):
    """Draws of a row's estimand under `correlated`, which is normal given the covariance.

    The covariances are drawn from their prior, and resampled by their marginal likelihood.
    """
    rng, count = np.random.default_rng(0), 40_000
    x, y, se = (TABLE[name].to_numpy() for name in ("proxy", "primary", "primary_se"))
    a, b = rng.lognormal(0, 0.3, (2, count, 1, 1))
    r = 2 * rng.beta(2, 2, (count, 1, 1)) - 1  # LKJ(2) in two dimensions
    joint = a**2 + r * a * b * (x + x[:, None]) + b**2 * np.outer(x, x) + TAU**2 * np.eye(len(x))
    seen = [k for k in np.flatnonzero(~np.isnan(y)) if k != without]
    precision = np.linalg.inv(joint[:, seen][:, :, seen] + np.diag(se[seen] ** 2))
    weights = np.sqrt(np.linalg.det(precision)) * np.exp(-(precision @ y[seen]) @ y[seen] / 2)
    gain = np.einsum("nij,nj->ni", precision, joint[:, seen, row])
    variance = joint[:, row, row] - np.sum(gain * joint[:, seen, row], axis=1) + noise**2
    return rng.choice(
        rng.normal(gain @ y[seen], np.sqrt(variance)), count, p=weights / weights.sum()
    )
