"""The one home of the differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.

Importing this module imports PyMC, which takes seconds, so others import it where they fit.
"""

import logging
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any

import numpy as np

_LOCK = threading.RLock()


def _double_precision() -> Any:
    """Under a user's ``floatX=float32``, PyMC would round the data to seven digits."""
    loaded = sys.modules.get("pytensor")
    return loaded.config.change_flags(floatX="float64") if loaded else nullcontext()


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the libraries' warnings and log lines. Ours are in each fit's diagnostics."""
    with _LOCK, warnings.catch_warnings(), np.errstate(all="ignore"), _double_precision():
        warnings.simplefilter("ignore")
        loggers = [logging.getLogger(name) for name in ("pymc", "pytensor", "arviz", "nutpie")]
        levels = [logger.level for logger in loggers]
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                logger.setLevel(level)


with quiet():
    import arviz as az
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr

__all__ = ["az", "pm", "pt", "pytensor", "xr"]

ARVIZ_1 = not az.__version__.startswith("0.")


def container(groups: Mapping[str, Any]) -> Any:
    """ArviZ's own container for these datasets: a DataTree, or an InferenceData before 1.0."""
    with quiet():
        return xr.DataTree.from_dict(dict(groups)) if ARVIZ_1 else az.InferenceData(**groups)


def group(idata: Any, name: str) -> Any:
    """One group of a container, as a Dataset."""
    return idata[name].to_dataset() if isinstance(idata, xr.DataTree) else idata[name]


def power_scaling(posterior: Any, log_prior: Any, log_likelihood: Any) -> dict[str, Any]:
    """Each variable's sensitivity to power-scaling the prior and the likelihood."""
    idata = container(
        {"posterior": posterior, "log_prior": log_prior, "log_likelihood": log_likelihood}
    )
    with quiet():
        found = {
            part: az.psense(idata, group=part) if ARVIZ_1 else az.psens(idata, component=part)
            for part in ("prior", "likelihood")
        }
    return {k: v.to_dataset() if isinstance(v, xr.DataTree) else v for k, v in found.items()}
