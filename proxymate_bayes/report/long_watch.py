"""What a file keeps of a long watch, whose 4,000 draws of five variables a period are bulky."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .._types import Array
from ..watch.level import FIT
from ..workflow.results import Results

#: Up to this many periods, every draw is kept exactly, in a file of at most about 30 MB.
MOST_KEPT_WHOLE = 200
#: Earlier periods' draws are rounded to at most this share of their interquartile range. The error
#: is then under a tenth of a median's Monte Carlo SE, which is 1/68 of that range for a normal.
_STEP = 1 / 512


def lightened(results: Results) -> Results:
    """A long watch with only its parameters and its ``estimand``; any other results as they are.

    Every table, plot and decision reads only those. The latest period's draws stay exact.
    """
    if results.watched is None or len(results.watched.times) <= MOST_KEPT_WHOLE:
        return results
    fit = results.fits[FIT]
    draws = {name: values for name, values in fit.draws.items() if values.ndim == 1}
    each = fit.draws["estimand"]
    draws["estimand"] = np.column_stack([_rounded(each[:, :-1]), each[:, -1]])
    return replace(results, fits={**results.fits, FIT: replace(fit, draws=draws)})


def _rounded(draws: Array) -> Array:
    """Each column to a multiple of a power of 2, so that its last bits are zeros, which compress.

    Where the draws come close to 0, the step shrinks so that none changes its sign.
    """
    first, third = np.quantile(draws, [0.25, 0.75], axis=0)
    most = np.minimum(_STEP * (third - first), np.abs(draws))
    step = np.ldexp(0.5, np.frexp(most)[1])  # the greatest power of 2 up to `most`
    return np.where(most > 0, np.round(draws / step) * step, draws)
