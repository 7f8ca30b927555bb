"""How often each warning about a table of trials is raised, on clean tables and on spoilt ones.

python -m benchmarks.trial_warnings [--data FOLDER]
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

import proxymate_bayes as pb
from proxymate_bayes.data.effect_scale import RATIO
from proxymate_bayes.data.summary_columns import Side
from proxymate_bayes.data.summary_reader import Layout, read_summaries

from .study import generator, options

WARNINGS = {
    "ratios": "seems to hold ratios",
    "lopsided": "not symmetric",
    "variances": "may hold variances",
    "pooled": "pool",
    "SDs": "standard deviations",
    "copies": "repeat those of",
    "reference": "reference arms",
    "code": "taken as real",
}
SES = Layout(Side("primary", "y", "sy"), (Side("proxy", "x", "sx"),), domain="trial")
ONE_SE = Layout(Side("primary", "y", "sy"), (Side("proxy", "x"),))
RATIOS = Layout(Side("primary", "y", "sy", stated=RATIO), (Side("proxy", "x", "sx", stated=RATIO),))


def effects(rng: np.random.Generator) -> pd.DataFrame:
    """From 4 to 40 trials' log ratios, whose sizes differ up to a hundredfold."""
    count = int(np.exp(rng.uniform(np.log(4), np.log(41))))
    true = rng.normal(rng.uniform(-0.4, 0.1), rng.uniform(0.03, 0.35), count)
    sx = rng.uniform(0.05, 0.2) * np.exp(rng.normal(0, rng.uniform(0.1, 0.6), count))
    sy = sx * rng.uniform(0.8, 2) * np.exp(rng.normal(0, 0.1, count))
    primary = rng.uniform(0, 1.1) * true + rng.normal(0, rng.uniform(0, 0.12), count)
    first, second, r = *rng.normal(size=(2, count)), rng.uniform(0, 0.8)
    x, y = true + sx * first, primary + sy * (r * first + np.sqrt(1 - r**2) * second)
    return pd.DataFrame({"trial": np.arange(count), "x": x, "sx": sx, "y": y, "sy": sy})


def ratios(rng: np.random.Generator) -> pd.DataFrame:
    return effects(rng).eval("x = exp(x)\ny = exp(y)")


def other_units(rng: np.random.Generator) -> pd.DataFrame:
    """Each outcome in units of its own; half are levels, far from 0, and not effects."""
    table, level = effects(rng), rng.choice([0, rng.uniform(1, 10)])
    for name in "xy":
        table[name] += level
        table[[name, f"s{name}"]] *= 10 ** rng.uniform(-3, 2)
    return table


def printed(table: pd.DataFrame, shown: Callable = np.exp) -> pd.DataFrame:
    cells = {}
    for name in "xy":
        ends = shown(table[name].to_numpy() + np.outer([0, -1.96, 1.96], table[f"s{name}"]))
        cells[name] = ["{:.2f} ({:.2f} to {:.2f})".format(*row) for row in ends.T]
    return table.assign(**cells)


def cells(scale: str | None) -> Layout:
    stated = RATIO if scale else None
    return Layout(Side("primary", "y", stated=stated), (Side("proxy", "x", stated=stated),))


def with_total(table: pd.DataFrame) -> pd.DataFrame:
    weights = table[["sx", "sy"]].to_numpy() ** -2
    x, y = np.average(table[["x", "y"]], weights=weights, axis=0)
    sx, sy = weights.sum(axis=0) ** -0.5
    table.loc[len(table)] = [-1, x, sx, y, sy]
    return table.round(2)


def proportions(rng: np.random.Generator) -> pd.DataFrame:
    """Counts out of one size, so that rows may agree by chance, and some have no events."""
    count, size = rng.integers(4, 30), rng.choice([30, 100, 1000])
    chances = special.expit(rng.normal(rng.uniform(-3, 2), rng.uniform(0.2, 1), count))
    table = pd.DataFrame(rng.binomial(size, [chances, chances]).T / size, columns=["x", "y"])
    return table.join(np.sqrt(table * (1 - table) / size).add_prefix("s")).assign(trial=table.index)


