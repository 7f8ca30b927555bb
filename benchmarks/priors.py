"""What a history as the prior gains and risks, and how often the notes on a user's priors fire.

Run ``python -m benchmarks.priors``. All the data are simulated.
"""

from functools import partial

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes import api
from proxymate_bayes.whatif.prior_conflict import with_prior_notes
from proxymate_bayes.whatif.reruns import quick_estimates
from proxymate_bayes.workflow.history import as_priors
from proxymate_bayes.workflow.inputs import Inputs
from proxymate_bayes.workflow.results import Results

from .study import markdown, options, repeat

COLUMNS = {"primary": "y", "primary_se": "y_se", "proxy": "x", "proxy_se": "x_se"}
COLUMNS |= {"domain": "name", "correlation": 0, "checks": [], "progress": False}
P = pb.Prior
Rng = np.random.Generator
Row = dict[str, float]


def quarter(
    rng: Rng,
    count: int,
    prefix: str,
    *,
    intercept: float = 0.1,
    slope: float = 0.7,
    tau: float = 0.08,
    centre: float = 0.0,
    target: bool = False,
) -> tuple[pd.DataFrame, float]:
    """A table of domains about a line, and the last one's true primary. A target is one more."""
    size = count + target
    proxy = rng.normal(centre, 0.4, size)
    primary = intercept + slope * proxy + rng.normal(0, tau, size)
    x_se, y_se = rng.uniform(0.03, 0.08, size), rng.uniform(0.05, 0.12, size)
    table = pd.DataFrame({"name": [f"{prefix}{at}" for at in range(size)]})
    table = table.assign(x=rng.normal(proxy, x_se), x_se=x_se)
    table = table.assign(y=rng.normal(primary, y_se), y_se=y_se)
    table.loc[count:, ["y", "y_se"]] = np.nan
    return table, primary[-1]


def _fitted(table: pd.DataFrame, priors: pb.Priors | str = "default") -> Results:
    """The fit of `validate_summaries`, without the further fits that only its verdict needs."""
    return quick_estimates(api._prepared(table, **COLUMNS, priors=priors))


def _ends(results: Results) -> np.ndarray:
    estimate = results.headline[0].estimate
    return np.array([estimate.lower, estimate.upper])


def in_turn(rng: Rng, first: int, second: int) -> Row:
    """With full trust: the larger gap between the two analyses' ends, as a share of the width."""
    old, new = quarter(rng, first, "a")[0], quarter(rng, second, "b", target=True)[0]
    carried = _ends(_fitted(new, as_priors(_fitted(old), trust=1)))
    pooled = _ends(_fitted(pd.concat([old, new])))
    gap = abs(carried - pooled).max() / np.ptp(pooled)
    return {"gap": gap, "within 10%": gap < 0.1}


def with_history(rng: Rng, count: int, **changed: float) -> Row:
    """Ten earlier domains at the default trust, and new ones whose line may have changed."""
    priors = as_priors(_fitted(quarter(rng, 10, "a")[0]), trust=0.8)
    table, truth = quarter(rng, count, "b", target=True, **changed)
    results = _fitted(table, priors)
    helped, alone, fit = _ends(results), _ends(_fitted(table)), results.fits["meta_regression"]
    return {
        "covered": helped[0] < truth < helped[1],
        "covered without": alone[0] < truth < alone[1],
        "width ratio": np.ptp(helped) / np.ptp(alone),
        "weight kept": fit.draws["history_weight"].mean(),
        "converged": fit.diagnostics.converged,
    }


def _fired(inputs: Inputs) -> Row:
    codes = {note.code for note in with_prior_notes(quick_estimates(inputs), inputs).notes}
    return {"conflict or bound": bool(codes & {"prior_conflict", "prior_bound"})}


def on_summaries(rng: Rng, count: int, priors: dict[str, pb.Prior], **fixed: float) -> Row:
    """The line is drawn from these priors, but for any parameter that is ``fixed``."""
    truth = {name: prior.draw(rng, 1)[0] for name, prior in priors.items()} | fixed
    table, _ = quarter(rng, count, "a", target=True, **truth)
    return _fired(api._prepared(table, **COLUMNS, priors=pb.Priors(**priors)))


def on_rows(rng: Rng, prior: pb.Prior, rate: float | None = None) -> Row:
    """A judge that is right 80% of the time, on 2,000 rows of which 100 are labelled."""
    truth = 1.0 * (rng.random(2000) < (rate or prior.draw(rng, 1)[0]))
    rows = pd.DataFrame({"y": truth, "x": np.where(rng.random(2000) < 0.8, truth, 1 - truth)})
    rows.loc[100:, "y"] = np.nan
    given = {"priors": pb.Priors(prevalence=prior), "checks": [], "progress": False}
    return _fired(api._prepared(rows, primary="y", proxy="x", **given))


SMOOTH = {
    "intercept": P.between(-0.1, 0.3),
    "slope": P.between(0.4, 1.0),
    "tau": P("half_normal", sigma=0.1),
}
BOUNDED = {"slope": P("uniform", lower=0.4, upper=1), "tau": P("uniform", lower=0, upper=0.1)}
RATE = P.between(0.15, 0.25, family="beta")
CASES = {
    "in turn: 8 and 6 domains": partial(in_turn, first=8, second=6),
    "in turn: 4 and 3 domains": partial(in_turn, first=4, second=3),
    "history: alike, 3 new domains": partial(with_history, count=3),
    "history: intercept up by 0.15, 3 new": partial(with_history, count=3, intercept=0.25),
    "history: intercept up by 0.3, 3 new": partial(with_history, count=3, intercept=0.4),
    "history: intercept up by 0.8, 3 new": partial(with_history, count=3, intercept=0.9),
    "history: slope reversed, 3 new": partial(with_history, count=3, slope=-0.7),
    "history: tau four times as large, 3 new": partial(with_history, count=3, tau=0.32),
    "false alarm: three priors, 5 domains": partial(on_summaries, count=5, priors=SMOOTH),
    "false alarm: three priors, 14 domains": partial(on_summaries, count=14, priors=SMOOTH),
    "false alarm: two uniforms, 14 domains": partial(on_summaries, count=14, priors=BOUNDED),
    "false alarm: prevalence": partial(on_rows, prior=RATE),
    "true alarm: slope of 0, 14 domains": partial(on_summaries, count=14, priors=SMOOTH, slope=0),
    "true alarm: tau of 0.3, 14 domains": partial(on_summaries, count=14, priors=BOUNDED, tau=0.3),
    "true alarm: prevalence of 0.4": partial(on_rows, prior=RATE, rate=0.4),
}

if __name__ == "__main__":
    found = repeat(CASES, options(__doc__, 200).parse_args())
    means = pd.DataFrame({name: rows.astype(float).mean() for name, rows in found.items()})
    print(markdown(means.T.rename_axis("case").reset_index()))
