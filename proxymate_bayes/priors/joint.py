"""A prior of several parameters together, as arrays that a model can hold."""

from typing import Any, NamedTuple

from .._types import Array


class JointPrior(NamedTuple):
    """A mixture over several scalars. In each component, some of them are jointly normal.

    The normal is of their unconstrained values. The others have their ``usual`` priors.

    Attributes
    ----------
    bounds
        Each variable's support, with None for an infinite end.
    weights, in_normal, means, roots
        By component: its probability, 1 for each variable of its normal, and that normal's mean and
        the Cholesky factor of its covariance.
    counted, weight_name
        The model gains a variable of this name: the probability of the components marked 1.
    """

    names: tuple[str, ...]
    usual: tuple[Any, ...]
    bounds: tuple[tuple[float | None, ...], ...]
    weights: Array
    in_normal: Array
    means: Array
    roots: Array
    counted: Array
    weight_name: str
