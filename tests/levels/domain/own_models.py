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
