"""The ``coding`` option: the number that each word, or each other number, stands for."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from shlex import quote

import numpy as np
import pandas as pd

from ...errors import InputError, unknown
from ..columns import name_of
from ..contents import fold

#: A cell's text, and its number. NaN means missing.
Meanings = dict[str, float]


@dataclass(frozen=True)
class Coding:
    """``shared`` meanings are for the primary and the proxy; ``own`` ones for one column each."""

    shared: Meanings = field(default_factory=dict)
    own: dict[str, Meanings] = field(default_factory=dict)

    @classmethod
    def check(cls, given: object, columns: Collection[str]) -> Coding:
        """The option as users give it. It may have a dict of its own for any of the columns.

        Examples
        --------
        >>> Coding.check({"tie": 0.5, "human": {2: 0, 9: None}}, ["human", "judge"])
        Coding(shared={'tie': 0.5}, own={'human': {'2': 0.0, '9': nan}})
        """
        if given is None:
            return cls()
        if not isinstance(given, Mapping):
            raise InputError(f"coding must be a dict, as in {example({'A': 1, 'B': 0})}.")
        by_folded, own = {fold(column): column for column in columns}, {}
        for key, inner in given.items():
            if isinstance(inner, Mapping):
                name = name_of(key)
                if fold(name) not in by_folded:
                    raise unknown("column in coding", name, columns)
                own[name if name in columns else by_folded[fold(name)]] = _meanings(inner.items())
        return cls(_meanings(p for p in given.items() if not isinstance(p[1], Mapping)), own)

    def of(self, column: str) -> Meanings:
        """The meanings for the primary's or a proxy's column."""
        return self.shared | self.own.get(column, {})

    @property
    def words(self) -> list[str]:
        """Every cell that is given a meaning."""
        return list(dict.fromkeys(word for m in (self.shared, *self.own.values()) for word in m))


def _meanings(pairs: Iterable[tuple[object, object]]) -> Meanings:
    meanings = {}
    for key, value in pairs:
        if pd.isna(key) is True or not name_of(key).strip():
            raise InputError(
                "coding cannot give a number to blank cells, which are missing. If a blank stands "
                "for a value, fill it in first."
            )
        if value is None or value is pd.NA:
            value = math.nan
        if not isinstance(value, Real | np.bool_) or math.isinf(value):
            raise InputError(
                f"coding gives {key!r} the value {value!r}. Give it a number, or None for missing."
            )
        meanings[name_of(key).strip()] = float(value)
    return meanings


def key_for(cell: str, meanings: Meanings) -> str | None:
    """The key that is this cell: exactly, or else the only one but for case and spaces."""
    if cell in meanings:
        return cell
    alike = [key for key in meanings if fold(key) == fold(cell)]
    return alike[0] if len({str(meanings[key]) for key in alike}) == 1 else None


def numeric_keys(meanings: Meanings) -> dict[str, float]:
    """The keys that are numbers, with True and False as 1 and 0."""
    keys = {}
    for key in meanings:
        try:
            keys[key] = float({"true": "1", "false": "0"}.get(key.lower(), key))
        except ValueError:
            continue
    return {key: number for key, number in keys.items() if not math.isnan(number)}


def example(meanings: Mapping[str, object]) -> str:
    """A coding as it is written in Python and on the command line.

    Examples
    --------
    >>> print(example({"T": 0.5, "no answer": None}))
    coding={"T": 0.5, "no answer": None} (--coding T=0.5 'no answer=missing')
    """
    python = ", ".join(f"{json.dumps(k, ensure_ascii=False)}: {v}" for k, v in meanings.items())
    flags = " ".join(quote(f"{k}={'missing' if v is None else v}") for k, v in meanings.items())
    # A value that starts with a dash would be taken for another flag.
    return f"coding={{{python}}} (--coding{'=' if flags.startswith('-') else ' '}{flags})"
