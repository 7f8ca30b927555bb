"""How often clean rows are warned of codes, of a gold set, or of repeated items.

python -m benchmarks.false_alarms --data ../shared/data
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from proxymate_bayes import InputError, api

from . import study

WARNINGS = {"a code": "a code for", "a gold set": "labels_chosen_by", "repeats": "prepare.join"}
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
}
#: From a standard normal, each kind of value.
SHAPES = {
    "0/1, even": lambda z: 1.0 * (z > 0),
    "0/1, rare": lambda z: 1.0 * (z > 1.7),
    "-1, 0, 1": lambda z: np.clip(np.rint(z), -1, 1),
    "1 to 5": lambda z: np.clip(np.rint(4 + z), 1, 5),
    "0 to 100": lambda z: np.clip(np.rint(70 + 20 * z), 0, 100),
    "whole numbers about 0": lambda z: np.rint(1 + z),
    "counts": lambda z: np.floor(np.exp(1.5 * z)),
    "whole lognormal": lambda z: np.rint(np.exp(3 + 2.5 * z)),
    "revenue, mostly 0": lambda z: np.where(z > 1, np.round(np.exp(2.5 * z), 2), 0),
    "price points": lambda z: np.array([0, 9.99, 19.99, 99.99])[np.digitize(z, [1, 1.6, 2.3])],
}


def warned(data: pd.DataFrame, rng: np.random.Generator, **options: object) -> dict:
    hidden = rng.permutation(len(data)) >= rng.choice(LABELS)
    data = data.assign(y=data["y"].mask(hidden), id=range(len(data)))
    try:
        said = " ".join(api.plan(data, **{"primary": "y", "proxy": "s", **options}).attrs["notes"])
    except InputError as refusal:
        said = str(refusal)
    return {name: words in said for name, words in WARNINGS.items()}


def public(folder: Path, name: str, rng: np.random.Generator) -> dict:
    primary, proxies, options = FILES[name]
    data = pd.read_csv(folder / f"{name}.csv")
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
    if given.data:
        cases |= {name: partial(public, given.data, name) for name in FILES}
    rates = pd.DataFrame({name: rows.mean() for name, rows in study.repeat(cases, given).items()}).T
    print(study.markdown((100 * rates).rename_axis("% of clean data sets").reset_index()))
