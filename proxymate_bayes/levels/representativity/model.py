"""The selection model: which rows get a label?"""

from ...inference.builder import Builder
from ...inference.likelihoods import observe_binary


def selection(m: Builder) -> None:
    """labelled ~ Bernoulli(expit(intercept + Σ smooth terms in the proxy and the covariates)).

    Each term's columns come multiplied by its prior scale, so the effects are standard.
    """
    logit = m.prior("selection_intercept") * m.data("ones")
    if m.has("selection_effect"):
        logit += m.data("terms") @ m.prior("selection_effect")
    observe_binary(m, "labelled", logit)
