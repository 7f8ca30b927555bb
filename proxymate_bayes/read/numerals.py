"""Numbers as people write them: decimal commas, digit groups, percentages, yes and no."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .options import ReadOptions

MISSING_WORDS = ("", "na", "n/a", "nan", "-nan", "null", "none", "#n/a", "#na", "<na>", "\\n")
TRUE_WORDS = ("yes", "true", "y", "t")
FALSE_WORDS = ("no", "false", "n", "f")
_CURRENCIES = "$€£¥₹"
_OTHER_MARK = {".": ",", ",": "."}
#: East Asian keyboards type "０．５" for "0.5". Unicode's own folding would also make 10² into 102.
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "　￥￡", " ¥£"
)


def _pattern(decimal: str, thousands: str | None) -> str:
    """The numbers that can be written with this decimal mark."""
    fraction = rf"[{decimal}]\d*"
    forms = [rf"(\d+({fraction})?|{fraction}\d)(e[+-]?\d+)?"]
    for mark in thousands or _OTHER_MARK[decimal] + " '":
        forms.append(rf"[1-9]\d{{0,2}}([{mark}]\d{{3}})+({fraction})?")
        if mark == ",":  # Lakhs and crores: 12,34,567.
            forms.append(rf"[1-9]\d?(,\d\d)+,\d{{3}}({fraction})?")
    return rf"^[+-]?({'|'.join(forms)})$"


class Numerals:
    """Cells of text, classified under each decimal mark. Every mask has one entry per cell."""

    def __init__(self, cells: Sequence[str] | Any, options: ReadOptions) -> None:
        import pyarrow as pa
        import pyarrow.compute as pc

        written = pc.utf8_trim_whitespace(pa.array(cells, pa.large_string()))
        self._text = pc.utf8_lower(written)
        #: The cells that were typed in full-width characters.
        self.full_width = self._matches("[！-～]")
        if self.full_width.any():
            narrow = [cell.translate(_FULL_WIDTH) for cell in self._text.to_pylist()]
            self._text = pa.array(narrow, pa.large_string())
        self.missing = self._among(MISSING_WORDS) | self._among(options.missing or (), written)
        self.true = self._among(TRUE_WORDS) & ~self.missing
        self.false = self._among(FALSE_WORDS) & ~self.missing
        self.infinite = self._matches(r"^[+−-]?(inf|infinity|∞)$") & ~self.missing
        self.percent = np.zeros(len(written), dtype=bool)
        self.currencies: list[str] = []
        if self._matches(r"[^\x20-\x7e]|[%$]").any():
            self._remove_signs()

        stated = options.decimal or _OTHER_MARK.get(options.thousands or "")
        #: The cells that are numbers under each decimal mark that the options allow.
        self.valid = {
            mark: self._matches(_pattern(mark, options.thousands)) & ~self.missing
            for mark in stated or ".,"
        }
        self.numeral = np.logical_or.reduce(list(self.valid.values()))
        self.stray = ~(self.numeral | self.missing | self.true | self.false | self.infinite)

    def _remove_signs(self) -> None:
        import pyarrow.compute as pc

        text = self._text
        for old, new in (("[−–‐‑－]", "-"), ("[\u00a0\u202f\u2009]", " "), ("’", "'")):
            text = pc.replace_substring_regex(text, old, new)
        self._text = text
        self.percent = self._matches(r"\d ?%$")
        self.currencies = [s for s in _CURRENCIES if pc.any(pc.match_substring(text, s)).as_py()]
        text = pc.replace_substring_regex(text, rf"(\d) ?[%{_CURRENCIES}]$", r"\1")
        self._text = pc.replace_substring_regex(text, rf"^([+-]?)[{_CURRENCIES}] ?(.)", r"\1\2")

    def _matches(self, pattern: str) -> np.ndarray:
        import pyarrow.compute as pc

        return pc.match_substring_regex(self._text, pattern).to_numpy(zero_copy_only=False)

    def _among(self, words: Sequence[str], text: Any = None) -> np.ndarray:
        import pyarrow as pa
        import pyarrow.compute as pc

        found = pc.is_in(self._text if text is None else text, pa.array(words, pa.large_string()))
        return found.to_numpy(zero_copy_only=False)

    def containing(self, marks: str) -> np.ndarray:
        """The numerals that contain any of these marks."""
        return self.numeral & self._matches(f"[{marks}]")

    @cached_property
    def proofs(self) -> dict[str, np.ndarray]:
        """For each decimal mark that some cells prove, those cells."""
        if len(self.valid) == 1:
            return dict(self.valid)
        only = {mark: self.valid[mark] & ~self.valid[_OTHER_MARK[mark]] for mark in ".,"}
        return {mark: cells for mark, cells in only.items() if cells.any()}

    @property
    def codes(self) -> bool:
        """Whether some cells are codes that a float would damage: 007, or 16 or more digits."""
        return bool((self.numeral & self._matches(r"^(0\d+|\d{16,})$")).any())

    def values(self, decimal: str) -> np.ndarray:
        """The cells as floats under this decimal mark, and NaN where they are not numbers."""
        import pyarrow.compute as pc

        valid = self.valid[decimal]
        text = self._text.filter(valid)
        text = pc.replace_substring_regex(text, f"[{_OTHER_MARK[decimal]} '+]", "")
        text = pc.replace_substring(text, decimal, ".")
        values = np.full(len(valid), np.nan)
        values[valid] = pc.cast(text, "float64").to_numpy()
        values[self.percent] /= 100
        values[self.true] = 1
        values[self.false] = 0
        values[self.infinite] = np.inf
        return values
