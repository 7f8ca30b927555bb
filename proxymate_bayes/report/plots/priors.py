"""What a set of priors claims about a new domain, before any fit."""

import math
from numbers import Real

import numpy as np

from ...errors import InputError
from ...inference.seeds import stream
from ...models.meta_regression.scales import Scale, Scales
from ...models.meta_regression.specify import scaled_priors
from ...priors.collection import Priors
from .style import BLUE, GREY, INK, SKY, Plot, canvas, finish, house_style, legend, plain

_DRAWS = 20_000
_LINES = 40


@house_style()
def prior_predictive(priors: Priors, proxy_scale: float = 1.0, primary_scale: float = 1.0) -> Plot:
    """The lines, slopes and R² that the priors allow, for data of these scales centred on 0."""
    for name, scale in (("proxy_scale", proxy_scale), ("primary_scale", primary_scale)):
        if not isinstance(scale, Real) or not 0 < scale < math.inf:
            raise InputError(f"{name} must be a number above 0, not {scale!r}.")
    scales, rng = Scales(Scale(0.0, proxy_scale), Scale(0.0, primary_scale)), stream(0, "priors")
    draws = {k: prior.draw(rng, _DRAWS) for k, prior in scaled_priors(priors, scales).items()}
    grid = np.linspace(-2, 2, 21) * proxy_scale
    lines = draws["anchor"][:, None] + draws["slope"][:, None] * grid
    primaries = lines + (draws["tau"] * rng.standard_normal(_DRAWS))[:, None]

    figure = canvas(3.6, 9.0)
    new, slopes, association = figure.subplots(1, 3)
    for share, alpha in ((0.9, 0.2), (0.5, 0.45)):
        ends = np.quantile(primaries, [(1 - share) / 2, (1 + share) / 2], axis=0)
        new.fill_between(grid, *ends, color=SKY, alpha=alpha, lw=0, label=f"Central {share:.0%}")
    new.set_ylim(new.get_ylim())
    new.plot(grid, lines[:_LINES].T, color=BLUE, lw=0.5, alpha=0.5)
    new.plot([], [], color=BLUE, lw=0.8, label="Lines drawn from the prior")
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
    figure.suptitle(f"What the {plain(priors.name)} priors claim", x=0.01, ha="left", color=INK)
    legend(figure, 4)
    return figure
