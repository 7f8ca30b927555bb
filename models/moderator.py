"""A slope that varies with a moderator, as a model to copy. See docs/own-model.md."""

import numpy as np
import pandas as pd
import pymc as pm


def moderator(table: pd.DataFrame, column: str = "moderator") -> pm.Model:
    """The slope depends on a covariate, which may hold numbers or names."""
    x, x_se, y, y_se, r = (
        table[name].to_numpy()
        for name in ("proxy", "proxy_se", "primary", "primary_se", "correlation")
    )
    past = ~np.isnan(y)
    x_mean, x_sd = x[past].mean(), np.sqrt(x[past].var() + np.mean(x_se[past] ** 2))
    y_mean, y_sd = y[past].mean(), np.sqrt(y[past].var() + np.mean(y_se[past] ** 2))
    terms = pd.get_dummies(table[[column]], drop_first=True, dtype=float)
    scores = ((terms - terms.mean()) / terms.std()).to_numpy()

    with pm.Model(coords={"domain": table["domain"], "term": terms.columns}) as model:
        # The true proxies are Normal(mu, omega). `error` is an estimate's error in SEs, given x.
        mu = pm.Normal("mu", x_mean, 2.5 * x_sd)
        omega = pm.HalfNormal("omega", 1.5 * x_sd)
        spread = pm.math.sqrt(omega**2 + x_se**2)
        pm.Normal("proxy", mu, spread, observed=x, dims="domain")
        error = pm.Normal("error", x_se * (x - mu) / spread**2, omega / spread, dims="domain")
        centred = x - x_se * error - x_mean  # the true proxy, less the mean

        anchor = pm.Normal("anchor", y_mean, 2.5 * y_sd)
        slope = pm.Normal("slope", 0, 1.5 * y_sd / x_sd)
        tau = pm.HalfNormal("tau", 0.6 * y_sd)
        # The change in the slope for one SD of the moderator. The lines cross at a proxy of 0.
        change = pm.Normal("slope_change", 0, 0.5 * y_sd / x_sd, dims="term")
        expected = anchor + slope * centred + (scores * change).sum(axis=1) * (centred + x_mean)
        estimand = pm.Normal("estimand", expected, tau, dims="domain")

        # The two estimates' sampling errors have correlation r, which gets a prior if it is blank.
        r = pm.math.where(np.isnan(r), pm.Uniform("correlation", -0.99, 0.99), np.nan_to_num(r))
        mean, sd = estimand + r * y_se * error, y_se * pm.math.sqrt(1 - r**2)
        pm.Normal("primary", mean[past], sd[past], observed=y[past])
    return model
