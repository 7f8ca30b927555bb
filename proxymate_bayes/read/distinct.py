"""The distinct values of a column that mixes or lacks types, each classified once."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from .columns import as_names, distinct, name_of
from .numerals import Numerals
from .options import ReadOptions


@dataclass(frozen=True)
class Cells:
    """``codes`` give each row's distinct value. The other fields have one entry for each value."""

    codes: np.ndarray
    #: The values that are numbers already, and NaN for the others.
    stored: np.ndarray
    written: np.ndarray
    text: Numerals

    @classmethod
    def of(cls, series: pd.Series, column: str, options: ReadOptions) -> Cells:
        codes, values = distinct(series, column)
        stored = np.full(len(values), np.nan)
        if isinstance(values.dtype, pd.StringDtype):
            written = values.to_numpy(dtype=object)
        else:
            written = np.full(len(values), "", dtype=object)
            for i, value in enumerate(values.tolist()):
                if isinstance(value, Real | Decimal | np.bool_):
                    stored[i] = _as_float(value)
                else:
                    written[i] = name_of(value)
        return cls(codes, stored, written, Numerals(written, options))

    def rows(self, among: np.ndarray) -> np.ndarray:
        return np.append(among, False)[self.codes]

    def words(self, column: str, missing: tuple[str, ...]) -> pd.Categorical:
        """Each row's text, unless it is a number, a blank or one of the ``missing`` words."""
        spoken = np.isnan(self.stored) & ~self.text.numeral & ~self.text.infinite
        trimmed = pd.Series([word.strip() for word in self.written[spoken]], dtype=object)
        names = as_names(trimmed, column, missing)
        codes = np.full(len(spoken) + 1, -1)
        codes[:-1][spoken] = names.codes
        return pd.Categorical.from_codes(codes[self.codes], names.categories)


def _as_float(value: Real | Decimal | np.bool_) -> float:
    try:
        return float(value)
    except OverflowError:
        return np.inf
