"""What an analyst would use instead of us to predict a new domain's true primary.

Both regress the primary on the proxy's estimate, with a random effect for each domain. Neither
allows for the proxy's sampling error, or for arms that share a control.
"""

import io
import shutil
import subprocess
from functools import cache

import numpy as np
import pandas as pd
from scipy import optimize, special

Interval = tuple[float, float]

#: Reads a table from each line: the new proxy, and then the columns x, y and sy. Fisher scoring
#: can fail on so few rows; metafor's manual then advises shorter steps.
_METAFOR = """
if (!requireNamespace("metafor", quietly = TRUE)) quit()
cat("ready\\n")
input <- file("stdin", "r")
while (length(line <- readLines(input, 1))) {
  numbers <- scan(text = line, quiet = TRUE)
  past <- matrix(numbers[-1], ncol = 3)
  for (test in c("z", "knha")) {
    fit <- metafor::rma(past[, 2], sei = past[, 3], mods = past[, 1], test = test,
                        control = list(stepadj = 0.5, maxiter = 10000))
    new <- predict(fit, newmods = numbers[1])
    cat(new$pi.lb, new$pi.ub, "")
  }
  cat("\\n")
}
"""


@cache
def _r() -> subprocess.Popen | None:
    """One R for this process, since R starts slowly; None unless it and metafor are installed."""
    if shutil.which("Rscript") is None:
        return None
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    process = subprocess.Popen(["Rscript", "-e", _METAFOR], **pipes)
    return process if process.stdout.readline() else None


def metafor(past: pd.DataFrame, proxy: float) -> dict[str, Interval]:
    """metafor's 95% prediction intervals: its default, and with Knapp and Hartung's t."""
    if (r := _r()) is None:
        return {}
    print(proxy, *past.x, *past.y, *past.sy, file=r.stdin, flush=True)
    plain, adjusted = np.loadtxt(io.StringIO(r.stdout.readline())).reshape(2, 2)
    return {"metafor": tuple(plain), "metafor_knha": tuple(adjusted)}


def bayesmeta_model(past: pd.DataFrame, proxy: float, tau_scale: float = 0.5) -> Interval:
    """The 95% prediction interval of the model of bayesmeta's ``bmr``, in our own code.

    The line has a flat prior, and τ a half-normal one with the scale that Röver (2020) suggests for
    log ratios. That suits these simulations, whose τ is 0.05 to 0.7. Given τ the prediction is
    normal, by weighted least squares, so the posterior is a mixture over a grid of τ.
    """
    tau = tau_scale * (np.arange(400) + 0.5) / 60
    design, y = np.column_stack([np.ones(len(past)), past.x - proxy]), past.y.to_numpy()
    weights = 1 / (past.sy.to_numpy() ** 2 + tau[:, None] ** 2)
    covariance = np.linalg.inv(np.einsum("tk,ki,kj->tij", weights, design, design))
    line = np.einsum("tij,tj->ti", covariance, weights * y @ design)
    misfit = np.sum(weights * (y - line @ design.T) ** 2, axis=1)
    evidence = np.log(weights).sum(axis=1) + np.linalg.slogdet(covariance)[1] - misfit
    shares = special.softmax((evidence - (tau / tau_scale) ** 2) / 2)
    mean, sd = line[:, 0], np.sqrt(covariance[:, 0, 0] + tau**2)

    def quantile(p: float) -> float:
        ends = np.min(mean - 3 * sd), np.max(mean + 3 * sd)
        return optimize.brentq(lambda at: shares @ special.ndtr((at - mean) / sd) - p, *ends)

    return quantile(0.025), quantile(0.975)
