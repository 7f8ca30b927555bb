"""The strict and exploratory presets, and the user's own thresholds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from ..errors import InputError, unknown
from .definition import Band, Definition

PRESETS = ("strict", "default", "exploratory")


def bands(
    given: object, definitions: Mapping[str, Definition]
) -> tuple[dict[str, Band], dict[str, Band]]:
    """The bands of the chosen preset, and those that the user set one by one."""
    if given is not None and not isinstance(given, str | Mapping):
        raise InputError(
            f"thresholds must be a preset ({', '.join(PRESETS)}) or a dict of check to number, "
            f"not {given!r}."
        )
    own = {"preset": given} if isinstance(given, str) else dict(given or {})
    preset = own.pop("preset", "default")
    if preset not in PRESETS:
        raise unknown("threshold preset", preset, PRESETS)
    presets = {
        name: _band(check, check.presets[preset == "exploratory"])
        for name, check in definitions.items()
        if check.presets and preset != "default"
    }
    for name in own:
        if name not in definitions:
            raise unknown("check in thresholds", name, definitions)
    return presets, {name: _band(definitions[name], value) for name, value in own.items()}


def _band(definition: Definition, given: Any) -> Band:
    """A number moves the default's finite end, or sets a two-sided band's half-width."""
    default, name = definition.band, definition.id
    if default is None:
        raise InputError(f"{name} is reported but not judged, so it takes no threshold.")
    pair = default.two_sided and isinstance(given, tuple | list) and len(given) == 2
    ends = list(given) if pair else [given]
    if not all(isinstance(e, Real) and not isinstance(e, bool) and math.isfinite(e) for e in ends):
        either = ", or a pair (lowest, highest)" if default.two_sided else ""
        raise InputError(f"The threshold for {name} must be a number{either}, not {given!r}.")
    if default.two_sided:
        centre = (default.low + default.high) / 2
        band = Band(*map(float, ends)) if pair else Band(centre - ends[0], centre + ends[0])
        if band.low >= band.high:
            raise InputError(f"The threshold for {name} must be above 0, or a pair in order.")
        return band
    low, high = definition.bounds
    if not low <= ends[0] <= high:
        raise InputError(
            f"The threshold for {name} must lie from {low:g} to {high:g}, not {given}."
        )
    return Band(low=float(ends[0])) if math.isfinite(default.low) else Band(high=float(ends[0]))
