"""The sizes past which input is refused, before any fitting."""

from ..errors import InputError

LIMITS = {
    "domains": 1000,
    "segments": 100,
    "segments across all domains": 1000,
    "categories": 300,
    "covariates": 50,
    "arms": 30,
    "proxies": 30,
}
HIGHEST_LEVEL = 0.999
#: The fourth power of a larger value, which a variance of squares needs, would overflow.
LARGEST = 1e60


def enforce(limit: str, count: int, what: str, remedy: str) -> None:
    if count > LIMITS[limit]:
        raise InputError(f"{what} {count:,} {limit}; the limit is {LIMITS[limit]:,}. {remedy}")
