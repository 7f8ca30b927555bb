"""``labels_needed``: how many labels to budget for, before there are any data."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from ..errors import InputError
from ..estimate import percent
from ..levels.estimate.notes import FEW_LABELS
from ..notes import Note
from ..planning import values
from ..terms import Measure, Terms
from ..verdict.sample_size import MOST_LABELS, labels_within
from . import export
from .text import wrapped

#: A range of r is shown at this many evenly spaced values.
_STEPS = 4
#: The usual rule of thumb for a normal interval on a rate: ten cases of each kind.
_FEW_CASES = 10


@dataclass(frozen=True, eq=False, repr=False)
class LabelBudget:
    """The answer of ``labels_needed``. Print it for the table and what it assumes.

    Attributes
    ----------
    labels
        The most that any of the given correlations needs. With ``versus``, it is for each system.
    table
        ``r``, ``labels``, and the share of the labels that the proxy ``saves``. Its first row, at
        an ``r`` of 0, is for no proxy.
    summary
        The answer in a sentence.
    notes
        What the answer assumes, and why it may be too low.
    """

    labels: int
    table: pd.DataFrame
    summary: str
    notes: tuple[Note, ...]

    def to_json(self) -> str:
        return export.dumps(vars(self))

    def __repr__(self) -> str:
        lines = [*wrapped(self.summary), "", f"  {'Correlation':<11}  {'Labels':>9}  Saved"]
        for r, labels, saves in self.table.itertuples(index=False):
            name, saved = (f"{r:.3g}", f"{round(100 * saves)}%") if r else ("no proxy", "")
            lines.append(f"  {name:<11}  {labels:>9,}  {saved:>5}".rstrip())
        notes = [line for note in self.notes for line in wrapped(note, "Note: ")]
        return "\n".join([*lines, "", *notes])


def labels_needed(
    margin: float,
    *,
    rate: float | None = None,
    sd: float | None = None,
    r: float | Sequence[float] = (0.0, 0.9),
    rows: int | None = None,
    versus: bool = False,
    level: float = 0.95,
) -> LabelBudget:
    """How many random labels estimate a mean or a rate to within a margin, before any data.

    Parameters
    ----------
    margin
        Half the width of the interval, in the primary's units: 0.02 is two points of a rate.
    rate, sd
        Give one: the rate that you expect of a 0/1 primary, or else the primary's SD between rows.
    r
        The proxy's correlation with the primary: one value, the two ends of a range, or more
        values. The default runs from no proxy to a very good one.
    rows
        The rows that have the proxy, labelled or not. By default there is no limit to them.
    versus
        Whether the margin is for the difference of two systems. ``rows`` and the labels are then
        for each system.
    level
        The interval's probability.

    Returns
    -------
    LabelBudget
        ``labels`` is the number for the weakest ``r``, and ``table`` has it for each.

    Examples
    --------
    >>> budget = labels_needed(margin=0.02, rate=0.85, r=(0.5, 0.8), rows=4000)
    >>> budget.labels, budget.table["labels"].tolist()
    (998, [1227, 998, 885, 739, 553])
    """
    margin, level = values.margin("margin", margin), values.level("level", level)
    systems = 2 if values.switch("versus", versus) else 1
    spread, given = _spread(margin, rate, sd), _correlations(r)
    among = math.inf if rows is None else values.whole("rows", rows, FEW_LABELS, MOST_LABELS)

    shown = sorted({0.0, *given})
    counts = [labels_within(margin / spread, among, one**2, level, systems) for one in shown]
    needed = dict(zip(shown, counts, strict=True))
    weakest = max(given, key=needed.__getitem__)
    labels, alone, each = needed[weakest], counts[0], " of each system" * versus
    if max(counts) >= MOST_LABELS:
        raise InputError(f"A margin of {margin:g} would take over {MOST_LABELS:,} labels.")
    if labels > among:
        raise InputError(
            f"Labelling all {rows:,} rows{each} would not reach a margin of {margin:g}, and no "
            f"proxy does better than that. It takes at least {alone:,} rows, or a wider margin."
        )

    terms = Terms("the primary", "the proxy", Measure.MEAN if rate is None else Measure.RATE)
    what = f"the difference of the two {terms.measure}s" if versus else f"the {terms.measure}"
    summary = (
        f"Label {labels:,} random rows{each} to estimate {what} to within "
        f"{terms.of_difference.value(margin)} either way ({percent(level)} interval)"
    )
    summary += (
        f", with a proxy whose correlation is {weakest:.3g}." if weakest else " with no proxy."
    )
    table = pd.DataFrame({"r": shown, "labels": counts, "saves": 1 - np.array(counts) / alone})
    return LabelBudget(labels, table, summary, _notes(labels, rate, rows, versus))


def _spread(margin: float, rate: Any, sd: Any) -> float:
    """The primary's SD between rows."""
    if (rate is None) == (sd is None):
        raise InputError(
            "Give either rate, the share of 1s that you expect of a 0/1 primary, or sd, the "
            "standard deviation of any other primary."
        )
    if rate is None:
        if not (values.is_number(sd) and sd > 0):
            raise InputError(f"sd must be a number above 0, not {sd!r}.")
        return float(sd)
    rate = values.probability("rate", rate)
    values.probability("The margin of a rate", margin)
    return math.sqrt(rate * (1 - rate))


def _correlations(r: Any) -> list[float]:
    given = list(r) if is_list_like(r) and not isinstance(r, dict) else [r]
    if not given or not all(values.is_number(one) and 0 <= one < 1 for one in given):
        raise InputError(
            "r is the proxy's correlation with the primary, without its sign: a number from 0 to "
            f"under 1, or a range such as (0.5, 0.8). It cannot be {r!r}."
        )
    if len(given) == 2:
        given += np.linspace(given[0], given[1], _STEPS)[1:-1].round(10).tolist()
    return [float(one) for one in given]


def _notes(labels: int, rate: float | None, rows: int | None, versus: bool) -> tuple[Note, ...]:
    assumed = "This assumes that the rows are independent"
    assumed += ", and that far more rows have the proxy than a label." if rows is None else "."
    notes = [
        Note("assumes", f"{assumed} After a pilot, the report's next step gives a new number.")
    ]
    if versus:
        said = "Fewer labels may do if the systems are alike, or are labelled on the same items."
        notes.append(Note("unpaired", said))
    if rate is not None and (cases := labels * (rarer := min(rate, 1 - rate))) < _FEW_CASES:
        said = (
            f"So few labels would hold about {cases:.2g} cases of the rarer outcome, so the "
            f"interval may be wider. {math.ceil(_FEW_CASES / rarer):,} labels would be safer."
        )
        notes.insert(0, Note("few_cases", said))
    return tuple(notes)
