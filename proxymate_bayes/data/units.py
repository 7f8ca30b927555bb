"""The checked unit-level rows of one domain."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from .._types import Array, Column
from .ratings import ENDLESS
from .scores import ScoreScale
from .stated_design import Population, StatedDesign

PROXY = "the proxy"
#: Stands in where there is no proxy. Every estimator takes it: it is a probability, and is not 0.
BLANK_PROXY = 0.5
#: What labelling may depend on where the primary is a class.
PREDICTED, LEAD = "the predicted class", "the proxy's confidence"


@dataclass(frozen=True)
class Kind:
    """What all domains have in common.

    Attributes
    ----------
    probability
        Whether every proxy value lies from 0 to 1.
    both_signs
        Whether the primary takes negative and positive values.
    control
        The control arm's name, where there are arms.
    sample
        Whether every historical row is labelled and weighted, so that a target's rows are a
        weighted sample too.
    rating_scale
        The lowest and the highest value of a primary that is bounded, such as a rating.
    family
        One of the names in ``family.SUPPORTS``.
    classes
        Where the primary is a class, their names. It and the proxy then hold positions in these.
    """

    outcome: str = "continuous"
    probability: bool = False
    both_signs: bool = False
    control: str | None = None
    sample: bool = False
    rating_scale: tuple[float, float] = ENDLESS
    classes: tuple[str, ...] = ()
    family: str = "normal"
    design: StatedDesign = field(default_factory=StatedDesign)

    @property
    def binary(self) -> bool:
        return self.outcome != "continuous"

    @property
    def ends(self) -> tuple[float, float]:
        return (0.0, 1.0) if self.binary else self.rating_scale


@dataclass(frozen=True, eq=False)
class Units:
    """Rows with a finite proxy. The primary is NaN where there is no label.

    Attributes
    ----------
    weights
        The labelled rows' known weights, all positive; any value elsewhere.
    cluster
        Codes from 0, with no gaps.
    drivers
        In a comparison or an index, all the proxies: the labelling may have depended on any.
    extra
        The columns that a user's estimator reads.
    failed
        The rows whose proxy was missing or a code, if there are any. There, ``proxy`` holds
        the mean of the other rows.
    items
        For each cluster, a hash of its name, by which domains can tell that they share it.
    directions
        Only where ``proxy`` is a held-out index: the combinations of its proxies that the joint
        model weighs for itself, as columns, the most important first. There may be none.
    cohort
        When each row entered.
    calibration
        Where the rows were reweighted to some columns' means, each one's factor.
    whole_strata
        Where these are some of a stratified sample's rows, the units that it has in each stratum.
    declined
        The rows with an answer that is no label, such as "unsure", if there are any.
    """

    primary: Array
    proxy: Array
    kind: Kind = Kind()
    weights: Array | None = None
    cluster: Array | None = None
    covariates: dict[str, Column] = field(default_factory=dict)
    segments: dict[str, pd.Categorical] = field(default_factory=dict)
    arm: pd.Categorical | None = None
    denominator: Array | None = None
    drivers: dict[str, Column] = field(default_factory=dict)
    extra: pd.DataFrame | None = None
    failed: Array | None = None
    items: Array | None = None
    directions: Array | None = None
    cohort: Array | None = None
    calibration: Array | None = None
    whole_strata: Array | None = None
    declined: Array | None = None

    def __len__(self) -> int:
        return len(self.proxy)

    @cached_property
    def labelled(self) -> Array:
        """The positions of the labelled rows."""
        return np.flatnonzero(~np.isnan(self.primary))

    @property
    def scored(self) -> Array:
        """The positions of the rows that have a proxy of their own."""
        return np.arange(len(self)) if self.failed is None else np.flatnonzero(~self.failed)

    @property
    def paired(self) -> Array:
        """The positions of the rows that have both a label and a proxy."""
        return self.labelled if self.failed is None else self.labelled[~self.failed[self.labelled]]

    @property
    def unasked(self) -> Array:
        """Whether each row has yet to be shown to a labeller."""
        blank = np.isnan(self.primary)
        return blank if self.declined is None else blank & ~self.declined

    @property
    def complete(self) -> bool:
        return len(self.labelled) == len(self)

    @property
    def sampled(self) -> bool:
        """Whether the rows stand for others by their weights."""
        if self.weights is None or (self.kind.design.finite and not self.kind.sample):
            return False
        return self.complete or (self.kind.sample and not np.isnan(self.weights).any())

    @property
    def population(self) -> Array:
        """What each row counts for."""
        own = self.weights if self.sampled and self.weights is not None else np.ones(len(self))
        return own if self.calibration is None else own * self.calibration

    @property
    def labelled_cluster(self) -> Array | None:
        return None if self.cluster is None else pd.factorize(self.cluster[self.labelled])[0]

    @property
    def rows(self) -> pd.DataFrame:
        """The columns that an estimator may read: its own, or else the covariates."""
        if self.extra is not None:
            return self.extra
        return pd.DataFrame(self.covariates, index=pd.RangeIndex(len(self)), copy=False)

    @property
    def proxies(self) -> list[Array]:
        """The proxy and, if it is an index, those that it is made of."""
        parts = () if self.directions is None else self.drivers.values()
        return [self.proxy, *map(np.asarray, parts)]

    @property
    def score(self) -> Array:
        """The proxy, on the scale on which it enters a regression."""
        if self.kind.outcome != "binary_score":
            return self.proxy
        return ScoreScale.learn(self.proxy, self.kind.probability)(self.proxy)

    @property
    def background(self) -> dict[str, Column]:
        """Everything but the proxy that is known on every row and may predict the primary."""
        columns: dict[str, Column] = {**self.segments, **self.covariates}
        return (
            columns if self.denominator is None else columns | {"the denominator": self.denominator}
        )

    def take(self, rows: Array) -> Units:
        """Some rows, by position."""

        def some(columns: dict) -> dict:
            return {name: values[rows] for name, values in columns.items()}

        failed = None if self.failed is None or not self.failed[rows].any() else self.failed[rows]
        cluster, kept = (None, None) if self.cluster is None else pd.factorize(self.cluster[rows])
        return Units(
            self.primary[rows],
            self.proxy[rows] if failed is None else with_stand_in(self.proxy[rows], failed),
            self.kind,
            None if self.weights is None else self.weights[rows],
            cluster,
            some(self.covariates),
            some(self.segments),
            None if self.arm is None else self.arm[rows],
            None if self.denominator is None else self.denominator[rows],
            some(self.drivers),
            None if self.extra is None else self.extra.iloc[rows].reset_index(drop=True),
            failed,
            items=None if self.items is None else self.items[kept],
            directions=None if self.directions is None else self.directions[rows],
            cohort=None if self.cohort is None else self.cohort[rows],
            calibration=None if self.calibration is None else self.calibration[rows],
            whole_strata=self.whole_strata,
            declined=None if self.declined is None else self.declined[rows],
        )

    def of_kind(self, kind: Kind) -> Units:
        return replace(self, kind=kind)

    def carried_to(self, population: Population | None) -> Units:
        design = replace(self.kind.design, population=population)
        return self.of_kind(replace(self.kind, design=design))


def with_stand_in(proxy: Array, failed: Array) -> Array:
    """The proxy with its mean on the failed rows, which leaves the raw proxy's mean as it is.

    Examples
    --------
    >>> with_stand_in(np.array([1, 3, np.nan]), np.array([False, False, True]))
    array([1., 3., 2.])
    """
    if not failed.any() or failed.all():
        return np.nan_to_num(proxy) if failed.any() else proxy
    own = proxy[~failed]
    return np.where(failed, own.mean() if np.ptp(own) else own[0], proxy)


def members(names: pd.Categorical) -> dict[str, Array]:
    """The positions of each name's rows, for the names that occur."""
    order = np.argsort(names.codes, kind="stable")
    counts = np.bincount(names.codes, minlength=len(names.categories))
    parts = np.split(order, np.cumsum(counts)[:-1])
    return {name: rows for name, rows in zip(names.categories, parts, strict=True) if len(rows)}
