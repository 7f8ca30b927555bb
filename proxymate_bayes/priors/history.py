"""An earlier posterior, kept as plain numbers so that it can be a later analysis's prior."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError

#: The meta-regression's parameters that a history can hold, in the order of the model. Those of
#: the true proxies' distribution are kept or let go apart from those of the line.
OF_PROXIES = ("mu", "omega")
OF_LINE = ("anchor", "slope", "tau", "correlation", "tau_shared")
_FAMILY = "normal_mixture"


class PastDomain(NamedTuple):
    """A domain behind a history. ``weight`` is below 1 if a later analysis partly let it go."""

    name: str
    proxy: float
    proxy_se: float
    primary: float
    primary_se: float
    weight: float


@dataclass(frozen=True, repr=False)
class HistoryPrior:
    """A joint posterior of the meta-regression, as a mixture of multivariate normals.

    Attributes
    ----------
    trust
        The prior probability that the history holds for the new domains.
    parameters
        The normals' axes. A positive parameter is its log there, and a bounded one its logit.
    centre
        The proxy value at which the line's height is ``anchor``.
    weights, means, covariances
        One of each for each normal.
    scales
        How the outcomes were given, in words. A later analysis must match.
    """

    trust: float
    parameters: tuple[str, ...]
    centre: float
    weights: tuple[float, ...]
    means: tuple[tuple[float, ...], ...]
    covariances: tuple[tuple[tuple[float, ...], ...], ...]
    scales: str
    domains: tuple[PastDomain, ...]

    def to_dict(self) -> dict[str, Any]:
        arrays = {name: np.array(getattr(self, name)).tolist() for name in _ARRAYS}
        lists = {
            "parameters": list(self.parameters),
            "domains": [d._asdict() for d in self.domains],
        }
        return {"family": _FAMILY, **asdict(self), **arrays, **lists}

    @classmethod
    def from_dict(cls, fields: object) -> HistoryPrior:
        try:
            history = cls._read(fields)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"'history' is not as report.as_priors() wrote it ({error!r}). Only its 'trust' is "
                "meant to be edited. Make it again from the earlier report."
            ) from None
        return history

    @classmethod
    def _read(cls, fields: Any) -> HistoryPrior:
        if not isinstance(fields, Mapping) or fields["family"] != _FAMILY:
            raise TypeError(f"it is no {_FAMILY}")
        names, centre = tuple(fields["parameters"]), float(fields["centre"])
        weights, means, covariances = (np.array(fields[name], float) for name in _ARRAYS)
        shape, known = (len(weights), len(names)), (*OF_PROXIES, *OF_LINE)
        if (weights.ndim, means.shape, covariances.shape) != (1, shape, (*shape, len(names))):
            raise ValueError("the arrays' shapes differ")
        if names != tuple(name for name in known if name in names) or names[:5] != known[:5]:
            raise ValueError("the parameters are not the line's")
        domains = tuple(
            PastDomain(str(row["name"]), *(float(row[key]) for key in PastDomain._fields[1:]))
            for row in fields["domains"]
        )
        numbers = centre, means, np.linalg.cholesky(covariances), [row[1:] for row in domains]
        if not all(np.isfinite(part).all() for part in numbers) or not domains:
            raise ValueError("a number is missing")
        if not (np.all(weights > 0) and np.isclose(weights.sum(), 1)):
            raise ValueError("the weights do not add up to 1")
        arrays = map(_frozen, (weights, means, covariances))
        trust = checked_trust(fields["trust"])
        return cls(trust, names, centre, *arrays, str(fields["scales"]), domains)  # type: ignore[call-arg, arg-type]

    def __repr__(self) -> str:
        weights, means = np.array(self.weights), np.array(self.means)
        centres = dict(zip(self.parameters, weights @ means, strict=True))
        slope, tau = centres["slope"], np.exp(centres["tau"])
        return (
            f"{len(self.domains)} earlier domains, with trust {self.trust:g}: intercept near "
            f"{centres['anchor'] - slope * self.centre:.3g}, slope near {slope:.3g}, tau near "
            f"{tau:.3g}"
        )


_ARRAYS = ("weights", "means", "covariances")


def checked_trust(trust: object) -> float:
    if isinstance(trust, bool) or not isinstance(trust, Real) or not 0 <= float(trust) <= 1:
        raise InputError(
            f"trust is the probability that the history still holds, from 0 to 1, not {trust!r}."
        )
    return float(trust)


def _frozen(values: Any) -> Any:
    return tuple(map(_frozen, values)) if np.ndim(values) else float(values)
