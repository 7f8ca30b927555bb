"""What ``pb.compare`` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..verdict.rule import Verdict, favourable
from ..wording import chance
from ..workflow.results import Results
from . import export, outline
from .display import Shown
from .report import Report


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown):
    """Candidate proxies side by side.

    Attributes
    ----------
    table
        From the likeliest best down: each proxy's verdict; ``p_best``; the share of the primary's
        variance that it explains, with its interval; ``label_multiplier``, how many labels each
        label is worth with it given plenty of unlabelled rows; ``labels_worth``, what all the
        labels are worth with the rows at hand; and its estimate.
    reports
        Each proxy's whole report.
    """

    table: pd.DataFrame
    reports: dict[str, Report]
    _results: dict[str, Results]

    @property
    def best(self) -> str | None:
        """The likeliest best among the proxies with a favourable verdict; None if there is none."""
        rows = zip(self.table["proxy"], self.table["verdict"], strict=True)
        return next((proxy for proxy, verdict in rows if favourable(verdict)), None)

    def plot(self) -> Any:
        """A matplotlib Figure of what each proxy explains, and its chance of being the best."""
        from .plots.decisions import comparison

        return comparison(self.table, next(iter(self._results.values())).about["level"])

    def to_json(self) -> str:
        """Strict JSON: the table, the best proxy, and each report."""
        reports = {name: export.document(results) for name, results in self._results.items()}
        contents = {"best": self.best, "proxies": self.table, "reports": reports}
        return export.dumps({"schema_version": export.SCHEMA_VERSION, **contents})

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        top = self.table.iloc[0]
        likeliest = f"{top['proxy']} is {chance(top['p_best'])} likely to be the best of them."
        primary = next(iter(self._results.values())).terms.primary
        if self.best is not None:
            lead = f"Choose {self.best}: {outline.meaning(self._results[self.best])}."
        elif not all(results.judged for results in self._results.values()):
            lead = "No check was run, so none is recommended."
        elif (self.table["verdict"] == Verdict.REJECTED).all():
            lead = f"None is good enough to stand in for {primary}."
        else:
            lead = "None is good enough on this evidence."
        return [f"{lead} {likeliest}"], self.table.drop(
            columns=["r_squared_lower", "r_squared_upper", "label_multiplier"]
        )
