"""The selection model: which rows get a label?"""

from ...inference.builder import Builder
from ...inference.likelihoods import observe_binary
from ...inference.regression import key


def selection(m: Builder) -> None:
    """labelled ~ Bernoulli(expit(intercept + Σ smooth terms in the proxy and the covariates)).

    Each term's columns come multiplied by its prior scale, so the effects are standard.
    """
    intercept = m.prior("selection_intercept")
    effects = m.prior("selection_effect") if m.has("selection_effect") else None
    for name in filter(m.has, ("labelled", "rest")):
        logit = intercept * m.data(key(name, "ones"))
        if effects is not None:
            logit += m.data(key(name, "terms")) @ effects
        observe_binary(m, name, logit)
