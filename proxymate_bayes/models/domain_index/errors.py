"""How a primary estimate scatters about the index. It runs on PyTensor's and NumPy's arrays."""

from typing import Any, NamedTuple


class Errors(NamedTuple):
    """One value for each domain. Those that involve a withheld correlation are for one of 1.

    Attributes
    ----------
    square
        Of the index's distance from its centre.
    doubt
        The variance of the true index, given the proxies' estimates.
    sampling
        The variance of the primary's sampling error.
    shift, explained
        That error's mean given the proxies' estimates, and the variance which that accounts for.
    covariance
        Of the true index and that error, given the proxies' estimates.
    """

    square: Any
    doubt: Any
    sampling: Any
    shift: Any
    explained: Any
    covariance: Any
    withheld: Any

    def residual(self, tau: Any, weight_variation: Any) -> Any:
        """The variance of the true primary about the true index."""
        return tau**2 + weight_variation**2 * self.square

    def given(self, correlation: Any) -> tuple[Any, Any]:
        """The mean and the variance that the errors in all the estimates add."""
        r = 1 + self.withheld * (correlation - 1)
        left = self.sampling - r**2 * self.explained
        return r * self.shift, self.doubt + 2 * r * self.covariance + left


class Sharing(NamedTuple):
    """The control's share of each domain's noise, and the 0/1 matrix of domains by clusters."""

    shared: Any
    members: Any

    def split(self, residual: Any, noise: Any, tau_shared: Any) -> tuple[Any, Any]:
        """A domain's own variance, and that which its cluster has in common."""
        own = (1 - tau_shared) * residual + (1 - self.shared) * noise
        return own, tau_shared * residual + self.shared * noise
