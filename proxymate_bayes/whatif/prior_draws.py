"""What a fit's model says of its estimands before any primary is seen."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from .._types import Array, Draws
from ..errors import InputError
from ..inference.fit import Fit
from ..inference.seeds import stream
from ..models.own.fit import OwnFit
from ..workflow.results import Entry, Results

#: A probability from this many draws has a Monte Carlo SE of at most 0.011.
_DRAWS = 2000
#: The latent true proxies, in the meta-regression and in the model of rows.
_TRUE_PROXIES = ("true_proxy", "target_true_proxy", "baseline_true_proxy")


def prior_draws(fit: Fit, given_proxies: bool) -> Draws:
    """Draws of every unobserved variable from the prior of the fit's own model.

    With ``given_proxies``, the true proxies keep their posterior draws. A prior on the line then
    shows what it makes of the proxies that were seen, and not of unknown ones.
    """
    if isinstance(fit, OwnFit):
        if "prior" not in fit.others:
            raise InputError(
                "Your model's prior cannot be drawn from: it is flat, or has a Potential."
            )
        return fit.others["prior"]
    from ..inference.density import Density
    from ..inference.stack import pm, quiet

    model, seed = fit.model, int(stream(fit.seed, "prior", fit.name).integers(2**31))
    variables = [*model.free_RVs, *model.deterministics]
    with quiet():
        values = pm.draw(variables, _DRAWS, random_seed=seed, mode="FAST_COMPILE")
    draws = {variable.name: own for variable, own in zip(variables, values, strict=True)}
    held = {name: fit.draws[name][:_DRAWS] for name in _TRUE_PROXIES if name in draws}
    if not (given_proxies and held and (spec := fit.specified)):
        return draws
    return draws | held | Density(spec.rows or spec).deterministics(draws | held)


def estimand_of(entry: Entry, results: Results, prior_of: Callable[[str], Draws]) -> Array:
    """The prior's draws of the column of ``estimand`` whose posterior draws are the entry's."""
    if entry.fit is None or entry.estimate is None:
        raise InputError(
            "prior_probability needs the fit behind the estimate, which a report saved by an "
            "earlier version does not name. Run the analysis again."
        )
    own, shown = entry.estimate.draws, results.scale.shown
    posterior = shown(results.fits[entry.fit].draws["estimand"]).reshape(len(own), -1)
    prior = shown(prior_of(entry.fit)["estimand"])
    return prior.reshape(len(prior), -1)[:, np.abs(posterior.T - own).max(axis=1).argmin()]
