"""One example of a model, on which `test_contract.py` checks what every model must keep to.

Each folder of ``proxymate_bayes/models/`` has a module of its name here, with a list ``CASES``.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

import proxymate_bayes as pb
from proxymate_bayes.priors.presets import PARAMETERS


@dataclass(eq=False)
class Case:
    """
    Attributes
    ----------
    run
        Makes a report of simulated data through the public call, given further options.
    fit
        The name of the model's fit in that report.
    reported
        Reads off the report the draws that the fit's ``estimand`` must equal, in its order. None
        for a supporting model, which gives no estimate.
    calibrate
        Simulates one data set with every parameter drawn from its prior, fits it, and returns the
        rank of each true value among its draws.
    density_gap
        If the sampler does not use PyMC's own density: given the fit, its log density less
        PyMC's, at a few dozen points. That must be constant.
    by_nuts
        Given the fit, NUTS's draws by variable, if they take more than a plain run.
    priors
        Values to try for named priors, where the generic unusual ones do not suit the data.
    indirect_priors
        The named priors that are no variable's own, as a beta that sets a Dirichlet's counts.
    in_ci
        The slow tests that CI has time for: "nuts", "calibrate", both or neither. The rest are
        marked ``exhaustive``.
    quick_in_ci
        Likewise for the other tests.
    """

    name: str
    run: Callable
    fit: str
    reported: Callable | None
    calibrate: Callable[[np.random.Generator], Mapping[str, float]]
    density_gap: Callable | None = None
    by_nuts: Callable | None = None
    priors: Mapping = field(default_factory=dict)
    in_ci: tuple[str, ...] = ()
    quick_in_ci: bool = True
    indirect_priors: tuple[str, ...] = ()

    @cached_property
    def report(self):
        return self.run()

    @property
    def fitted(self):
        return self.report.fits[self.fit]

    def __str__(self):
        return self.name


def unusual(name):
    """A valid prior that no preset has, far from the default."""
    low, high = PARAMETERS[name].support
    if np.isfinite(high):
        share = pb.Prior("beta", alpha=40, beta=20)
        return share if low == 0 else pb.Prior("uniform", lower=0, upper=1)
    positive = pb.Prior("log_normal", mu=-1, sigma=0.1)
    return positive if low == 0 else pb.Prior("normal", mu=1, sigma=0.1)
