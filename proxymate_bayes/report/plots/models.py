"""Plots of the models themselves: priors against posteriors, and predictive checks."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._types import Array
from ...checks.judge import Finding
from ...estimate import percent
from ...inference.seeds import stream
from ...priors.distribution import Prior
from ..outline import SIGNS, words
from .style import BLUE, INK, ORANGE, SKY, STATUS, Plot, canvas, finish, legend, plain

_PRIOR_DRAWS = 200_000
MEANINGS = {
    "mu": "Mean true proxy",
    "omega": "SD of the true proxies",
    "tau_shared": "Clusters' share of τ²",
    "anchor": "Primary at a typical proxy",
    "intercept": "Primary at a proxy of 0",
    "slope": "Slope of the line",
    "tau": "SD about the line",
    "time_slope": "Slope between periods",
    "time_drift": "SD of a period's drift",
    "time_tau": "SD of a period's own bias",
    "time_jump": "SD of a jump",
    "time_jump_chance": "Chance of a jump",
    "time_label_noise": "Log factor on label variance",
    "correlation": "Correlation of the errors",
    "selection_intercept": "Log odds of being labelled",
    "unit_sigma": "SD about the unit-level map",
    "outcome_sigma": "SD about the regression",
    "treatment_effect": "The arm less its control",
    "sigma_freedom": "How alike the cells' SDs are",
    "prediction_mean": "Mean prediction, all rows",
}


def prior_posterior(parameters: Mapping[str, tuple[Prior | Array, Array]], level: float) -> Plot:
    """Each parameter's prior and posterior. Where they are alike, the data said little."""
    figure, panels = _grid(len(parameters), 3, 1.85)
    rng = stream(0, "prior against posterior")
    for axes, (name, (prior, draws)) in zip(panels, parameters.items(), strict=True):
        low, high = np.quantile(draws, [0.005, 0.99])
        pad = 0.35 * (high - low) or 1e-9 * abs(high) or 1e-9
        # A user's own model gives draws of its prior.
        drawn = prior.draw(rng, _PRIOR_DRAWS) if isinstance(prior, Prior) else prior
        both = np.append(drawn, draws)
        support = prior.support if isinstance(prior, Prior) else (both.min(), both.max())
        ends = np.clip([low - pad, high + pad], *support)
        edges = np.linspace(ends[0], ends[1], 36)
        posterior, before = (
            np.histogram(values, edges)[0] / len(values) for values in (draws, drawn)
        )
        axes.stairs(posterior, edges, fill=True, color=SKY, label="Posterior")
        middles = (edges[1:] + edges[:-1]) / 2
        axes.plot(middles, before, "--", color=ORANGE, lw=1.8, label="Prior", clip_on=False)
        interval = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2])
        label = f"{percent(level)} interval"
        axes.plot(interval, [0, 0], color=BLUE, lw=4, solid_capstyle="butt", zorder=3, label=label)
        axes.set_xlim(*ends)
        meaning = MEANINGS.get(name) if isinstance(prior, Prior) else None
        _finish(axes, meaning or plain(words(name)))
        axes.set_xlabel(plain(name), fontsize=8.5)
    figure.supylabel("Density", fontsize=9.5)
    legend(figure)
    return figure


def predictive_checks(findings: Sequence[Finding]) -> Plot:
    """What the models replicate, against what was seen."""
    figure, panels = _grid(len(findings), 2, 1.9)
    for axes, f in zip(panels, findings, strict=True):
        replicated = np.asarray(f.replicated)
        # The edge keeps the bars in sight when a far observed value squeezes them into a line.
        axes.hist(replicated, 16, color=SKY, edgecolor=SKY, label="Replicated by the model")
        axes.axvline(f.observed, ymax=0.8, color=INK, lw=1.8, label="Observed")
        p = "p < 0.001" if f.statistic < 0.001 else f"p = {f.statistic:.2g}"
        _finish(axes, textwrap.fill(f.question, 44))
        axes.set_xlabel(f"Discrepancy ({f.check})", fontsize=8.5)
        axes.margins(y=0.3)
        box = {"facecolor": "white", "edgecolor": STATUS[f.status][0], "boxstyle": "round"}
        text = f"{SIGNS[f.status]} {f.status}, {p}"
        axes.text(0.5, 0.9, text, transform=axes.transAxes, ha="center", fontsize=8, bbox=box)
    figure.supylabel("Share of replications", fontsize=9.5)
    legend(figure)
    return figure


def _grid(count: int, most: int, row_height: float) -> tuple[Plot, list[Any]]:
    columns = 2 if count == 4 else min(count, most)
    rows = math.ceil(count / columns)
    figure = canvas(0.8 + rows * row_height)
    grid = figure.add_gridspec(rows, columns)
    return figure, [figure.add_subplot(grid[at]) for at in range(count)]


def _finish(axes: Any, title: str) -> None:
    finish(axes, "")
    axes.set_title(title, loc="left", fontsize=9, color=INK)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
