"""How often do the intervals hold the truth, and how sharp are they beside other methods?"""

import re
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from . import design_coverage, domain_coverage, label_coverage
from .study import LEVELS, Scenario, markdown, options, repeat, scored

RIVALS = ("domain_bootstrap", "metafor", "metafor_knha", "bayesmeta_model")


def _once(scenario: Scenario, rng: np.random.Generator) -> dict[str, float]:
    return scored(scenario.trial(rng))


def summarise(scenario: Scenario, trials: pd.DataFrame) -> dict[str, object]:
    mean = trials.mean()
    scores = mean.filter(like="score: ").drop("score: ours")
    best = scores.idxmin().removeprefix("score: ")
    return {
        "Scenario": scenario.name,
        **{f"{level:.0%}": mean[f"covers {level:.0%}"] for level in LEVELS},
        "Best baseline": best,
        "Its 95%": mean[f"covered: {best}"],
        "Width ratio": mean["width: ours"] / mean[f"width: {best}"],
        "Score ratio": mean["score: ours"] / scores.min(),
        "Warned": np.nan if scenario.meets_assumptions else mean["warned"],
    }


def beside_rivals(name: str, trials: pd.DataFrame) -> dict[str, str]:
    """Each rival's coverage, with our interval score over its in brackets."""
    mean = trials.mean()
    return {"Scenario": name} | {
        rival: f"{mean[f'covered: {rival}']:.2f} ({mean['score: ours'] / mean[score]:.2f})"
        for rival in RIVALS
        if (score := f"score: {rival}") in mean
    }


def plot(table: pd.DataFrame, path: Path) -> None:
    figure = Figure(figsize=(8, 1.2 + 0.21 * len(table)), layout="constrained")
    axes, rows = figure.subplots(), -np.arange(len(table))
    for level, marker, colour in zip(LEVELS, "^so", ("#56B4E9", "#009E73", "#0072B2"), strict=True):
        axes.axvline(level, color="0.6", linewidth=0.8)
        axes.plot(table[f"{level:.0%}"], rows, marker, color=colour, label=f"ours, {level:.0%}")
    axes.plot(table["Its 95%"], rows, "x", color="#D55E00", label="best baseline, 95%")
    axes.set_yticks(rows, table["Scenario"], fontsize=8)
    axes.set(xlabel="Share of intervals that hold the truth", ylim=(rows[-1] - 0.7, 0.7))
    axes.grid(axis="y", color="0.93")
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = options(__doc__, repeats=200)
    parser.add_argument("--data", type=Path, help="a folder of the public data sets")
    parser.add_argument("--plot", type=Path, help="where to write the coverage plot")
    given = parser.parse_args()
    real = label_coverage.real_scenarios(given.data) if given.data else []
    rows = (*label_coverage.SCENARIOS, *design_coverage.SCENARIOS, *real)
    scenarios = {s.name: s for s in (*rows, *domain_coverage.SCENARIOS)}
    trials = repeat({name: partial(_once, s) for name, s in scenarios.items()}, given)
    table = pd.DataFrame([summarise(scenarios[name], rows) for name, rows in trials.items()])
    met = table[table["Warned"].isna()].drop(columns="Warned")
    print("Assumptions met", markdown(met), "Assumptions broken", sep="\n\n", end="\n\n")
    print(markdown(table.dropna(subset="Warned")))
    if new := [name for name in trials if name in domain_coverage.WORLDS]:
        beside = pd.DataFrame([beside_rivals(name, trials[name]) for name in new])
        print("", "A new domain, beside other tools", markdown(beside), sep="\n\n")
    if given.data and re.search(given.only, "ASOS"):
        held = domain_coverage.held_out(
            given.data / "trials_asos.csv", given.repeats // 5, given.seed
        )
        by_metric = held.groupby("metric").mean().filter(like="covers")
        print(
            "",
            "ASOS, held out",
            markdown(by_metric.reset_index().astype({"metric": str})),
            sep="\n\n",
        )
    if given.plot:
        plot(met, given.plot)


if __name__ == "__main__":
    main()
