"""Which rows to label next: their chances, a random draw by those, and the labels' new weights.

An estimate's derivative in row i's primary is aᵢ, and that row's residual has the SD σᵢ. The row
had the chance pᵢ of a label, and is now drawn with the chance qᵢ, so its overall chance is πᵢ = pᵢ
+ (1 − pᵢ) qᵢ. The part of the estimates' variance that depends on these chances is Σ aᵢ² σᵢ² / πᵢ.
For a given number of labels, it is least when πᵢ ∝ aᵢ σᵢ: Neyman's allocation.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from .._types import Array
from ..data.units import PROXY, Units
from ..data.weights import Weights
from ..errors import InputError, unknown
from ..groups.reduction import predict
from ..groups.rows import Rows, by_arm, item_codes
from ..inference.seeds import stream
from ..planning.values import whole
from ..read.columns import name_of
from ..workflow.inputs import Inputs
from ..workflow.results import Results
from .data_sensitivity import weights_of
from .noise import known_columns, noise_of
from .widths import Variances, forecast_widths

#: The share of the new labels that is spread evenly, so that no weight is huge where σ was
#: underestimated. A rule of thumb.
UNIFORM_SHARE = 0.2
#: A shared item is drawn whole if it has at most this many rows in each group. A larger one, such
#: as a day, is drawn in parts of this size, so that it does not take all the labels. A rule
#: of thumb.
_MOST_OF_AN_ITEM = 5


class Sample(NamedTuple):
    """The rows of all groups, end to end. A group is a domain, or one of its arms.

    Attributes
    ----------
    position
        Among the rows of the user's data.
    weight
        A label's weight so far, as one over its chance; NaN on the other rows.
    before, chance
        p and q. A labelled row's q is the one that it would have had without its label.
    """

    position: Array
    group: Array
    weight: Array
    before: Array
    chance: Array

    def weights(self, drawn: Array, done: Array) -> Array:
        """Each label's weight once the rows ``done``, of those ``drawn``, have labels too.

        A new label gets 1/π. An earlier label of weight w gets 1 + (w − 1)(1 − q/π), which is also
        1/π if w = 1/p. In this form every row's expected weight is 1 even if p was estimated badly,
        so long as w is right. If only some of a group's drawn rows were labelled, its q are scaled
        down by that share.
        """
        groups = self.group.max() + 1
        asked, got = (np.bincount(self.group[rows], minlength=groups) for rows in (drawn, done))
        chance = self.chance * np.where(asked > 0, got / np.maximum(asked, 1), 1)[self.group]
        overall = np.maximum(self.before + (1 - self.before) * chance, 1e-300)
        weights = 1 + (self.weight - 1) * (1 - chance / overall)
        weights[done] = 1 / overall[done]
        return weights

    def take(self, rows: Array) -> Sample:
        return Sample(*(column[rows] for column in self))


@dataclass(frozen=True, eq=False)
class Choice:
    """``drawn`` are places in the sample, in random order. ``names`` are each group's."""

    sample: Sample
    names: list[tuple[str | None, str | None]]
    drawn: Array
    forecast: pd.DataFrame


def choose(results: Results, inputs: Inputs, n: Any, domain: Any, seed: Any) -> Choice:
    _refuse(inputs)
    count = whole("n", n, 1, 10**9)
    seed = inputs.context.sampler.seed if seed is None else whole("seed", seed, 0, 2**63 - 1)
    domains = {part.name: part.read()[0].of_kind(inputs.kind) for part in inputs.parts}
    wanted = _wanted(domains, domain, count)
    groups = {
        (name, arm): group
        for name, units in domains.items()
        for arm, group in by_arm(units, weights_of(name, units, inputs)).items()
    }
    positions = {part.name: np.asarray(part.positions) for part in inputs.parts}
    position = np.concatenate([positions[name][g.positions] for (name, _), g in groups.items()])
    group = np.repeat(np.arange(len(groups)), [len(g.units) for g in groups.values()])
    weight, before = np.concatenate([_so_far(g) for g in groups.values()], axis=1)
    allowed = np.array([name in wanted and not g.units.complete for (name, _), g in groups.items()])
    unasked = np.concatenate([g.units.unasked for g in groups.values()])
    allowed, free = allowed[group], allowed[group] & unasked

    variances = Variances.of(groups, noise_of(list(groups.values())), inputs.estimator)
    # π ∝ aσ means q = (a multiple of aσ − p) / (1 − p), kept from 0 to 1.
    left = np.maximum(1 - before, 1e-6)
    best = top_up(variances.influence_sd / left, before / left, 1.0, count, free)
    even = np.full(len(group), count / free.sum())
    mixed = (1 - UNIFORM_SHARE) * best + UNIFORM_SHARE * even
    item = _shared_items(list(groups.values()), group)
    rng = stream(seed, "next labels", inputs.shape["labels"])
    (sample, drawn), (at_random, others) = (
        _draw(Sample(position, group, weight, before, allowed * chance), free, count, rng, item)
        for chance in (mixed, even)
    )
    plans = {
        "width": sample.weights(drawn, drawn),
        "width_at_random": at_random.weights(others, others),
    }
    forecast = forecast_widths(results, inputs, variances, weight, plans)
    return Choice(sample, list(groups), drawn, forecast)


def _refuse(inputs: Inputs) -> None:
    if inputs.kind.sample:
        raise InputError(
            "Every labelled domain is a weighted sample with all of its rows labelled, so the "
            "weights stand for rows that are not in the data. To pick some of those, add them "
            "with a blank primary."
        )
    if inputs.parts[0].positions is None:
        raise InputError(
            "The rows of a folder that is split by domain have no index to be named by. Read it "
            "with pandas.read_parquet, and validate that DataFrame."
        )


