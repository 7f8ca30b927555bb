"""Checks on the options that do not depend on the data."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..checks.judge import Judge
from ..checks.thresholds import bands
from ..context import POOLINGS, Context
from ..errors import InputError, unknown
from ..inference.sampler import SAMPLERS, Sampler
from ..models.meta_regression.process import RESIDUALS
from ..priors.collection import as_priors
from ..read.columns import name_of
from ..read.limits import HIGHEST_LEVEL
from . import planner

Options = Mapping[str, Any]


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def probability(name: str, value: Any) -> float:
    if is_number(value) and 0 < value < 1:
        return float(value)
    hint = f" Did you mean {value / 100:g}?" if is_number(value) and 1 < value < 100 else ""
    raise InputError(f"{name} must lie between 0 and 1, not {value!r}.{hint}")


def margin_of(o: Options) -> float | None:
    margin = o.get("margin")
    if margin is not None and not (is_number(margin) and margin > 0):
        raise InputError(
            "margin is the error that would matter, in the estimand's units. It must be a number "
            f"above 0, such as 0.02 for two points of a rate, not {margin!r}."
        )
    return None if margin is None else float(margin)


def whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    raise InputError(f"{name} must be a whole number from {least} to {most:,}, not {value!r}.")


def one_of(name: str, value: object, valid: Collection[str]) -> None:
    if not isinstance(value, str) or value not in valid:
        raise unknown(name, value, valid)


def required(o: Options, option: str) -> str:
    if o[option] is None:
        raise InputError(f"{option} is required: give the name of its column.")
    return _name(option, o[option])


def optional(o: Options, option: str) -> str | None:
    return None if o[option] is None else _name(option, o[option])


def columns(o: Options, option: str) -> tuple[str, ...]:
    names = planner.listed(o.get(option), option)
    return tuple(dict.fromkeys(_name(option, name) for name in names))


def _name(option: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Integral):
        raise InputError(
            f"{option} takes a column's name, not a value of type {type(value).__name__}. "
            "Put the values in the table, and name their column."
        )
    return name_of(value)


def context_of(o: Options) -> Context:
    """How to fit and how to judge, before any check is planned."""
    one_of("sampler", o["sampler"], SAMPLERS)
    one_of("kind of residuals", o["residuals"], RESIDUALS)
    one_of("pooling", pooling := o.get("pooling", POOLINGS[0]), POOLINGS)
    if not isinstance(o["progress"], bool | np.bool_):
        raise InputError(f"progress must be True or False, not {o['progress']!r}.")
    planner.requested(o["challenges"], o["checks"])
    passing, failing = (probability(name, o[name]) for name in ("pass_at", "fail_at"))
    if failing >= passing:
        raise InputError(f"fail_at ({failing:g}) must be below pass_at ({passing:g}).")
    level = probability("level", o["level"])
    if level > HIGHEST_LEVEL:
        raise InputError(
            f"The limit for level is {HIGHEST_LEVEL}: 4,000 draws cannot show a wider interval."
        )
    return Context(
        Sampler(o["sampler"], whole("seed", o["seed"], 0, 2**63 - 1), bool(o["progress"])),
        as_priors(o["priors"]),
        Judge((), *bands(o["thresholds"], planner.catalogue(o["checks"])), level, passing, failing),
        pooling,
    )
