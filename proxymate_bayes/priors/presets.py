"""Every parameter that takes a prior, its default, and the named presets."""

import math
from typing import NamedTuple

from .distribution import Prior, without_identity
from .families import POSITIVE, REAL


class Parameter(NamedTuple):
    """A model's parameter. ``units`` are those that its prior may use.

    One with no ``default`` has a prior only if the user gives it one.
    """

    support: tuple[float, float]
    units: tuple[str, ...]
    default: Prior | None


def _t(sigma: float, units: str = "relative", mu: float = 0.0) -> Prior:
    return Prior("student_t", nu=4, mu=mu, sigma=sigma, units=units)


def _half_t(sigma: float, nu: float = 4) -> Prior:
    return Prior("half_student_t", nu=nu, sigma=sigma, units="relative")


def _about(median: float, sigma: float) -> Prior:
    return Prior("log_normal", mu=round(math.log(median), 1), sigma=sigma, units="relative")


def _not_zero(mean: float) -> Prior:
    """For an SD. Its density rises in proportion from 0, so one small value cannot collapse it."""
    return Prior("gamma", alpha=2, scale=mean / 2, units="relative")


def _either(chance: float, near_identity: float, free: float) -> Prior:
    """With this chance, near a perfect proxy's value; otherwise free on the data's scale."""
    return Prior.mixture((chance, _t(near_identity, "identity")), (1 - chance, _t(free)))


#: The scale of "relative" units for the log odds ratio of a 0/1 proxy.
LOG_ODDS_RATIO = 2.0
_PLAIN, _SCALED, _ANY = ("data",), ("data", "relative"), ("data", "relative", "identity")
_NOISE = Prior("log_normal", mu=-0.5, sigma=2, units="relative")
# On the logit scale, this has the tails of Jeffreys' prior for a rate.
_LOG_ODDS = Prior("logistic", sigma=2)
_JEFFREYS = Prior("beta", alpha=0.5, beta=0.5)
_STANDARD = Prior("normal", sigma=1)