def _wanted(domains: dict[str | None, Units], given: Any, count: int) -> set[str | None]:
    """The domains to draw from, which must have this many unlabelled rows."""
    wanted = set(domains)
    if given is not None:
        if None in domains:
            raise InputError("This report has no domains. Leave domain out.")
        names = [name_of(name) for name in (given if pd.api.types.is_list_like(given) else [given])]
        if strays := [name for name in names if name not in domains]:
            raise unknown("domain", strays[0], filter(None, domains))
        wanted = set(names)
    free = sum(int(domains[name].unasked.sum()) for name in wanted)
    if count > free:
        where = " in the domains named" * (given is not None)
        raise InputError(
            f"{count:,} rows cannot be drawn from {free:,} unlabelled rows{where}. Ask for fewer, "
            "or add rows with a blank primary to the data."
        )
    return wanted


def _so_far(group: Rows) -> tuple[Array, Array]:
    """The labels' weights, scaled to add up to the number of rows, and every row's chance p."""
    units, weight = group.units, np.full(len(group.units), np.nan)
    if units.complete:
        return units.population, np.ones(len(units))
    if not len(units.labelled):
        return weight, np.zeros(len(units))
    own = np.maximum(group.weights.values * len(units) / group.weights.values.sum(), 1)
    weight[units.labelled], logs = own, np.log(own)
    if group.weights.equal:
        return weight, np.full(len(units), 1 / own[0])
    # p is 1 / weight, but only labelled rows have weights. A regression of the log weight on the
    # proxy and the covariates predicts the others'.
    columns = known_columns(units)
    columns.pop(PROXY, None)
    score = np.zeros(len(units)) if units.kind.classes else units.proxy
    rows = Units(np.log(weight), score, covariates=columns, failed=units.failed)
    fitted = predict(Rows(rows, Weights(np.ones(len(own))), group.positions)).prediction
    return weight, np.minimum(np.exp(-np.clip(fitted, logs.min(), logs.max())), 1 - 1e-6)


def top_up(
    need: Array, have: Array, room: Array | float, count: int, counted: Array | slice = slice(None)
) -> Array:
    """What to add to ``have`` to bring it nearest to a multiple of ``need``, by water-filling.

    Each addition is from 0 to its ``room``, and those that are ``counted`` add up to ``count``.
    """
    need = np.maximum(need / (need[counted].max() or 1), 1e-15)

    def added(log_multiple: float) -> Array:
        return np.clip(np.exp(log_multiple) * need - have, 0, room)

    return added(scipy.optimize.brentq(lambda s: added(s)[counted].sum() - count, -40, 80))


def _shared_items(groups: Sequence[Rows], group: Array) -> Array | None:
    """A code for the rows that must be labelled together; None unless groups share items.

    A difference between groups is precise only on items that all of them have labelled.
    """
    if (item := item_codes(groups)) is None:
        return None
    rows = pd.DataFrame({"item": item, "group": group})
    if rows.drop_duplicates()["item"].is_unique:
        return None
    rows["part"] = rows.groupby(["item", "group"]).cumcount() // _MOST_OF_AN_ITEM
    return rows.groupby(["item", "part"]).ngroup().to_numpy()


def _systematic(chances: Array, count: float, rng: np.random.Generator) -> Array:
    """The positions drawn by systematic sampling, where the chances add up to ``count``."""
    ends = np.cumsum(chances)
    marks = np.arange(rng.random(), count) * (ends[-1] / count)
    return np.searchsorted(ends, marks, "right")


def _draw_items(
    sample: Sample, item: Array, free: Array, count: int, rng: np.random.Generator
) -> tuple[Sample, Array]:
    """Draws whole items by systematic sampling, each with the mean chance of its rows.

    The last item may be cut short, to give exactly ``count`` rows. Returns the sample with the
    chances that were really used, and the rows.
    """
    sizes, eligible = np.bincount(item, free), sample.chance > 0
    mean = np.bincount(item, sample.chance) / np.maximum(np.bincount(item, eligible), 1)
    order = rng.permutation(np.flatnonzero(sizes))
    order = order[np.lexsort((mean[order], sizes[order]))]
    # Items differ in size, so a draw may hold too few rows. It is then repeated with a larger aim.
    for wanted in itertools.count(count, sizes.max()):
        chance = np.minimum(mean * wanted / (mean @ sizes), 1)
        chosen = np.unique(order[_systematic(chance[order], chance[order].sum(), rng)])
        if sizes[chosen].sum() >= count:
            break
    rows = np.flatnonzero(free & np.isin(item, chosen))
    rows = rows[np.argsort(rng.permutation(len(sizes))[item[rows]], kind="stable")]
    return sample._replace(chance=eligible * chance[item] * count / len(rows)), rows[:count]


def _draw(
    sample: Sample, free: Array, count: int, rng: np.random.Generator, item: Array | None = None
) -> tuple[Sample, Array]:
    """Exactly ``count`` rows, each with its chance.

    Systematic sampling from rows sorted by group and by chance stratifies the draw by both.
    """
    if item is None:
        rows = rng.permutation(np.flatnonzero(free))
        rows = rows[np.lexsort((sample.chance[rows], sample.group[rows]))]
        drawn = rng.permutation(rows[_systematic(sample.chance[rows], count, rng)])
    else:
        rows = np.flatnonzero(free)
        sample, drawn = _draw_items(sample, item, free, count, rng)
    # If all of a group's unlabelled rows were drawn, its chances are 1, and so are its weights.
    left = np.isin(sample.group, sample.group[np.setdiff1d(rows, drawn)])
    finished = np.isin(sample.group, sample.group[drawn]) & ~left
    return sample._replace(chance=np.where(finished, 1.0, sample.chance)), drawn
