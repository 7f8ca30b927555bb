"""The table that the Domain Level is fitted to: the user's, or one row for each domain and arm."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._types import Array
from ..data.summaries import Summaries
from ..estimators import Total
from ..levels.estimate.comparison import bounds_of
from ..notes import Note
from .inputs import Inputs
from .one_domain import DomainAnalysis
from .results import Key
from .summarise import ENOUGH_DF, summarise


class DomainTable(NamedTuple):
    """``summaries`` is None if the Domain Level cannot run.

    Attributes
    ----------
    keys
        The estimand of each row, by the row's name.
    populations
        Each row's population, where the estimand is a total.
    """

    summaries: Summaries | None
    keys: dict[str, Key]
    populations: Array | None = None
    notes: tuple[Note, ...] = ()


def tabulated(inputs: Inputs, domains: Sequence[DomainAnalysis]) -> DomainTable:
    if inputs.summaries is not None:
        return DomainTable(inputs.summaries, {name: Key(name) for name in inputs.summaries.names})
    if inputs.shape["domains"] < 2 or inputs.kind.classes or not inputs.proxy:
        return DomainTable(None, {})
    rows, keys = {}, {}
    for domain in domains:
        for arm, row in domain.contributions.items():
            name = f"{domain.name} / {arm}" if len(domain.contributions) > 1 else str(domain.name)
            while name in rows:
                name += "'"
            rows[name], keys[name] = row, Key(domain.name, arm=arm)
    cluster = tuple(str(key.domain) for key in keys.values()) if inputs.several_arms else None
    populations = None
    if isinstance(inputs.estimator, Total):
        populations = np.array([row.population for row in rows.values()])
    signed = inputs.estimator.effect or inputs.kind.both_signs
    summaries, small = summarise(rows, cluster, signed, bounds_of(inputs.kind, inputs.estimator))
    if len(set(summaries.historical.cluster_codes)) < 2:
        text = "The Domain Level did not run: only one domain has an estimate."
        return DomainTable(None, keys, populations, (Note("no_domain_level", text),))
    text = (
        f"{small} domains have under {ENOUGH_DF} degrees of freedom, so at the Domain Level "
        "their SEs borrow from the other domains."
    )
    return DomainTable(summaries, keys, populations, (Note("small_domains", text),) * bool(small))
