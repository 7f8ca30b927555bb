"""Fits the confusion model to counted rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._types import Array, Draws
from ...context import Context
from ...errors import InputError
from ...inference.fit import DRAWS, Diagnostics, Fit
from ...inference.spec import Spec, Start
from ...priors.collection import Priors
from . import chains
from .cells import Cells, tabulated

MODEL = "confusion"
#: More labels than this enter by their cells' totals, and not one by one.
_MOST_ITEMISED = 2000
#: The precision of Jeffreys' prior for a rate is twice this.
_FLAT = 4.0


def beta_counts(priors: Priors, name: str) -> tuple[float, float]:
    """A named prior as the labels for and against that it is worth."""
    prior = priors[name]
    if prior.family == "uniform" and prior.values == (0, 1):
        return 1.0, 1.0
    if prior.family != "beta":
        raise InputError(f"The confusion model needs a beta prior on {name!r}, not {prior}.")
    return prior.values[0], prior.values[1]


def fit_sampled(
    labels: Sequence[Array], rows: Array, cells: Cells, coords: Mapping[str, Any], context: Context
) -> Fit:
    """``labels`` are each label's group, cell, class and weight. The posterior is conjugate."""
    from .model import Labels, Sampled, sampled_labels

    predicts = 1.0 * (cells.predicts[:, None] == np.arange(len(coords["class"])))
    seen = tabulated(labels[:3], labels[3], (*rows.shape, predicts.shape[1]))
    expected = (rows + 1) * (seen.sum(axis=(1, 2)) / (rows + 1).sum(axis=1))[:, None]
    alpha = _table_prior(predicts, expected, *beta_counts(context.priors, "sensitivity"))
    rng = context.sampler.rng(MODEL)
    draws = {
        name: chains.dirichlet(np.broadcast_to(counts, (DRAWS, *counts.shape)), rng)
        for name, counts in (
            ("cell_share", alpha.sum(-1) + rows),
            ("class_given_cell", alpha + seen),
        )
    }
    shown = Labels(*_itemised(labels, seen))
    data = Sampled({**coords, "label": range(len(shown.weight))}, shown, rows, alpha, predicts)
    return _fit(sampled_labels, data, draws, Diagnostics("exact", True, DRAWS), context, labels)


def _table_prior(predicts: Array, expected: Array, right: float, wrong: float) -> Array:
    """Each class starts with ``right`` labels that the proxy caught, and ``wrong`` that it missed.

    The missed ones lie in the other cells, as far as those expect a label: in an empty cell they
    would stand for no rows. A common class has more rows to miss, and would otherwise lose share
    to the many rare ones. Rows without a proxy start with one label among all the classes.
    """
    scored = predicts.any(axis=1, keepdims=True)
    room = (expected / (expected + 1))[:, :, None] * (scored - predicts) + 1e-6
    caught = right * predicts / predicts.sum(axis=0)
    size = expected @ predicts
    common = np.sqrt(np.maximum(size / size.mean(axis=1, keepdims=True), 1))[:, None]
    missed = wrong * common * room / np.maximum(room.sum(axis=1, keepdims=True), 1e-3)
    return np.where(scored, caught + missed, (right + wrong) / predicts.shape[1])


def fit_gold(
    labels: Sequence[Array],
    rows: Array,
    unscored: Sequence[Array] | None,
    rates: Sequence[str],
    coords: Mapping[str, Any],
    context: Context,
) -> Fit:
    """``unscored`` are the fields of the model's `Unscored`; ``rates`` name each class's prior."""
    from .model import Gold, Labels, Unscored, gold_set

    (groups, classes), rng = rows.shape, context.sampler.rng(MODEL)
    right, wrong = np.array([beta_counts(context.priors, name) for name in rates]).T[:, :, None]
    alpha = np.where(np.eye(classes), right, wrong / (classes - 1))
    one = np.full(classes, 0.5)
    if "specificity" in rates:
        one = np.array(beta_counts(context.priors, "prevalence")[::-1])
    seen = tabulated(labels[:3], labels[3], (1, classes, classes))
    shown, totals = Labels(*_itemised(labels, seen)), rows.sum(axis=1, keepdims=True)
    data = Gold(
        {**coords, "label": range(len(shown.weight))},
        shown,
        rows,
        alpha,
        # However many groups there are, their priors together pull on the error rates as one does.
        np.tile(1 + (one - 1) / groups, (groups, 1)),
        totals * (totals + classes) / (rows + 1),
        _FLAT * (np.eye(classes - 1) + 1),
        1 - 1 / groups,
        None if unscored is None else Unscored(*unscored),
    )
    given, share, diagnostics = chains.sample(data, alpha + seen[0].T, rng)
    draws = {"cell_given_class": given, "scored_share": share}
    if unscored is not None:
        pairs = {"unscored_given_class": unscored[:2], "unscored_share": unscored[2:]}
        for name, (rate, count) in pairs.items():
            draws[name] = rng.beta(0.5 + rate * count, 0.5 + (1 - rate) * count, (DRAWS, len(rate)))
    return _fit(gold_set, data, draws, diagnostics, context, labels)


def _itemised(labels: Sequence[Array], seen: Array) -> Sequence[Array]:
    return labels if len(labels[0]) <= _MOST_ITEMISED else [*np.nonzero(seen), seen[seen > 0]]


def _fit(
    model: Any,
    data: Any,
    draws: Draws,
    diagnostics: Diagnostics,
    context: Context,
    labels: Sequence[Array],
) -> Fit:
    start, in_cells = Start(np.empty(0), np.empty((0, 0))), len(labels[0]) > _MOST_ITEMISED
    spec = Spec(model, data, {}, start, weights=data.labels.weight, summarised=in_cells)
    return context.sampler.adopt(MODEL, spec, draws, diagnostics)
