"""NUTS through nutpie: the fallback, and the reference that the default sampler is held to."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Draws
from .coordinates import Coordinates
from .fit import CHAINS, DRAWS, Diagnostics
from .spec import Spec
from .stack import group, quiet


def sample(
    spec: Spec,
    rng: np.random.Generator,
    progress: bool,
    start: Draws | None = None,
    seconds: float | None = None,
) -> tuple[Draws, Diagnostics, Draws]:
    """Draws, their diagnostics, and the sampler's statistics for each draw.

    Raises TimeoutError if sampling, which follows compiling, takes over ``seconds``.
    """
    if start is None:
        coordinates = Coordinates(spec)
        start = spec.completed(coordinates.constrain(coordinates.start(rng))[0], rng)
    first = {name: np.median(values, axis=0) for name, values in start.items()}
    return sample_model(spec.model(), list(spec.supports), first, rng, progress, seconds)


def sample_model(
    model: Any,
    names: Sequence[str],
    first: Draws,
    rng: np.random.Generator,
    progress: bool,
    seconds: float | None = None,
    diagnosed: Sequence[str] = (),
) -> tuple[Draws, Diagnostics, Draws]:
    """As `sample`, for these variables of any ``pm.Model``. Every chain starts at ``first``.

    R-hat and the ESS are those of the ``diagnosed`` variables, if any are named.
    """
    with quiet():
        import arviz as az
        import nutpie

        compiled = nutpie.compile_pymc_model(
            model,
            initial_points=first,
            jitter_rvs=set(),  # a jitter of 1 would ignore the data's units
        )
        running = nutpie.sample(
            compiled,
            draws=2 * DRAWS // CHAINS,
            tune=1000,
            chains=CHAINS,
            target_accept=0.95,
            seed=int(rng.integers(2**31)),
            progress_bar=progress,
            save_warmup=False,
            blocking=False,
        )
        try:
            trace = running.wait() if seconds is None else running.wait(timeout=seconds)
        except BaseException:
            running.cancel()
            raise
        kept = {"draw": slice(None, None, 2)}
        posterior = group(trace, "posterior")[list(names)].isel(kept)
        judged = group(trace, "posterior")[list(diagnosed or names)].isel(kept)
        statistics = group(trace, "sample_stats")
        divergences = int(statistics["diverging"].sum())
        r_hat = float(np.max([v.max() for v in az.rhat(judged).data_vars.values()]))
        ess = float(np.min([v.min() for v in az.ess(judged).data_vars.values()]))
    converged = r_hat < 1.02 and ess >= 400 and divergences <= 0.01 * 2 * DRAWS
    draws = {k: v.to_numpy().reshape(DRAWS, *v.shape[2:]) for k, v in posterior.items()}
    per_draw = {k: statistics[k].isel(kept).to_numpy().ravel() for k in ("diverging", "energy")}
    return (
        draws,
        Diagnostics("nuts", converged, ess, r_hat=r_hat, divergences=divergences),
        per_draw,
    )
