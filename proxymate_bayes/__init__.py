"""Bayesian validation and correction of proxy metrics, with few domains and few labels."""

from . import _process, prepare, simulate  # noqa: F401
from ._version import __version__
from .api import compare, compare_models, load, monitor, plan, validate, validate_summaries
from .checks.custom import Check
from .errors import InputError
from .estimate import Estimate
from .estimators import ATE, Coefficient, Estimator, Mean, Quantile, Ratio, RelativeLift, Total
from .inference.fit import Fit
from .priors.collection import Priors
from .priors.distribution import Prior
from .report.label_budget import labels_needed
from .report.report import Report
from .verdict.rule import Verdict

__all__ = [
    "ATE",
    "Check",
    "Coefficient",
    "Estimate",
    "Estimator",
    "Fit",
    "InputError",
    "Mean",
    "Prior",
    "Priors",
    "Quantile",
    "Ratio",
    "RelativeLift",
    "Report",
    "Total",
    "Verdict",
    "__version__",
    "compare",
    "compare_models",
    "labels_needed",
    "load",
    "monitor",
    "plan",
    "prepare",
    "simulate",
    "validate",
    "validate_summaries",
]
