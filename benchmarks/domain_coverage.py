"""How often a new domain's true primary falls inside its predictive interval."""

import os
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

import proxymate_bayes as pb

from . import rivals
from .study import LEVELS, Scenario, Trial

COLUMNS = {"primary": "y", "primary_se": "sy", "proxy": "x", "proxy_se": "sx", "domain": "name"}
BASELINES = ("raw_proxy", "regression_reml", "moment_adjustment", "domain_bootstrap")


@dataclass(frozen=True)
class World:
    """Historical domains and one target. True proxies have mean 0.5 and SD 1.

    Attributes
    ----------
    se_range
        The ratio of the largest SE to the smallest.
    arms
        Domains in each experiment. They share a control, and so half their sampling variance.
    tau_shared
        The share of τ² that an experiment's arms have in common.
    unit
        Multiplies the proxy, to put it in other units.
    curvature, drift, understated
        Break the model: a squared term, a shift in the target alone, and the factor by which
        the true SEs exceed the stated ones.
    """

    domains: int = 5
    intercept: float = 0.2
    slope: float = 0.85
    tau: float = 0.3
    proxy_se: float = 0.2
    primary_se: float = 0.3
    correlation: float = 0.4
    withheld: bool = False
    skewed: bool = False
    se_range: float = 3.0
    arms: int = 1
    tau_shared: float = 0.0
    unit: float = 1.0
    curvature: float = 0.0
    drift: float = 0.0
    understated: float = 1.0

    def simulate(self, rng: np.random.Generator) -> tuple[pd.DataFrame, float]:
        """The table, whose last row is the target, and that row's true primary."""
        count = self.domains + 1
        effects = rng.gamma(2, size=(2, count)) if self.skewed else rng.normal(size=(2, count))
        if self.skewed:
            effects = (effects - 2) / np.sqrt(2)
        experiment = np.append(np.arange(self.domains) // self.arms, self.domains)
        if self.tau_shared:
            common = np.sqrt(self.tau_shared) * rng.normal(size=count)[experiment]
            effects[1] = np.sqrt(1 - self.tau_shared) * effects[1] + common
        proxy = 0.5 + effects[0]
        primary = self.intercept + self.slope * proxy + self.tau * effects[1]
        primary += self.curvature * effects[0] ** 2
        primary[-1] += self.drift

        size = (self.se_range ** rng.uniform(-0.5, 0.5, count))[experiment]
        own, control = rng.multivariate_normal(
            [0, 0], [[1, self.correlation], [self.correlation, 1]], (2, count)
        )
        errors = self.understated * size[:, None] * (own + control[experiment]) / np.sqrt(2)
        table = pd.DataFrame(
            {
                "name": [*(f"past {k}" for k in range(self.domains)), "target"],
                "experiment": experiment,
                "x": self.unit * (proxy + self.proxy_se * errors[:, 0]),
                "sx": self.unit * self.proxy_se * size,
                "y": primary + self.primary_se * errors[:, 1],
                "sy": self.primary_se * size,
            }
        )
        table.loc[self.domains, ["y", "sy"]] = np.nan
        return table, float(primary[-1])

    @property
    def broken(self) -> bool:
        return bool(self.curvature or self.drift or self.understated != 1)

    def __call__(self, rng: np.random.Generator) -> Trial:
        table, truth = self.simulate(rng)
        report = pb.validate_summaries(
            table,
            **COLUMNS,
            correlation=None if self.withheld else self.correlation,
            cluster="experiment" if self.arms > 1 else None,
            checks=None if self.broken else [],
            progress=False,
        )
        answers = report.estimates.query("domain == 'target'").set_index("method")
        baselines = {m: (answers.lower[m], answers.upper[m]) for m in BASELINES}
        given = table.iloc[:-1], table.x.iloc[-1]
        baselines["least_squares"] = least_squares(*given)
        baselines["bayesmeta_model"] = rivals.bayesmeta_model(*given)
        baselines |= rivals.metafor(*given)
        warned = self.broken and "bounds" in answers.index
        return Trial(truth, report.estimate("target"), baselines, warned)


def least_squares(past: pd.DataFrame, proxy: float) -> tuple[float, float]:
    """The textbook 95% prediction interval, which ignores the SEs."""
    count, away = len(past), past.x - past.x.mean()
    slope, intercept = np.polyfit(past.x, past.y, 1)
    variance = np.sum((past.y - intercept - slope * past.x) ** 2) / (count - 2)
    leverage = 1 / count + (proxy - past.x.mean()) ** 2 / np.sum(away**2)
    reach = stats.t.ppf(0.975, count - 2) * np.sqrt(variance * (1 + leverage))
    return intercept + slope * proxy - reach, intercept + slope * proxy + reach


_USUAL = World()
WORLDS = {
    **{f"{count} domains": replace(_USUAL, domains=count) for count in (3, 4, 5, 8, 15, 27)},
    "5 domains, a faithful proxy": World(intercept=0, slope=1, tau=0.05),
    "5 domains, a pure shift": World(intercept=0.6, slope=1, tau=0.15),
    "4 domains, slope 0.5": World(4, intercept=0, slope=0.5, tau=0.2),
    "4 domains, slope 1.5": World(4, intercept=0, slope=1.5),
    "5 domains, a useless proxy": World(slope=0, tau=0.7),
    "15 domains, a noisy proxy": World(15, proxy_se=0.9),
    "5 domains, correlation withheld": World(proxy_se=0.5, correlation=0.7, withheld=True),
    "15 domains, correlation withheld": World(15, proxy_se=0.5, correlation=0.7, withheld=True),
    "5 domains, skewed effects": World(skewed=True, tau=0.5),
    "15 domains, skewed effects": World(15, skewed=True, tau=0.5),
    "8 domains, SEs differing 100-fold": World(8, se_range=100),
    "15 domains, shared controls": World(15, arms=3, primary_se=0.6),
    "3 experiments of 8 arms, shared residuals": World(24, tau=0.5, arms=8, tau_shared=0.9),
    "5 domains, other units": World(slope=-0.85, unit=40),
    "15 domains, a curved relation": World(15, curvature=0.4, tau=0.15),
    "8 domains, a drifted target": World(8, drift=1.0),
    "8 domains, SEs understated threefold": World(8, understated=3),
}
SCENARIOS = [Scenario(name, world, not world.broken) for name, world in WORLDS.items()]


def held_out(path: str | os.PathLike[str], repeats: int, seed: int = 0) -> pd.DataFrame:
    """Fit 8 of the ASOS experiments at a time, and predict the observed effects of the rest.

    Returns a row for each metric and repeat: the arms held out, and the shares of them inside
    their 50%, 80% and 95% intervals.
    """
    rng, rows = np.random.default_rng(seed), []
    for metric, table in pd.read_csv(path).groupby("metric"):
        for repeat in range(repeats):
            chosen = table.experiment.isin(rng.choice(table.experiment.unique(), 8, replace=False))
            report = pb.validate_summaries(
                table[chosen],
                primary="primary_effect",
                primary_se="primary_se",
                proxy="proxy_effect",
                proxy_se="proxy_se",
                cluster="experiment",
                checks=[],
                progress=False,
            )
            below = np.array(
                [
                    report.predict(
                        proxy=arm.proxy_effect, proxy_se=arm.proxy_se, primary_se=arm.primary_se
                    ).probability(below=arm.primary_effect)
                    for arm in table[~chosen].itertuples()
                ]
            )
            inside = {f"covers {p:.0%}": np.mean(abs(below - 0.5) <= p / 2) for p in LEVELS}
            rows.append({"metric": metric, "repeat": repeat, "arms": len(below), **inside})
    return pd.DataFrame(rows)
