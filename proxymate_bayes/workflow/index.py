"""Puts one index in the place of several proxies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..context import Context
from ..data.outcomes import BINARY, CONTINUOUS
from ..data.parts import Part
from ..data.unit_reader import Roles
from ..errors import InputError
from ..estimators import Estimator, Mean, Ratio, Total
from ..inference.fit import Fit
from ..models.index.fit import RowIndex, indexed, unweighed
from ..read.limits import enforce

_OF_BIAS = (
    "t_test",
    "calibration_ratio",
    "aggregate_bias",
    "inferential_validity",
    "ci_coverage",
    "ci_overlap",
    "sign_agreement",
    "effect_size_agreement",
)


def screened(parts: Sequence[Part], outcome: str | None) -> list[Part]:
    """Refuses proxies that can make no index, and gives the rows an unfitted stand-in for it.

    Parts with one proxy are returned as they are. ``outcome`` is None unless it was stated.
    """
    roles = parts[0].roles
    if not roles.index:
        return list(parts)
    enforce("proxies", len(roles.rivals), "There are", "Leave out those that are most alike.")
    if outcome == BINARY:
        raise InputError(
            "outcome='binary' needs a 0/1 proxy, and an index of several is a probability. Leave "
            "outcome out."
        )
    domains = {part.name: part.read()[0] for part in parts}
    labels = np.concatenate([units.primary[units.labelled] for units in domains.values()])
    if len(labels) < 2:  # which is refused next, as it is for one proxy
        return list(parts)
    found = unweighed(domains, outcome != CONTINUOUS and bool(np.isin(labels, (0, 1)).all()))
    return [replace(part, units=units) for part, units in zip(parts, found, strict=True)]


def with_index(
    parts: Sequence[Part], binary: bool, context: Context
) -> tuple[tuple[Part, ...], RowIndex, Fit]:
    """The first step of an analysis of several proxies: each part gets the index as its proxy."""
    found, index, fit = indexed({part.name: part.read()[0] for part in parts}, binary, context)
    return tuple(replace(p, units=units) for p, units in zip(parts, found, strict=True)), index, fit


def idle_checks(roles: Roles, estimator: Estimator, domains: int) -> dict[str, str]:
    """The checks of bias, where the only mean that they would judge is the one that was fitted."""
    if not roles.index or domains > 1 or roles.segments:
        return {}
    if not isinstance(estimator, Mean | Total | Ratio):
        return {}
    return dict.fromkeys(_OF_BIAS, "The index's mean is fitted to the labels.")
