"""How often clean rows are warned of codes, a gold set, repeats, metrics or chances as weights.

python -m benchmarks.false_alarms --data ../shared/data
"""

import re
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from proxymate_bayes import InputError, api, prepare

from . import study

WARNINGS = {
    "a code": "a code for|taken as real",
    "two scales": "mostly stops at",
    "a gold set": "labels_chosen_by",
    "repeats": "prepare.join|counts as a new item|written more than once",
    "metrics": "different metrics|different questions",
    "chances": "chance of a label, but",
}
LABELS = (20, 50, 100, 300)
#: Each file's primary, proxies and other options.
FILES = {
    "nwtco": ("central_unfav", ["local_unfav"], {"covariates": ["stage", "age_months"]}),
    "wiki_toxicity": ("human_toxic", ["perspective_score"], {}),
    "apipop": ("api00", ["api99"], {"covariates": ["meals", "ell"]}),
    "apiclus1": ("api00", ["api99"], {"cluster": "district"}),
    "hanna": ("human_avg", ["chatgpt_avg", "beluga13b_avg", "bertscore_f1"], {}),
    "hanna_proxies": ("rater1", ["rater2", "rater3"], {"cluster": "prompt"}),
    "selfreport": ("weight", ["reported_weight"], {"covariates": ["age"]}),
    "armd": ("change_52wk", ["change_24wk"], {"cluster": "center"}),
    "arena_judges": ("human", ["gpt4", "claude3", "gpt35"], {}),
    "apistrat": ("api00", ["api99"], {"weights": "weight"}),
    "delayed_cdnow": ("spend_365d", ["spend_7d", "spend_30d", "spend_90d"], {}),
    "battles_pandalm": ("rater1", ["gpt35", "pandalm"], {}),
    "cifar10_probs": ("label", ["predicted"], {"outcome": "categorical"}),
    "survival_colon": ("death_days", ["recur_days"], {}),
    "google_flu": ("cdc_ili", ["google_ili"], {}),
}
#: From a standard normal, each kind of value.
SHAPES = {
    "0/1, even": lambda z: 1.0 * (z > 0),
    "0/1, rare": lambda z: 1.0 * (z > 1.7),
    "-1, 0, 1": lambda z: np.clip(np.rint(z), -1, 1),
    "1 to 5": lambda z: np.clip(np.rint(4 + z), 1, 5),
    "0 to 100": lambda z: np.clip(np.rint(70 + 20 * z), 0, 100),
    "whole numbers about 0": lambda z: np.rint(1 + z),
    "normal": lambda z: z,
    "probabilities": lambda z: 1 / (1 + np.exp(4 - 2 * z)),
    "lognormal": lambda z: np.exp(2 * z),
    "Cauchy": lambda z: np.tan(np.pi * (special.ndtr(z) - 0.5)),
    "counts": lambda z: np.floor(np.exp(1.5 * z)),
    "whole lognormal": lambda z: np.rint(np.exp(3 + 2.5 * z)),
    "revenue, mostly 0": lambda z: np.where(z > 1, np.round(np.exp(2.5 * z), 2), 0),
    "price points": lambda z: np.array([0, 9.99, 19.99, 99.99])[np.digitize(z, [1, 1.6, 2.3])],
}


def warned(data: pd.DataFrame, rng: np.random.Generator, **options: object) -> dict:
    hidden = rng.permutation(len(data)) >= rng.choice(LABELS)
    return raised(lambda: data.assign(y=data["y"].mask(hidden), id=range(len(data))), **options)


def raised(make: Callable[[], pd.DataFrame], **options: object) -> dict:
    try:
        said = " ".join(
            api.plan(make(), **{"primary": "y", "proxy": "s", **options}).attrs["notes"]
        )
    except InputError as refusal:
        said = f"Refused: {refusal}"
    found = {name: bool(re.search(words, said)) for name, words in WARNINGS.items()}
    return found | {"any": any(found.values()), "refused for any cause": said.startswith("Refused")}


def weighted(rng: np.random.Generator) -> dict:
    """Labels drawn with unequal chances, whose weights are as they are or scaled to at most 1."""
    z, noise = rng.normal(size=(2, rng.choice([400, 3000])))
    chance = rng.uniform(0.05, 0.6) * np.where(noise + rng.random() * z > 0, 1, rng.uniform(0.2, 1))
    weights = rng.choice([1, chance.min(), 1 / np.sum(1 / chance)]) / chance
    y = np.where(rng.random(len(z)) < chance, z, np.nan)
    data = pd.DataFrame({"y": y, "s": z + rng.normal(size=len(z)), "w": weights})
    return raised(lambda: data, weights="w")


def joined(rng: np.random.Generator) -> dict:
    """Three raters of unequal leniency, whose column has a name that does not say so."""
    z, items = rng.normal(size=1000), np.repeat(np.arange(rng.choice(LABELS)), 3)
    rater = np.arange(len(items)) % 3
    y = z[items] + rng.normal(0, 0.3, 3)[rater] + rng.normal(0, rng.uniform(0.5, 1.5), len(items))
    labels = {"id": items, "who": np.array([*"abc"])[rater], "y": SHAPES["1 to 5"](y - 1)}
    scores = {"id": range(len(z)), "s": z + rng.normal(size=len(z))}
    return raised(lambda: prepare.join(scores, labels, on="id"))


@cache
def _file(path: Path) -> pd.DataFrame:
    return pd.read_csv(path)


def public(folder: Path, name: str, rng: np.random.Generator) -> dict:
    primary, proxies, options = FILES[name]
    data = _file(folder / f"{name}.csv")
    data = data.sample(min(len(data), rng.choice([300, 3000])), random_state=rng)
    return warned(data.assign(y=data[primary], s=data[rng.choice(proxies)]), rng, **options)


def simulated(shape: str, rng: np.random.Generator) -> dict:
    z, noise = rng.normal(size=(2, rng.choice([400, 3000])))
    r = rng.choice([0.3, 0.8])
    columns = {"y": z, "s": r * z + np.sqrt(1 - r**2) * noise}
    return warned(pd.DataFrame({name: SHAPES[shape](v) for name, v in columns.items()}), rng)


if __name__ == "__main__":
    parser = study.options(__doc__, repeats=200)
    parser.add_argument("--data", type=Path, help="the folder of public data sets")
    given = parser.parse_args()
    cases = {f"simulated: {shape}": partial(simulated, shape) for shape in SHAPES}
    cases |= {"simulated: weights": weighted, "simulated: raters joined": joined}
    if given.data:
        cases |= {name: partial(public, given.data, name) for name in FILES}
    rates = pd.DataFrame({name: rows.mean() for name, rows in study.repeat(cases, given).items()}).T
    rates.loc["all"] = rates.mean()
    print(study.markdown((100 * rates).rename_axis("% of clean data sets").reset_index()))