PARAMETERS = {
    # Selection
    "selection_intercept": Parameter(REAL, _PLAIN, _LOG_ODDS),
    "selection_effect": Parameter(REAL, _PLAIN, _STANDARD),
    # Measurement
    "unit_bias": Parameter(REAL, _SCALED, _t(2.5)),
    "unit_slope": Parameter(REAL, _ANY, _t(1.5)),
    "unit_sigma": Parameter(POSITIVE, _SCALED, _NOISE),
    "calibration_intercept": Parameter(REAL, _PLAIN, _LOG_ODDS),
    "calibration_slope": Parameter(REAL, _PLAIN, _t(1.5, "data", mu=1)),
    "calibration_step": Parameter(POSITIVE, _PLAIN, Prior("gamma", alpha=2, scale=0.5)),
    "calibration_subgroup": Parameter(REAL, _PLAIN, _STANDARD),
    "temperature": Parameter(POSITIVE, _PLAIN, Prior("log_normal", sigma=1)),
    "prevalence": Parameter((0.0, 1.0), _PLAIN, _JEFFREYS),
    "sensitivity": Parameter((0.0, 1.0), _PLAIN, _JEFFREYS),
    "specificity": Parameter((0.0, 1.0), _PLAIN, _JEFFREYS),
    # The model of rows
    "outcome_intercept": Parameter(REAL, _SCALED, _t(2.5)),
    "outcome_slope": Parameter(REAL, _ANY, _t(1.0)),
    "outcome_sigma": Parameter(POSITIVE, _SCALED, _NOISE),
    "outcome_log_odds": Parameter(REAL, _PLAIN, _LOG_ODDS),
    "outcome_log_odds_slope": Parameter(REAL, _SCALED, _t(1.5)),
    "outcome_effect": Parameter(REAL, _PLAIN, _STANDARD),
    "treatment_effect": Parameter(REAL, _SCALED, _t(1.0)),
    # Pooled rows, which also have those of the meta-regression. The last two were tuned, as
    # models/rows.md says.
    "slope_gap": Parameter(REAL, _ANY, _either(0.3, 0.05, 2.0)),
    "sigma_freedom": Parameter(POSITIVE, _PLAIN, Prior("log_normal", mu=3, sigma=1)),
    "departure_share": Parameter((0.0, 1.0), _PLAIN, Prior("beta", alpha=1, beta=6)),
    # Pooled classes. models/confusion.md says how these were chosen.
    "confusion_concentration": Parameter(POSITIVE, _PLAIN, Prior("log_normal", mu=6, sigma=1.2)),
    "error_spread": Parameter(POSITIVE, _PLAIN, Prior("log_normal", mu=-1.3, sigma=0.8)),
    "share_spread": Parameter(POSITIVE, _PLAIN, Prior("log_normal", mu=-0.5, sigma=0.8)),
    "usual_error_log_odds": Parameter(REAL, _PLAIN, Prior("normal", mu=-2, sigma=2)),
    # Meta-regression
    "mu": Parameter(REAL, _SCALED, _t(2.5)),
    "omega": Parameter(POSITIVE, _SCALED, _half_t(1.0)),
    "anchor": Parameter(REAL, _ANY, _either(0.4, 0.1, 2.5)),
    "intercept": Parameter(REAL, _SCALED, None),
    "slope": Parameter(REAL, _ANY, _either(0.5, 0.12, 0.8)),
    "tau": Parameter(POSITIVE, _SCALED, Prior("half_cauchy", sigma=0.6, units="relative")),
    "tau_shared": Parameter((0.0, 1.0), _PLAIN, _JEFFREYS),
    "correlation": Parameter((-1.0, 1.0), _PLAIN, Prior("uniform", lower=-0.99, upper=0.99)),
    # The meta-regression with more columns
    "weight_scale": Parameter(POSITIVE, _PLAIN, Prior("log_normal", sigma=0.4)),
    "weight_variation": Parameter(POSITIVE, _PLAIN, Prior("half_normal", sigma=0.4)),
    "covariate_scale": Parameter(POSITIVE, _PLAIN, Prior("half_student_t", nu=4, sigma=0.5)),
    # Index of several proxies on rows
    "index_scale": Parameter(POSITIVE, _PLAIN, Prior("half_cauchy", sigma=1)),
    "index_sigma": Parameter(POSITIVE, _SCALED, _NOISE),
    # Bias random effect
    "bias_mean": Parameter(REAL, _ANY, _t(2.5)),
    "bias_sd": Parameter(POSITIVE, _SCALED, _half_t(1.0)),
    # Cohorts, which also have tau
    "cohort_drift": Parameter(POSITIVE, _SCALED, _not_zero(1.0)),
    "cohort_tau": Parameter(POSITIVE, _SCALED, Prior("half_cauchy", sigma=0.1, units="relative")),
    # Time
    "time_slope": Parameter(REAL, _ANY, _either(0.5, 0.1, 1.0)),
    "time_drift": Parameter(POSITIVE, _SCALED, _about(0.15, 1.5)),
    "time_tau": Parameter(POSITIVE, _SCALED, _about(0.1, 1.5)),
    "time_jump": Parameter(POSITIVE, _SCALED, _about(4, 0.7)),
    "time_jump_chance": Parameter((0.0, 1.0), _PLAIN, Prior("beta", alpha=1, beta=100)),
    "time_label_noise": Parameter(REAL, _SCALED, Prior("normal", sigma=1, units="relative")),
    # No model has these. Programs and saved reports name them, so they are accepted with a note.
    "index_slope": Parameter(POSITIVE, _SCALED, _half_t(0.8)),
    "prediction_mean": Parameter(REAL, _SCALED, Prior("normal", sigma=2.5, units="relative")),
    "outcome_slope_sd": Parameter(POSITIVE, _SCALED, _half_t(0.3)),
    "log_odds_trend": Parameter(REAL, _PLAIN, _t(0.5, "data", mu=0.5)),
}

DEFAULTS = {name: one.default for name, one in PARAMETERS.items() if one.default is not None}


