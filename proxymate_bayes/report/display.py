"""How a result made of sentences and a table shows itself, in a terminal and in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from html import escape

import pandas as pd

from ..estimate import shown
from ..wording import printable
from .text import wrapped


class Shown(ABC):
    @abstractmethod
    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        """The sentences, the conclusion first, and the table."""

    def __repr__(self) -> str:
        sentences, table = self._contents()
        lines = [line for sentence in sentences for line in wrapped(sentence)]
        cells = readable(table).to_string(index=False, max_colwidth=44)
        return "\n".join([*lines, "", printable(cells)])

    def _repr_html_(self) -> str:
        sentences, table = self._contents()
        prose = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
        cells = readable(table).to_html(index=False, border=0)
        return f'<div class="tex2jax_ignore mathjax_ignore">{prose}{cells}</div>'


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """A table with its numbers as text, so that each estimate and its bounds differ."""
    ends = ["estimate", "lower", "upper"]
    text = table.dropna(axis=1, how="all").astype(object)
    if set(ends) <= set(text):
        text[ends] = [shown(*row) for row in table[ends].to_numpy()]
    return text.map(
        lambda v: (
            (f"{v:,.0f}" if abs(v) >= 1000 else f"{v:.3g}") if isinstance(v, float) else str(v)
        )
    )
