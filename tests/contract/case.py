"""One example of a model, on which `test_contract.py` checks what every model must keep to.

Each folder of ``proxymate_bayes/models/`` has a module of its name here, with a list ``CASES``.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np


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
    in_ci
        The slow tests that CI has time for: "nuts", "calibrate", both or neither. The rest are
        marked ``exhaustive``.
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

    @cached_property
    def report(self):
        return self.run()

    @property
    def fitted(self):
        return self.report.fits[self.fit]

    def __str__(self):
        return self.name
