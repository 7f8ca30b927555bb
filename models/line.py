"""The built-in line under its default priors, as a model to copy. See docs/own-model.md."""

import numpy as np
import pandas as pd
import pymc as pm


def line(table: pd.DataFrame) -> pm.Model:
    """A domain's true primary is a line in its true proxy, and both are estimated with error."""
    x, x_se, y, y_se, r = (
        table[name].to_numpy()
        for name in ("proxy", "proxy_se", "primary", "primary_se", "correlation")
    )
    past = ~np.isnan(y)
    (x_mean, x_sd), (y_mean, y_sd) = scale(x[past], x_se[past]), scale(y[past], y_se[past])
    same_units = 1 / 4 < y_sd / x_sd < 4

    with pm.Model(coords={"domain": table["domain"]}) as model:
        # The true proxies are Normal(mu, omega). `error` is an estimate's error in SEs, given x.
        mu = pm.StudentT("mu", nu=4, mu=x_mean, sigma=2.5 * x_sd)
        omega = pm.HalfStudentT("omega", nu=4, sigma=x_sd)
        spread = pm.math.sqrt(omega**2 + x_se**2)
        pm.Normal("proxy", mu, spread, observed=x, dims="domain")
        error = pm.Normal("error", x_se * (x - mu) / spread**2, omega / spread, dims="domain")
        true_proxy = x - x_se * error

        # In the same units, the line may well be near "primary equals proxy"; or else it is free.
        near = pm.StudentT.dist(4, mu=[x_mean, y_mean], sigma=[0.1 * y_sd, 2.5 * y_sd])
        anchor = pm.Mixture("anchor", [0.4, 0.6] if same_units else [0, 1], near)
        near = pm.StudentT.dist(4, mu=[1, 0], sigma=[0.12, 0.8 * y_sd / x_sd])
        slope = pm.Mixture("slope", [0.5, 0.5] if same_units else [0, 1], near)
        tau = pm.HalfCauchy("tau", 0.6 * y_sd)
        estimand = pm.Normal("estimand", anchor + slope * (true_proxy - x_mean), tau, dims="domain")

        # The two estimates' sampling errors have correlation r, which gets a prior if it is blank.
        r = pm.math.where(np.isnan(r), pm.Uniform("correlation", -0.99, 0.99), np.nan_to_num(r))
        mean, sd = estimand + r * y_se * error, y_se * pm.math.sqrt(1 - r**2)
        pm.Normal("primary", mean[past], sd[past], observed=y[past])
    return model


def scale(values: np.ndarray, se: np.ndarray) -> tuple[float, float]:
    """The mean and the spread by which the priors are scaled. A noisy domain counts for less."""
    weights = np.ones(len(values))
    for _ in range(6):
        square = np.cov(values, aweights=weights) + np.average(se**2, weights=weights)
        mean, weights = np.average(values, weights=weights), 1 / (square + se**2)
    return mean, np.sqrt(square)
