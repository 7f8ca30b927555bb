"""What ``pb.prepare`` did to a frame, which travels in its ``attrs`` and ends in the report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import pandas as pd

from .contents import fold

_KEY = "proxymate_bayes"


@dataclass(frozen=True)
class Provenance:
    """How a frame was made.

    Attributes
    ----------
    notes, column_notes
        On the whole frame, and on single columns.
    averaged
        The columns that hold means of ratings, and the cells that a coding matched before that.
    blanked
        By column, the word, such as NA, that was read as missing among a few distinct numbers.
    """

    notes: list[str] = field(default_factory=list)
    column_notes: dict[str, list[str]] = field(default_factory=dict)
    averaged: dict[str, dict[str, int]] = field(default_factory=dict)
    blanked: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, source: object) -> Provenance:
        saved = source.attrs.get(_KEY, {}) if isinstance(source, pd.DataFrame) else {}
        return cls(**saved)

    def about(self, columns: Sequence[str]) -> Provenance:
        """What concerns these columns, under the names that they were asked for by."""

        def own(by_column: dict[str, Any]) -> dict[str, Any]:
            return {c: v for c in columns for k, v in by_column.items() if fold(k) == fold(c)}

        notes = [note for notes in own(self.column_notes).values() for note in notes]
        return Provenance([*self.notes, *notes], {}, own(self.averaged), own(self.blanked))

    def with_notes(self, *notes: str) -> Provenance:
        return replace(self, notes=[*self.notes, *notes])

    def attach(self, frame: pd.DataFrame) -> pd.DataFrame:
        frame.attrs = {**frame.attrs, _KEY: asdict(self)}
        return frame
