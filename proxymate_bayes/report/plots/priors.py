"""What a set of priors claims, for imagined data or for the user's own."""

import math
import textwrap
from numbers import Real
from typing import Any

import numpy as np

from ..._types import Array
from ...data.effect_scale import DIFFERENCE, EffectScale
from ...errors import InputError
from ...estimate import shown
from ...inference.seeds import stream
from ...models.meta_regression.process import RESIDUALS
from ...models.meta_regression.scales import Scale, Scales
from ...models.meta_regression.specify import line_priors
from ...priors.collection import Priors
from ...whatif.prior_preview import Preview
from ..outline import words
from .models import MEANINGS
from .style import BLUE, GREY, INK, ORANGE, SKY, Plot, canvas, finish, house_style, legend, plain
from .ticks import as_ratios

_DRAWS = 20_000
_LINES = 40
_MOST_PARAMETERS = 3


@house_style()
def for_scales(priors: Priors, proxy_scale: float, primary_scale: float) -> Plot:
    """The lines, slopes and R² that the priors allow, for data of these scales centred on 0."""
    for name, scale in (("proxy_scale", proxy_scale), ("primary_scale", primary_scale)):
        if not isinstance(scale, Real) or not 0 < scale < math.inf:
            raise InputError(f"{name} must be a number above 0, not {scale!r}.")
    if priors.history is not None:
        raise InputError("A history is in the data's own units. Give data= and its columns.")
    scales, rng = Scales(Scale(0.0, proxy_scale), Scale(0.0, primary_scale)), stream(0, "priors")
    draws = {k: prior.draw(rng, _DRAWS) for k, prior in line_priors(priors, scales)[0].items()}
    grid = np.linspace(-2, 2, 21) * proxy_scale
    height = draws["intercept" if "intercept" in draws else "anchor"]

    figure = canvas(3.6, 9.0)
    new, slopes, association = figure.subplots(1, 3)
    lines = height[:, None] + draws["slope"][:, None] * grid
    _fan(new, grid, lines, draws["tau"] * rng.standard_normal(_DRAWS))
    if scales.comparable:
        new.plot(grid, grid, "--", color=INK, lw=1, label="Primary equals proxy")
    finish(new, "A new domain", "True proxy", "True primary")

    ends = np.quantile(draws["slope"], [0.02, 0.98])
    slopes.hist(draws["slope"], 50, range=tuple(ends), color=BLUE)
    finish(slopes, f"P(slope > 0) = {np.mean(draws['slope'] > 0):.0%}", "Slope")

    explained = (draws["slope"] * draws["omega"]) ** 2
    r_squared = explained / (explained + draws["tau"] ** 2)
    association.hist(r_squared, 25, range=(0, 1), color=BLUE)
    association.axvline(0.7, color=GREY, lw=1)
    finish(association, f"P(R² > 0.7) = {np.mean(r_squared > 0.7):.0%}", "R²")
    for axes in (slopes, association):
        axes.set_yticks([])
    title = f"What the {plain(priors.name)} priors claim, if the data are centred on 0"
    figure.suptitle(title, x=0.01, ha="left", color=INK)
    legend(figure, 4)
    return figure


@house_style()
def for_data(preview: Preview) -> Plot:
    """Above, what the priors predict. Below, the priors of the parameters that matter most."""
    results, parameters = preview.results, list(preview.parameters.items())[:_MOST_PARAMETERS]
    figure = canvas(6.2 if parameters else 4.0, 9.0)
    rows = figure.add_gridspec(
        1 + bool(parameters), 1, height_ratios=[3, 2][: 1 + bool(parameters)]
    )
    above = rows[0].subgridspec(1, 1 + (preview.line is not None))
    if preview.line is not None:
        _lines_and_domains(figure.add_subplot(above[0]), preview)
    subject = textwrap.fill(plain(preview.subject, 110), 56)
    axes = figure.add_subplot(above[-1])
    _histogram(axes, preview.estimand, "The estimand", subject, results.scale.ratio)
    below = rows[1].subgridspec(1, len(parameters)) if parameters else None
    for at, (name, draws) in enumerate(parameters):
        meaning = MEANINGS.get(name, words(name))
        if name in ("anchor", "intercept") and preview.line is not None:
            proxy = results.proxy_scale.shown(preview.line.centre if name == "anchor" else 0.0)
            primary = "Primary"
            if results.scale.transform:
                primary = f"{'Log' if results.scale.ratio else 'Logit'} of the primary"
            meaning = f"{primary} at a proxy of {proxy:.3g}"
        of_ratio = name in ("anchor", "intercept", "tau") and results.scale.transform
        label = f"{name}, in {'logs' if results.scale.ratio else 'logits'}" if of_ratio else name
        _histogram(figure.add_subplot(below[at]), draws, meaning, label)  # type: ignore[index]
    title = f"What the {plain(results.priors.name)} priors claim for these data"
    figure.suptitle(title, x=0.01, ha="left", color=INK)
    legend(figure, 5)
    return figure


def _lines_and_domains(axes: Any, preview: Preview) -> None:
    line, domains, about = preview.line, preview.results.summaries, preview.results.about
    assert line is not None and domains is not None
    across, up, past = domains.proxy_scale, domains.primary_scale, domains.historical
    margin = 0.1 * (np.ptp(domains.proxy) or abs(line.centre) or 1.0)
    grid = np.linspace(domains.proxy.min() - margin, domains.proxy.max() + margin, 41)
    rng, mixture, count = stream(0, "priors"), RESIDUALS[line.residuals], len(line.tau)
    sds = line.tau * rng.choice(mixture.scales, count, p=mixture.weights)
    as_ratios(axes, across.ratio, up.ratio)
    points = across.shown(past.proxy), up.shown(past.primary)
    axes.plot(*points, "o", ms=4.5, color=INK, zorder=3, label="Historical domain")
    _fan(axes, across.shown(grid), line.line().at(grid), sds * rng.standard_normal(count), up)
    finish(axes, "Lines, and a new domain", plain(about["proxy"]), plain(about["primary"]))


def _fan(
    axes: Any, grid: Array, lines: Array, residuals: Array, scale: EffectScale = DIFFERENCE
) -> None:
    """Bands for a new domain's true primary, and a few of the lines."""
    for share, alpha in ((0.9, 0.2), (0.5, 0.45)):
        ends = np.quantile(lines + residuals[:, None], [(1 - share) / 2, (1 + share) / 2], axis=0)
        label = f"Central {share:.0%}"
        axes.fill_between(grid, *scale.shown(ends), color=SKY, alpha=alpha, lw=0, label=label)
    axes.set_ylim(axes.get_ylim())
    axes.plot(grid, scale.shown(lines[:_LINES].T), color=BLUE, lw=0.5, alpha=0.5)
    axes.plot([], [], color=BLUE, lw=0.8, label="Lines drawn from the prior")


def _histogram(axes: Any, draws: Array, title: str, label: str, ratio: bool = False) -> None:
    first, low, median, high, last = np.quantile(draws, [0.02, 0.05, 0.5, 0.95, 0.98])
    as_ratios(axes, ratio)
    axes.hist(draws, (np.geomspace if ratio else np.linspace)(first, last, 31), color=BLUE)
    interval = {"color": ORANGE, "lw": 4, "solid_capstyle": "butt", "clip_on": False, "zorder": 3}
    axes.plot([low, high], [0, 0], **interval, label="90% interval")
    finish(axes, "", label)
    numbers = "{} ({} to {})".format(*shown(median, low, high))
    axes.set_title(f"{title}\n{numbers}", loc="left", fontsize=10.5, color=INK)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
