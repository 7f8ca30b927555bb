"""Checks one option's value. Each function takes its name and the value, and returns the value."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from numbers import Integral, Real
from typing import Any

import numpy as np
from pandas.api.types import is_list_like

from ..checks.custom import Check
from ..errors import InputError, unknown
from ..read.columns import name_of
from ..read.limits import HIGHEST_LEVEL

Checker = Callable[[str, Any], Any]


def as_given(name: str, value: Any) -> Any:
    """For a value that is checked against the data. An iterator could be read only once."""
    return list(value) if isinstance(value, Iterator) else value


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def probability(name: str, value: Any) -> float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    hint = f" Did you mean {value / 100:g}?" if is_number(value) and 1 < value < 100 else ""
    raise InputError(f"{name} must lie between 0 and 1, not {value!r}.{hint}")


def level(name: str, value: Any) -> float:
    if probability(name, value) > HIGHEST_LEVEL:
        raise InputError(
            f"The limit for {name} is {HIGHEST_LEVEL}: 4,000 draws cannot show a wider interval."
        )
    return float(value)


def margin(name: str, value: Any) -> float:
    if not (is_number(value) and value > 0):
        raise InputError(
            f"{name} is the error that would matter, in the estimand's units. It must be a number "
            f"above 0, such as 0.02 for two points of a rate, not {value!r}."
        )
    return float(value)


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def one_of(name: str, value: object, valid: Collection[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise unknown(name, value, valid)


def choice(valid: Collection[str], kind: str | None = None) -> Checker:
    """``kind`` is what an error calls the value, if not by the option's name."""

    def check(name: str, value: Any) -> str:
        one_of(kind or name, value, valid)
        return value

    return check


def listed(given: object, option: str) -> list:
    """An option that takes one item or several, as a list."""
    if given is None:
        return []
    if isinstance(given, str | Check):
        return [given]
    if not isinstance(given, Iterable) or isinstance(given, Mapping | bytes):
        raise InputError(f"{option} must be a name or a list of names, not {given!r}.")
    return list(given)


def column(name: str, value: object) -> str:
    if value is None:
        raise InputError(f"{name} is required: give the name of its column.")
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(
            f"{name} takes a column's name, not a value of type {type(value).__name__}. "
            "Put the values in the table, and name their column."
        )
    return name_of(value)


def columns(name: str, value: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(column(name, one) for one in listed(value, name)))


def one_or_several(name: str, value: Any) -> str | tuple[str, ...]:
    """A column's name, or a list of them, which stays a list even if it has one."""
    if not is_list_like(value):
        return column(name, value)
    if not (names := tuple(column(name, one) for one in listed(value, name))):
        raise InputError(f"{name} is an empty list. Give the name of its column, or of several.")
    return names


def executor(name: str, value: Any) -> Executor:
    if hasattr(value, "get_executor"):  # a Dask client
        return value.get_executor(pure=False)
    if not isinstance(value, Executor):
        raise InputError(
            f"{name} must be a concurrent.futures.Executor or a Dask client, not {value!r}."
        )
    return value
