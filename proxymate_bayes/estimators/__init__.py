"""What is estimated: the built-in estimators, and the base of the user's own."""

from .base import Estimator, as_estimator
from .coefficient import Coefficient
from .means import ATE, FromMeans, Mean, Ratio, RelativeLift, Total
from .quantile import Quantile

__all__ = [
    "ATE",
    "Coefficient",
    "Estimator",
    "FromMeans",
    "Mean",
    "Quantile",
    "Ratio",
    "RelativeLift",
    "Total",
    "as_estimator",
]
