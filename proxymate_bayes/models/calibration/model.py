"""The measurement models: the primary given the proxy, one function for each calibration map."""

from dataclasses import dataclass

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.likelihoods import weighted_bernoulli, weighted_normal
from ...inference.stack import pm, pt


@dataclass(frozen=True)
class LabelledRows:
    """Labelled rows, whose weights add up to their effective number.

    Attributes
    ----------
    proxy
        A classifier's score is given as a logit.
    centre
        The proxy's weighted mean.
    ramps
        For ``monotone``: the proxy clipped to each piece between knots, less the centre clipped
        likewise, times Platt's slope. Their coefficients are the slopes of a broken line.
    segments
        For ``subgroup``: membership of each segment, times the prior scale of its shift.
    """

    coords: Coords
    primary: Array
    proxy: Array
    weight: Array
    centre: float = 0.0
    ramps: Array | None = None
    segments: Array | None = None


def additive_bias(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """The primary is the proxy, shifted."""
    with pm.Model(coords=rows.coords) as model:
        bias, sigma = prior("unit_bias"), prior("unit_sigma")
        mean = rows.proxy + bias
        weighted_normal("primary", mean, sigma, rows.weight, observed=rows.primary, dims="row")
    return model


def linear_calibration(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """The primary is a straight line in the proxy."""
    with pm.Model(coords=rows.coords) as model:
        bias, slope, sigma = prior("unit_bias"), prior("unit_slope"), prior("unit_sigma")
        mean = rows.centre + bias + slope * (rows.proxy - rows.centre)
        weighted_normal("primary", mean, sigma, rows.weight, observed=rows.primary, dims="row")
    return model


def temperature(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """The score is too sure, or not sure enough, by one factor."""
    with pm.Model(coords=rows.coords) as model:
        logit = rows.proxy / prior("temperature")
        weighted_bernoulli("primary", logit, rows.weight, observed=rows.primary, dims="row")
    return model


def platt(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """The log odds are a straight line in the score's logit."""
    with pm.Model(coords=rows.coords) as model:
        intercept, slope = prior("calibration_intercept"), prior("calibration_slope")
        logit = intercept + slope * (rows.proxy - rows.centre)
        weighted_bernoulli("primary", logit, rows.weight, observed=rows.primary, dims="row")
    return model


def monotone(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """The log odds rise along straight pieces, each with a positive slope of its own."""
    with pm.Model(coords=rows.coords) as model:
        intercept, steps = prior("calibration_intercept"), prior("calibration_step", dims="piece")
        logit = intercept + rows.ramps @ steps
        weighted_bernoulli("primary", logit, rows.weight, observed=rows.primary, dims="row")
    return model


def subgroup(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """Platt's map, with a partly pooled shift for each segment."""
    with pm.Model(coords=rows.coords) as model:
        intercept, slope = prior("calibration_intercept"), prior("calibration_slope")
        shifts = prior("calibration_subgroup", dims="subgroup")
        logit = intercept + slope * (rows.proxy - rows.centre) + rows.segments @ shifts
        weighted_bernoulli("primary", logit, rows.weight, observed=rows.primary, dims="row")
    return model


def sensitivity_specificity(rows: LabelledRows, prior: ScaledPriors) -> pm.Model:
    """A 0/1 proxy flags each class at a rate of its own. Bayes' rule turns that into a map."""
    logit = pm.math.logit
    with pm.Model(coords=rows.coords) as model:
        prevalence = prior("prevalence")
        sensitivity, specificity = prior("sensitivity"), prior("specificity")
        flagged = pt.where(rows.primary > 0, sensitivity, 1 - specificity)
        weighted_bernoulli("proxy", logit(flagged), rows.weight, observed=rows.proxy, dims="row")
        weighted_bernoulli(
            "primary", logit(prevalence), rows.weight, observed=rows.primary, dims="row"
        )
    return model
