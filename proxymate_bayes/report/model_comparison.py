"""What ``pb.compare_models`` returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ..errors import InputError, listing
from ..planning.routes import Route
from ..whatif.model_scores import LEAST_DIFFERENCE, ranked, require_same_data
from ..wording import chance
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from . import lookup
from .display import Shown
from .report import Report, analysis_of


class ModelComparison(Shown, pd.DataFrame):
    """A row for each model, the best first. A table that is made from it is a plain DataFrame."""

    @property
    def summary(self) -> str:
        """Whether the models can be told apart, and whether their answers differ."""
        return " ".join(self.attrs["sentences"])

    @property
    def pointwise(self) -> pd.DataFrame:
        """Each held-out domain's log score under each model."""
        return pd.DataFrame(self.attrs["pointwise"]).rename_axis("domain")

    def _contents(self) -> tuple[list[str], pd.DataFrame]:
        """It leaves out the columns that the sentences give, so that a row fits a screen."""
        said = ["worse", "converged", "target", "p_above", "p_below"]
        return self.attrs["sentences"], pd.DataFrame(self).drop(columns=said, errors="ignore")


def compared(reports: Any, domain: object, decision: Mapping[str, Any]) -> ModelComparison:
    analyses = _analyses(reports)
    results, _ = next(iter(analyses.values()))
    require_same_data(analyses)
    if domain is None and results.headline:
        domain = results.headline[0].domain
    answers = {name: _answer(own, domain) for name, (own, _) in analyses.items()}
    for name, report in reports.items() if decision else ():
        made = report.decide(domain, **decision)
        answers[name] |= {"probability": made.probability, "action": made.action}
    table, pointwise = ranked(analyses)
    table = ModelComparison(table.join(pd.DataFrame([answers[name] for name in table["model"]])))
    sentences = [
        *_on_scores(table, results.terms.count(len(pointwise))),
        *_on_answers(table, results),
    ]
    table.attrs = {"sentences": sentences, "pointwise": pointwise.to_dict()}
    return table


def _analyses(reports: Any) -> dict[str, tuple[Results, Inputs]]:
    named = isinstance(reports, Mapping) and all(isinstance(name, str) for name in reports)
    if not named or len(reports) < 2:
        raise InputError(
            'pb.compare_models takes two or more reports by name, as in {"line": a, "mine": b}.'
        )
    analyses = {}
    for name, report in reports.items():
        results, inputs = analysis_of(report) if isinstance(report, Report) else (None, None)
        if results is None or inputs is None or results.route != Route.SUMMARIES:
            raise InputError(
                f"{name!r} is not a report of pb.validate_summaries. For a report on unit-level "
                "rows, validate its report.summaries."
            )
        analyses[name] = results, inputs
    return analyses


def _answer(results: Results, domain: object) -> dict[str, Any]:
    if domain is None:
        return {"verdict": results.verdict}
    entry = lookup.find_entry(results, domain, None, None, None)
    found = entry.estimate
    assert found is not None
    row = {
        "target": entry.label,
        "estimate": found.value,
        "lower": found.lower,
        "upper": found.upper,
    }
    if results.summaries is not None and results.summaries.signed:
        row |= {"p_above": found.probability(), "p_below": found.probability(below=found.no_effect)}
    return row | {"verdict": results.verdict}


def _on_scores(table: pd.DataFrame, domains: str) -> list[str]:
    best, rest = table["model"][0], table[1:]
    said: list[str] = []
    for worse, rows in rest.groupby("worse"):
        names = " or ".join(map(repr, rows["model"]))
        gaps = zip(rows["difference"], rows["difference_se"], strict=True)
        lead = " and ".join(f"{abs(gap):.1f} (SE {se:.1f})" for gap, se in gaps)
        if worse:
            said.insert(
                0,
                f"{best!r} predicts the {domains} better than {names} does when each is held out: "
                f"its log score is higher by {lead}.",
            )
        else:
            said.append(
                f"These {domains} cannot tell {best!r} from {names}. The held-out log score of "
                f"{best!r} is higher by {lead}. To count, a lead must be over "
                f"{LEAST_DIFFERENCE:g}, and too large beside its SE to be chance."
            )
    if failed := list(table["model"][~table["converged"]]):
        said.insert(0, f"A fit of {listing(failed)} did not converge, so its score is unreliable.")
    return said


def _on_answers(table: pd.DataFrame, results: Results) -> list[str]:
    if "target" not in table:
        return ["To compare their answers too, add a new domain's row with its primary blank."]
    target, said = table["target"][0], []
    if "p_above" in table and "action" not in table:
        each = ", ".join(
            f"{chance(p)} under {m!r}" for m, p in table[["model", "p_above"]].to_numpy()
        )
        above = f"{results.terms.primary} is above {results.scale.no_effect:g}"
        said.append(f"The probability that {above} is {each}.")
    if "action" in table and table["action"].nunique() == 1:
        said.append(f"The decision is the same under every model: {table['action'][0]}.")
    elif "action" in table:
        each = ", ".join(
            f"{action} under {m!r}" for m, action in table[["model", "action"]].to_numpy()
        )
        said.append(f"The decision depends on the model: {each}.")
    return [f"The estimates are for {target!r}.", *said]
