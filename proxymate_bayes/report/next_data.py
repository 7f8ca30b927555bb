"""What ``report.next_data()`` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from .display import Shown


@dataclass(frozen=True, eq=False, repr=False)
class NextData(Shown):
    """A forecast of what more data would give.

    Attributes
    ----------
    subject
        Whose interval is forecast.
    table
        For more domains, more labels or each: the interval's width now and its expected width
        then, the chance that the verdict will not be inconclusive, and each verdict's chance.
    where
        How to spread the new labels over bands of the proxy. The forecast is for random ones.
    """

    subject: str
    table: pd.DataFrame
    where: pd.DataFrame
    _threshold: tuple[float, str] | None

    @property
    def threshold_effect(self) -> float | None:
        """The proxy effect that makes a new primary positive with the chosen probability.

        It is the smallest such effect or, if the slope is negative, the largest. NaN if there is
        none; None without the Domain Level, or if the estimand cannot change sign.
        """
        return None if self._threshold is None else self._threshold[0]

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        sentences = [
            f"With {row['count']:,} more {row['add']}, the interval of {self.subject} would "
            f"{_change(row)}, and the chance of a verdict other than inconclusive is "
            f"{row['p_settled']:.0%}."
            for row in self.table.to_dict("records")
        ]
        if len(self.where):
            top = self.where.iloc[self.where["add"].argmax()]
            inside = "" if pd.isna(top["domain"]) else f" in {top['domain']}"
            sentences.append(
                f"Labels are worth most at {top['stratum']}{inside}: take {top['add']:,} there "
                "(see .where)."
            )
        if self._threshold is not None:
            sentences.append(self._threshold[1])
        return sentences, self.table.iloc[:, :6]


def _change(row: Mapping[Any, Any]) -> str:
    if abs(row["width"] - row["width_now"]) < 2 * row["width_se"]:
        return f"stay about {row['width_now']:.3g} wide, as far as these simulations tell"
    return f"go from {row['width_now']:.3g} wide to about {row['width']:.3g}"
