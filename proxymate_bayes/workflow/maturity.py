"""Finds the running tests before any fitting, and where each one's matured cohorts end."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..data.cohorts import last_matured
from ..data.parts import Part
from ..data.units import Kind, Units
from ..errors import InputError
from ..models.cohorts.readings import FEWEST_LABELS, comparable_arms
from ..notes import Note


class Cut(NamedTuple):
    """The times, since a running test's start, at which its matured cohorts end, and all of them.

    Each lies halfway to the next cohort, so that months of unequal length match across tests.
    """

    matured: float
    end: float


def running_tests(parts: Sequence[Part]) -> dict[str | None, Cut]:
    """The domains whose labels stop at some cohort. There are none without ``cohort=``."""
    found = {}
    for part in (part for part in parts if part.roles.cohort):
        units = part.read()[0]
        assert units.cohort is not None
        time = units.cohort - units.cohort.min()
        # Known weights account for any change in the rate of labelling.
        last = last_matured(time, ~np.isnan(units.primary), may_thin=units.weights is None)
        if last is not None:
            half = (time[time > last].min() - last) / 2
            found[part.name] = Cut(last + half, time.max() + half)
    return found


def late_rows(units: Units, cut: Cut, at_end: bool = False) -> Array:
    """Whether each row entered after the cut, counting from its own test's start."""
    assert units.cohort is not None
    return units.cohort - units.cohort.min() > (cut.end if at_end else cut.matured)


def maturity_notes(
    parts: Sequence[Part], running: Mapping[str | None, Cut], kind: Kind, predictable: bool
) -> list[Note]:
    """Refuses a running test that can have no estimate.

    ``predictable`` says whether finished tests can predict one from its proxy alone.
    """
    column, notes = parts[0].roles.cohort, []
    if column and not running:
        text = f"The labels do not stop at any value of {column!r}, so cohort has no effect."
        return [Note("idle_option", text)]
    for part in (part for part in parts if part.name in running):
        units = part.read()[0].of_kind(kind)
        late = late_rows(units, running[part.name])
        where = "" if part.name is None else f" of {part.name!r}"
        if not comparable_arms(units, late):
            text = (
                f"The matured cohorts{where} have too few labels: it takes {FEWEST_LABELS} "
                f"independent ones{' in each arm' * (units.arm is not None)}."
            )
            if not predictable:
                raise InputError(f"{text} Wait for more cohorts to mature.")
            notes.append(Note("too_few_matured", f"{text} Its estimate is from the proxy alone."))
        elif stray := int(late[units.labelled].sum()):
            text = (
                f"{stray:,} labels{where} were left out, because most rows with as late a "
                f"{column!r} have none. Outcomes that are known early are seldom typical."
            )
            notes.append(Note("immature_labels", text))
    return notes