def wide(name: str) -> Prior:
    """A prior that leaves the parameter to the data, for the test of conflict.

    It is the default, less any lean to a perfect proxy. Where the parameter is unbounded and that
    default is on the data's scale, it is made five times as wide: a rule of thumb.
    """
    prior = without_identity(DEFAULTS.get(name, DEFAULTS["anchor"]))
    if prior.support != REAL or prior.units != "relative":
        return prior
    return Prior(prior.family, units="relative", **prior.moved(0.0, 5.0).parameters)


PRESETS: dict[str, tuple[str, dict[str, Prior]]] = {
    "default": (
        "Even odds that the proxy tracks the primary one to one; otherwise any relation.",
        {},
    ),
    "skeptical": (
        "The proxy probably says little: slopes shrink to zero, and domains differ a lot.",
        {
            "slope": _t(0.4),
            "anchor": _t(2.5),
            "tau": _half_t(1.2),
            "outcome_slope": _t(0.4),
            "outcome_log_odds_slope": _t(0.6),
            "index_scale": Prior("half_student_t", nu=4, sigma=0.4),
            "unit_slope": _t(0.5),
            "calibration_slope": _t(0.75, "data"),
            "cohort_drift": _not_zero(2.0),
            "cohort_tau": _half_t(0.5),
            "time_slope": _t(1.0),
            "time_drift": _about(0.6, 1.0),
            "time_jump_chance": Prior("beta", alpha=2, beta=40),
        },
    ),
    "optimistic": (
        "The proxy probably works: it is near one to one, and domains differ little.",
        {
            "slope": _either(0.9, 0.1, 1.5),
            "anchor": _either(0.8, 0.1, 2.5),
            "tau": _half_t(0.2),
            "bias_sd": _half_t(0.3),
            "outcome_slope": _t(0.4, mu=0.8),
            "outcome_log_odds_slope": _t(0.75, mu=1.5),
            "index_scale": Prior("log_normal", mu=0.3, sigma=0.7),
            "calibration_slope": _t(0.3, "data", mu=1),
            "sensitivity": Prior("beta", alpha=4, beta=1),
            "specificity": Prior("beta", alpha=4, beta=1),
            "cohort_drift": _not_zero(0.4),
            "time_slope": _either(0.9, 0.1, 1.0),
            "time_drift": _about(0.05, 1.5),
            "time_jump_chance": Prior("beta", alpha=1, beta=400),
        },
    ),
    "vague": (
        "Little is assumed: slopes, means and the spread between domains get far wider priors.",
        {
            "mu": _t(10),
            "omega": _half_t(4),
            "anchor": _t(10),
            "slope": _t(5),
            "tau": _half_t(3),
            "bias_mean": _t(10),
            "bias_sd": _half_t(4),
            "unit_bias": _t(10),
            "unit_slope": _t(5),
            "calibration_slope": _t(5, "data", mu=1),
            "outcome_intercept": _t(10),
            "treatment_effect": _t(5),
            "outcome_slope": _t(5),
            "outcome_log_odds": Prior("logistic", sigma=4),
            "outcome_log_odds_slope": _t(4),
            "selection_effect": Prior("normal", sigma=2),
            "outcome_effect": Prior("normal", sigma=2),
            "index_scale": Prior("half_cauchy", sigma=5),
            "cohort_drift": _not_zero(4.0),
            "cohort_tau": _half_t(1.0),
            "time_slope": _t(5),
            "time_drift": _about(0.4, 2.5),
            "time_tau": _about(0.4, 2.5),
            "time_jump": _about(4, 1.5),
        },
    ),
    "same_units": (
        "Both outcomes measure the same thing in the same units, so slopes are near 1.",
        {
            "slope": _t(0.3, "identity"),
            "anchor": _t(1.0, "identity"),
            "unit_slope": _t(0.3, "identity"),
            "outcome_slope": _t(0.5, "identity"),
            "calibration_slope": _t(0.5, "data", mu=1),
            "time_slope": _t(0.3, "identity"),
        },
    ),
}
