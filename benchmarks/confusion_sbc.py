"""Simulation-based calibration of the confusion model, with every parameter drawn from its prior.

Its Dirichlet priors depend on the counts of rows, so they are held as one data set gave them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.inference.density import Density
from proxymate_bayes.inference.spec import Spec
from proxymate_bayes.inference.stack import pm, quiet
from proxymate_bayes.models.confusion.data import ClassLabels
from proxymate_bayes.models.confusion.fit import sample_gold, sample_tables
from proxymate_bayes.progress import silent

CLASSES = np.array(["a", "b", "c"])


def _scored(
    rng: np.random.Generator, shares: list[float], rows: int, **columns: Any
) -> pd.DataFrame:
    truth = rng.choice(CLASSES[: len(shares)], rows, p=shares)
    proxy = np.where(rng.random(rows) < 0.7, truth, rng.choice(CLASSES[: len(shares)], rows))
    return pd.DataFrame({"y": truth, "s": proxy, **columns})


def _validate(tables: list[pd.DataFrame], **options: Any) -> pb.Report:
    usual = {"primary": "y", "proxy": "s", "checks": [], "progress": False}
    return pb.validate(pd.concat(tables, ignore_index=True), **usual | options)


def alone(**options: Any) -> pb.Report:
    """An experiment's effect on three classes' shares."""
    rows = _scored(np.random.default_rng(0), [0.5, 0.3, 0.2], 400, arm=[0, 1] * 200)
    rows["y"] = rows["y"].where(rows.index < 120)
    return _validate([rows], outcome="categorical", estimator=pb.ATE("arm"), **options)


def pooled(arms: bool = False, **options: Any) -> pb.Report:
    """Three domains with labels, and a target."""
    rng, tables = np.random.default_rng(0), []
    for name, first in {"north": 0.6, "south": 0.3, "west": 0.4, "new": 0.5}.items():
        rows = _scored(rng, [first, 0.8 - first, 0.2], 400, site=name, arm=[0, 1] * 200)
        tables.append(rows.assign(y=rows["y"].where(rows.index < 80 * (name != "new"))))
    options |= {"estimator": pb.ATE("arm")} if arms else {}
    return _validate(tables, outcome="categorical", domain="site", **options)


def gold(systems: int = 1, **options: Any) -> pb.Report:
    """The total of a 0/1 primary in each system, some of whose rows have no proxy."""
    rng = np.random.default_rng(0)
    tables = [_scored(rng, [0.5, 0.5], 120, system=None)]
    tables += [_scored(rng, [0.3, 0.7], 150, system=f"s{i}").assign(y=None) for i in range(systems)]
    tables = [t.assign(s=t["s"].where(rng.random(len(t)) < 0.9)) for t in tables]
    options |= {"coding": {"a": 0, "b": 1}, "domain": "system", "estimator": pb.Total()}
    return _validate(tables, labels_chosen_by="primary", **options)


@cache
def _prior(example: Callable[..., pb.Report], *arguments: int) -> tuple[Spec, dict]:
    """An example's Spec, and 500 draws of every variable from the prior of its PyMC model."""
    spec = example(*arguments).fits["confusion"].spec
    model = spec.model()
    variables = [*model.free_RVs, model["estimand"], *model.observed_RVs]
    with quiet():
        draws = pm.draw(variables, 500, random_seed=0, mode="FAST_COMPILE")
    return spec, dict(zip((v.name for v in variables), draws, strict=True))


def _truth(draws: dict, rng: np.random.Generator) -> dict:
    at = rng.integers(len(draws["estimand"]))
    return {name: values[at] for name, values in draws.items()}


def _ranks(spec: Spec, data: Any, draws: dict, truth: dict) -> dict[str, float]:
    """Of the first and the last element of each variable, but for the tables themselves."""
    draws |= Density(replace(spec, inputs=data)).deterministics(draws)
    ranks = {}
    for name in (name for name in truth if name in draws and name != "class_given_cell"):
        below = np.mean(draws[name] < truth[name], axis=0).ravel()
        ranks |= {f"{name}[{at}]": float(below[at]) for at in (0, len(below) - 1)}
    return ranks


def _sampled_replicate(rng: np.random.Generator, *example: Any) -> dict[str, float]:
    """The labelled rows are a random sample of each cell's rows, as many as in the example."""
    spec, prior = _prior(*example)
    truth, labels = _truth(prior, rng), []
    for cell, count in enumerate(np.bincount(spec.inputs.labels.cell)):
        every = np.repeat(np.arange(truth["all_rows"].shape[1]), truth["all_rows"][cell])
        band = rng.choice(every, count, replace=False)
        classes = rng.multinomial(1, truth["class_given_cell"][cell, band]).argmax(axis=1)
        labels.append((np.full(count, cell), band, classes, np.ones(count)))
    labels = ClassLabels(*map(np.concatenate, zip(*labels, strict=True)))
    data = replace(spec.inputs, labels=labels, rows=truth["all_rows"])
    return _ranks(spec, data, sample_tables(data, spec.priors, rng, silent)[0], truth)


def alone_replicate(rng: np.random.Generator) -> dict[str, float]:
    return _sampled_replicate(rng, alone)


def pooled_replicate(rng: np.random.Generator, arms: bool = False) -> dict[str, float]:
    return _sampled_replicate(rng, pooled, arms)


def gold_replicate(rng: np.random.Generator, systems: int = 1) -> dict[str, float]:
    spec, prior = _prior(gold, systems)
    truth, data = _truth(prior, rng), spec.inputs
    counts = data.unscored.gold, data.unscored.rows
    in_gold, in_rows = (
        rng.binomial(count.astype(int), truth[name]) / count
        for name, count in zip(("unscored_given_class", "unscored_share"), counts, strict=True)
    )
    data = replace(
        data,
        labels=data.labels._replace(band=truth["gold"]),
        rows=truth["all_rows"],
        unscored=data.unscored._replace(in_gold=in_gold, in_rows=in_rows),
    )
    return _ranks(spec, data, sample_gold(data, rng)[0], truth)


MODELS = {
    "classes, alone": alone_replicate,
    "classes, pooled": pooled_replicate,
    "classes, pooled effects": partial(pooled_replicate, arms=True),
    "a gold set": gold_replicate,
    "a gold set, four systems": partial(gold_replicate, systems=4),
}
