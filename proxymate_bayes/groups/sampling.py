"""How a cell's rows were drawn and reweighted, and so what each adds to an estimate's error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..data.units import Units
from .calibration import Calibration
from .strata import Strata, rows_were_sampled


class Linearised(NamedTuple):
    """A cell's estimate of a mean, and each row's influence on it if the rows were independent.

    ``of_labels`` is the part of the labelled rows' influence that is there because they have
    labels: their weight × their residual. It is None for a mean that reads no label.
    """

    value: float
    influence: Array
    of_labels: Array | None = None


@dataclass(frozen=True, eq=False)
class Sampling:
    """One cell's design, where ``adjust``, ``strata``, ``finite`` or ``population`` is given.

    Attributes
    ----------
    unsampled
        Each sampled row's finite-population correction, relative to ``factor``.
    factor
        What every variance is multiplied by: the finite-population correction, or the inflation for
        a population that the weights do not reach. It is 0 if there is nothing left to sample.
    control, relative
        For a treated arm, its control's calibration, and whether the estimand is their ratio.
    """

    units: Units
    strata: Strata | None = None
    calibration: Calibration | None = None
    unsampled: Array | None = None
    factor: float = 1.0
    control: Calibration | None = None
    relative: bool = False

    def errors(self, own: Linearised, control: Linearised | None = None) -> Array:
        """The rows' influences. Summed in clusters, squared and times ``factor``, they give Var.

        All of an experiment's arms are calibrated to one target, so its error cancels in an effect
        unless the arms' slopes differ. The treated arm is given what is left of it, from the same
        mean in its ``control``, and the control is given none.
        """
        of_rows, calibration = rows_were_sampled(self.units), self.calibration
        errors = own.influence if of_rows else self._of_labelling(own)
        if calibration is not None:
            slopes = calibration.slopes(own.influence)
            errors = calibration.residuals(errors, slopes)
        if of_rows:
            errors = self._of_sample(errors)
        if calibration is None:
            return errors
        if self.control is not None and control is not None:
            scale = own.value / control.value if self.relative and control.value else 1.0
            slopes = slopes - scale * self.control.slopes(control.influence)
        return errors + calibration.of_target(slopes)

    def _of_sample(self, influence: Array) -> Array:
        centred = influence if self.strata is None else self.strata.centred(influence)
        return centred if self.unsampled is None else centred * np.sqrt(self.unsampled)

    def _of_labelling(self, own: Linearised) -> Array:
        """Where the labels are a sample of the rows. If those are the population, they add none."""
        errors, at = own.influence.copy(), self.units.labelled
        if own.of_labels is not None:
            errors[at] -= own.of_labels
            if self.strata is not None:
                errors += self.strata.between(self.units, own.of_labels)
        errors *= self.unsampled is None
        if own.of_labels is not None:
            errors[at] += self._of_sample(own.of_labels)
        return errors

    @property
    def kept(self) -> float:
        """The share of the degrees of freedom that the strata and the calibration leave."""
        return float(np.prod([p.kept.mean() for p in (self.strata, self.calibration) if p]))
