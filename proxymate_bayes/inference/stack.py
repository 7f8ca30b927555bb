"""The one home of the differences between PyMC 5 with ArviZ 0.x and PyMC 6 with ArviZ 1.

Importing this module imports PyMC, which takes seconds, so others import it where they fit.
"""

import logging
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np

from .._process import SETTINGS_LOCK, importing
from ..errors import InputError

#: The folders that PyTensor compiles in, and that ArviZ 0.23 writes to as it is imported.
_CACHE = re.compile(r"compiledir|Errno.*(\.pytensor|\.cache|arviz)")


def _pytensor_flags() -> Any:
    """Under a user's ``floatX=float32``, PyMC would round the data to seven digits.

    Recording a traceback for each variable would take a fifth of a first fit's time.
    """
    loaded, flags = sys.modules.get("pytensor"), {"floatX": "float64", "traceback__limit": 0}
    return loaded.config.change_flags(**flags) if loaded else nullcontext()


@contextmanager
def quiet() -> Iterator[None]:
    """Hold back the libraries' warnings and log lines. Ours are in each fit's diagnostics.

    A cache that they cannot write becomes an `InputError`.
    """
    with SETTINGS_LOCK, warnings.catch_warnings(), np.errstate(all="ignore"), _pytensor_flags():
        warnings.simplefilter("ignore")
        loggers = [logging.getLogger(name) for name in ("pymc", "pytensor", "arviz", "nutpie")]
        levels = [logger.level for logger in loggers]
        for logger in loggers:
            logger.setLevel(logging.CRITICAL)
        try:
            yield
        except (OSError, ValueError) as error:
            if isinstance(error, InputError) or not _CACHE.search(str(error)):
                raise
            raise InputError(
                f"PyMC's libraries keep caches in your home folder, and cannot write there "
                f"({error}). Before starting Python, set HOME to a folder that you can write to. "
                "If you have set XDG_CACHE_HOME or PyTensor's base_compiledir, do so for those too."
            ) from error
        finally:
            for logger, level in zip(loggers, levels, strict=True):
                if logger.level == logging.CRITICAL:  # unless an import has just set its own
                    logger.setLevel(level)


ARVIZ_1 = not version("arviz").startswith("0.")
# PyMC 5 imports ArviZ, and between them they load these if they can. No fit needs them to.
_OPTIONAL = () if ARVIZ_1 else ("numba", "zarr", "IPython")

with quiet(), importing(*_OPTIONAL):
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import xarray as xr

__all__ = ["pm", "pt", "pytensor", "xr"]


def __getattr__(name: str) -> Any:
    """``az`` is imported when first asked for, since a fit on PyMC 6 has no need of it."""
    if name != "az":
        raise AttributeError(name)
    with quiet():
        return import_module("arviz")


def container(groups: Mapping[str, Any]) -> Any:
    """ArviZ's own container for these datasets: a DataTree, or an InferenceData before 1.0."""
    with quiet():
        import arviz as az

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
        import arviz as az

        found = {
            part: az.psense(idata, group=part) if ARVIZ_1 else az.psens(idata, component=part)
            for part in ("prior", "likelihood")
        }
    return {k: v.to_dataset() if isinstance(v, xr.DataTree) else v for k, v in found.items()}
