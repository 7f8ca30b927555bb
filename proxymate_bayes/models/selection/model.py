"""The selection model: which rows get a label?"""

from dataclasses import dataclass

from ..._types import Array, Coords
from ...inference.builder import ScaledPriors
from ...inference.likelihoods import weighted_bernoulli
from ...inference.stack import pm


@dataclass(frozen=True)
class Labelling:
    """Whether each row has a label, and what that may depend on.

    ``terms`` holds centred, smooth columns of the proxy and the covariates, each multiplied by
    its term's prior scale. A row's ``weight`` is below 1 where clusters are labelled together.
    """

    coords: Coords
    labelled: Array
    weight: Array
    terms: Array | None = None


def selection_model(rows: Labelling, prior: ScaledPriors) -> pm.Model:
    """A logistic regression of having a label on the proxy and the covariates."""
    with pm.Model(coords=rows.coords) as model:
        logit = prior("selection_intercept")
        if rows.terms is not None:
            logit = logit + rows.terms @ prior("selection_effect", dims="selection_term")
        weighted_bernoulli("labelled", logit, rows.weight, observed=rows.labelled, dims="row")
    return model
