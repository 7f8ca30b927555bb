"""One coefficient of a linear or logistic regression."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from .._types import Array, Column
from ..data.units import Kind
from ..errors import InputError, listing, unknown
from ..inference.features import Features
from ..inference.regression import Quadratic, logistic_mode
from ..read.columns import as_names, holds_numbers, name_of
from ..read.limits import enforce
from .base import Estimator
from .means import ATE

LINKS = ("identity", "logit")
#: Prior SDs of a standardised column's coefficient. The first is flat for any practical purpose,
#: and only lets controls be collinear. The second is a customary weak prior, which makes a logistic
#: fit finite where the regressor separates the classes.
_FLAT, _WEAK = 1e3, 2.5
#: A standardised regressor's coefficient has a variance of about 1 / rows. One above this limit
#: shows that only the flat prior bounds it.
_UNBOUNDED = 100.0


class Regressors(NamedTuple):
    """Standardised columns: ones, the regressor, then the controls. ``sd`` is the regressor's."""

    columns: Array
    sd: float

    def take(self, rows: Array) -> Regressors:
        return Regressors(self.columns[rows], self.sd)

    @property
    def identified(self) -> bool:
        """Whether the regressor varies, beyond what the controls explain."""
        size = self.columns.shape[1]
        gram = Quadratic(self.columns.T @ self.columns, np.zeros(size))
        return bool(gram.posterior(np.full(size, _FLAT))[1][1, 1] < _UNBOUNDED)


class Solution(NamedTuple):
    """A regression on some rows.

    Attributes
    ----------
    linear, fitted
        Each row's linear predictor, and its mean.
    implied_weights
        The coefficient moves by the weighted mean of these times any small change in the values.
        They are the regressor's entry of H⁻¹ x, where x is a row's columns and H the mean
        information. For least squares, that is the regressor's residual on the controls, over the
        residual's variance.
    separated
        Whether the maximum likelihood estimate is infinite, so that a weak prior gave ``value``.
    """

    value: float
    linear: Array
    fitted: Array
    implied_weights: Array
    separated: bool = False


@dataclass(frozen=True)
class Coefficient(Estimator):
    """The coefficient of one column, in a regression of the outcome on it and on controls.

    It is the one that the regression would give if every row were labelled. The regression need
    not be the true model.

    Parameters
    ----------
    regressor
        A column of numbers, or of two names. It is known on every row.
    controls
        Other columns of the regression. A column of names gets a term for each.
    link
        ``"identity"`` for least squares, or ``"logit"`` for the log odds of a 0/1 outcome.
    reference
        Which of the regressor's two names is 0. If left out, it is "control", "no" or "false".

    Examples
    --------
    >>> rows = pd.DataFrame({"dose": [0, 1, 2, 3], "site": ["a", "a", "b", "b"]})
    >>> round(Coefficient("dose", ["site"]).estimate([1, 3, 10, 12], [1, 1, 1, 1], rows), 3)
    2.0
    """

    regressor: str
    controls: Sequence[str] = ()
    link: str = "identity"
    reference: object = None
    effect = True

    def __post_init__(self) -> None:
        given: Any = [self.controls] if isinstance(self.controls, str) else self.controls
        controls = tuple(given) if np.iterable(given) else () if given is None else (given,)
        for name in (self.regressor, *controls):
            if not isinstance(name, str):
                raise InputError(f"Coefficient takes the names of columns, not {name!r}.")
        if self.regressor in controls:
            raise InputError(
                f"Column {self.regressor!r} is the regressor. Remove it from controls."
            )
        if self.link not in LINKS:
            raise unknown("link", self.link, LINKS)
        object.__setattr__(self, "controls", tuple(dict.fromkeys(controls)))
        object.__setattr__(self, "columns", (self.regressor, *self.controls))
        if self.reference is not None:
            object.__setattr__(self, "reference", name_of(self.reference))

    def __str__(self) -> str:
        count = len(self.controls)
        given = " and ".join(self.controls) if count < 3 else f"{count} controls"
        kind = "logit coefficient" if self.link == "logit" else "coefficient"
        return f"{kind} of {self.regressor}" + f" given {given}" * bool(count)

    def estimate(self, values: Array, weights: Array, rows: pd.DataFrame) -> float:
        design = self.design(rows)
        if not design.identified:
            return np.nan
        return self.solve(design, np.asarray(values, float), np.asarray(weights, float)).value

    def require(self, kind: Kind) -> None:
        """Refuse outcomes that the link cannot take."""
        if self.link == "logit" and not kind.binary:
            raise InputError('link="logit" needs a 0/1 primary. For any other, leave link out.')
        if self.link == "logit" and not kind.probability:
            raise InputError(
                'With link="logit" the proxy gets a logistic regression too, so it must lie from '
                "0 to 1. Rescale it, as by dividing by its largest possible value."
            )

    def design(self, rows: pd.DataFrame) -> Regressors:
        regressor = self._numbers(_column(rows, self.regressor))
        controls = Features({c: _column(rows, c) for c in self.controls}, False, False)
        enforce("terms", len(controls.labels), "The controls have", "Merge their rarest names.")
        sd = float(regressor.std()) if np.ptp(regressor) else 1.0
        columns = controls.design(np.arange(len(rows)))
        return Regressors(np.insert(columns, 1, (regressor - regressor.mean()) / sd, axis=1), sd)

    def _numbers(self, values: Column) -> Array:
        column = f"Column {self.regressor!r}"
        if missing := int(pd.isna(values).sum()):
            raise InputError(
                f"{column} is the regressor, and is missing on {missing:,} of the rows. Fill it "
                "in, or leave those rows out."
            )
        if not isinstance(values, pd.Categorical):
            if self.reference is not None:
                raise InputError(f"{column} holds numbers, so it has no reference. Leave that out.")
            return values
        names = list(values.categories)
        if len(names) > 2:
            raise InputError(
                f"{column} holds {listing(names)}, and a coefficient compares two. Make a 0/1 "
                "column for each name but one, and pass the others as controls; or use pb.ATE."
            )
        reference = ATE(self.regressor, self.reference).control_among(names)
        if reference is None and len(names) == 2:
            raise InputError(
                f"{column} holds {listing(names)}. Say which is 0, with reference= (--reference)."
            )
        return np.asarray(values != reference, float)

    def solve(self, design: Regressors, values: Array, weights: Array) -> Solution:
        """The weighted regression. A logistic one also takes values between 0 and 1."""
        x, counts = design.columns, weights / weights.mean()
        scales, separated = np.full(x.shape[1], _FLAT), False
        if self.link == "identity":
            centre = np.average(values, weights=counts)
            quadratic = Quadratic((x.T * counts) @ x, x.T @ (counts * (values - centre)))
            mode, covariance = quadratic.posterior(scales)
            linear = fitted = centre + x @ mode
        else:
            mode, quadratic = logistic_mode(x, counts * values, counts, scales)
            if separated := bool(quadratic.posterior(scales)[1][1, 1] > _UNBOUNDED):
                scales[:] = _WEAK
                mode, quadratic = logistic_mode(x, counts * values, counts, scales)
            covariance, linear = quadratic.posterior(scales)[1], x @ mode
            fitted = special.expit(linear)
        implied_weights = len(x) * (x @ covariance[1]) / design.sd
        return Solution(float(mode[1] / design.sd), linear, fitted, implied_weights, separated)


def _column(rows: pd.DataFrame, name: str) -> Column:
    values = rows[name]
    if not isinstance(values.dtype, pd.CategoricalDtype) and holds_numbers(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    return as_names(values, name)