def with_copy(rng: np.random.Generator) -> pd.DataFrame:
    table = effects(rng)
    return pd.concat([table, table[:1].assign(trial=-1)]).round(2)


def with_reference_arms(rng: np.random.Generator) -> pd.DataFrame:
    table = effects(rng)
    return pd.concat([table, table.assign(x=0.0, y=0.0, trial=-1 - table["trial"])]).round(2)


CASES = {
    "Clean: log ratios and SEs": (effects, SES),
    "Clean: the same, to two places": (lambda rng: effects(rng).round(2), SES),
    "Clean: the same, with no SEs for the proxy": (lambda rng: effects(rng).round(2), ONE_SE),
    "Clean: proportions": (proportions, SES),
    "Clean: the same proportions, to two places": (lambda rng: proportions(rng).round(2), SES),
    "Clean: other units, and levels": (other_units, SES),
    "Clean: ratios and SEs": (ratios, RATIOS),
    "Clean: printed ratios": (lambda rng: printed(effects(rng)), cells("ratio")),
    "Clean: printed differences": (lambda rng: printed(effects(rng), np.array), cells(None)),
    "Clean: printed levels": (lambda rng: printed(effects(rng), lambda v: v + 2), cells(None)),
    "Printed ratios with no scale": (lambda rng: printed(effects(rng)), cells(None)),
    "Ratios and SEs with no scale": (ratios, SES),
    "One column of variances, not named so": (lambda rng: effects(rng).eval("sy = sy**2"), SES),
    "Two columns of variances, not named so": (
        lambda rng: effects(rng).eval("sy = sy**2\nsx = sx**2"),
        SES,
    ),
    "The same, of ratios": (lambda rng: ratios(rng).eval("sy = sy**2\nsx = sx**2"), RATIOS),
    "A pooled row, not named so": (lambda rng: with_total(effects(rng)), SES),
    "The same, with no SEs for the proxy": (lambda rng: with_total(effects(rng)), ONE_SE),
    "SDs of 100 units, not named so": (lambda rng: effects(rng).eval("sy = 10 * sy"), SES),
    "One trial twice, to two places": (with_copy, SES),
    "Reference arms, not named so": (with_reference_arms, SES),
}


def raised(table: pd.DataFrame, layout: Layout) -> dict[str, bool]:
    try:
        said = " ".join(read_summaries(table, layout, None)[1])
    except pb.InputError as refusal:
        said = str(refusal)
    found = {name: words in said for name, words in WARNINGS.items()}
    return found | {"any": any(found.values())}


def public_tables(folder: Path) -> list[pd.DataFrame]:
    names = {"proxy_effect": "x", "proxy_se": "sx", "primary_effect": "y", "primary_se": "sy"}
    tables = []
    for path in sorted(folder.glob("trials_*.csv")):
        table = pd.read_csv(path).rename(columns=names).assign(trial=lambda t: t.index)
        tables += [part for _, part in table.groupby("metric")] if "metric" in table else [table]
    return tables


def main() -> None:
    parser = options(__doc__, repeats=1000)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given, rows = parser.parse_args(), {}
    for name, (make, layout) in CASES.items():
        if given.only in name:
            rng = generator(given.seed, name)
            rows[name] = [raised(make(rng), layout) for _ in range(given.repeats)]
    if given.data:
        tables, rng = public_tables(given.data), generator(given.seed, "public")
        rows[f"Clean: {len(tables)} public tables"] = [raised(table, SES) for table in tables]
        rows["Clean: random parts of them"] = [
            raised(t.sample(rng.integers(4, min(len(t), 30) + 1), random_state=rng), SES)
            for t in tables * (given.repeats // len(tables))
        ]
    rates = pd.DataFrame({name: pd.DataFrame(found).mean() for name, found in rows.items()}).T
    print(rates.to_string(float_format="{:.1%}".format))


if __name__ == "__main__":
    main()
