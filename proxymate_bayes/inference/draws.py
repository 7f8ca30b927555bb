"""How many draws every fit has, and the shape in which ArviZ takes them."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._types import Array

CHAINS, DRAWS = 4, 4000


def dataset(
    draws: Mapping[str, Array],
    dims: Mapping[str, tuple[str, ...]] | None = None,
    coords: Mapping[str, Sequence[Any]] | None = None,
) -> Any:
    """Draws as an xarray Dataset, with the chain and draw dimensions that ArviZ expects."""
    import xarray as xr

    named = {name: (dims or {}).get(name, ()) for name in draws}
    variables = {
        name: (("chain", "draw", *named[name]), values.reshape(CHAINS, -1, *values.shape[1:]))
        for name, values in draws.items()
    }
    labels = {dim: list((coords or {})[dim]) for used in named.values() for dim in used}
    count = len(next(iter(draws.values()), range(DRAWS)))
    return xr.Dataset(variables, {"chain": range(CHAINS), "draw": range(count // CHAINS), **labels})
