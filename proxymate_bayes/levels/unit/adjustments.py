"""Which correction the failures call for, and the account of each one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from ..._types import Array
from ...checks.bridge import Adjustment, decide
from ...checks.judge import Finding
from ...data.outcomes import BINARY, BINARY_SCORE, CONTINUOUS
from ...data.pairs import Pairs
from ...models.calibration.correction import (
    ADDITIVE,
    ERROR_RATES,
    LINEAR,
    MONOTONE,
    PLATT,
    SUBGROUP,
    TEMPERATURE,
)
from .calibration import BINS
from .choice import Choice
from .statistics import Ranks

REPLACE = "replace_proxy"
_KINDS = {
    CONTINUOUS: (ADDITIVE, LINEAR),
    BINARY_SCORE: (PLATT, TEMPERATURE, MONOTONE, SUBGROUP),
    BINARY: (ERROR_RATES,),
}
_UNFITTED = {
    LINEAR: "it needs ten effective labels and a proxy that varies",
    TEMPERATURE: "it needs ten labels of each class, and probabilities that rise with them",
    MONOTONE: "it needs ten labels of each class, and three distinct scores that rise with them",
    SUBGROUP: "it needs ten effective labels, both classes, and two labelled segments",
}


@dataclass(frozen=True)
class Decision:
    """Whether to correct the proxy or to replace it, the checks that say so, and why."""

    correct: bool
    check: str | None
    reason: str
    replace: bool
    replace_check: str | None

    @classmethod
    def of(cls, pairs: Pairs, kind: str, findings: list[Finding]) -> Decision:
        names = ["calibration", ADDITIVE]
        if pairs.outcome == CONTINUOUS:
            names = [LINEAR, ADDITIVE] if kind == LINEAR else [ADDITIVE, LINEAR]
        answers = [decide(name, findings) for name in names]
        called, check = max(answers, key=lambda answer: (answer[0], answer[1] is not None))
        hopeless, ranking = decide(REPLACE, findings)
        reason = f"The proxy fails {check}." if called else "No check that failed calls for it."
        if pairs.outcome == BINARY_SCORE and not pairs.probability:
            called, reason = True, "The scores are not probabilities until they are calibrated."
        if hopeless:
            called, check, reason = False, ranking, "No correction mends poor discrimination."
        return cls(called, check, reason, hopeless, ranking)


def account(
    pairs: Pairs, choice: Choice, decision: Decision, fold: Array | None, held_out: Array | None
) -> list[Adjustment]:
    """A row for every adjustment that suits the outcome."""
    rows = []
    for kind in _KINDS[pairs.outcome]:
        chosen = kind == choice.map.kind
        if kind == SUBGROUP and not pairs.groups:
            continue
        note = f"{decision.reason} {_chosen(choice)}" if chosen else _passed_over(choice, kind)
        if kind == MONOTONE and fold is not None and held_out is not None:
            note += (
                f" Held out, classical isotonic regression has "
                f"{_errors(pairs, isotonic(pairs, fold))}; {choice.map.kind} has "
                f"{_errors(pairs, held_out)}."
            )
        rows.append(Adjustment("unit", kind, chosen and decision.correct, decision.check, note))
    note = "No check of discrimination could run."
    if decision.replace:
        note = "The proxy does not rank rows as the primary does. Replace it, or retrain its model."
    elif decision.replace_check:
        note = "Discrimination is not shown to be poor."
    return [*rows, Adjustment("unit", REPLACE, decision.replace, decision.replace_check, note)]


def isotonic(pairs: Pairs, fold: Array) -> Array:
    """Each row's prediction by isotonic regression on the other folds."""
    ranks, predicted = Ranks.of(pairs.proxy, pairs.weights.values), np.empty(len(pairs))
    for number in np.flatnonzero(np.bincount(fold)):
        inside = fold == number
        weights = pairs.weights.values * ~inside
        mass, positives = (np.bincount(ranks.code, w) for w in (weights, weights * pairs.primary))
        seen = mass > 0
        steps = scipy.optimize.isotonic_regression(positives[seen] / mass[seen], weights=mass[seen])
        predicted[inside] = np.interp(ranks.values, ranks.values[seen], steps.x)[ranks.code[inside]]
    return predicted


def _errors(pairs: Pairs, predicted: Array) -> str:
    weights, residuals = (
        pairs.weights.values / pairs.weights.values.sum(),
        pairs.primary - predicted,
    )
    gaps = np.bincount(Ranks.of(predicted, weights).bins(BINS), weights * residuals)
    return f"Brier score {weights @ residuals**2:.4g} and ECE {abs(gaps).sum():.3g}"


def _chosen(choice: Choice) -> str:
    line = choice.correction
    parts = []
    if line.kind in (ADDITIVE, LINEAR):
        parts.append(f"It moves the mean by {line.intercept.mean() - line.centre:+.3g}.")
    if line.kind in (LINEAR, PLATT, SUBGROUP):
        parts.append(f"Its slope is {line.slopes.mean():.3g}.")
    if line.kind == ERROR_RATES:
        found, spared = (choice.draws[name].mean() for name in ("sensitivity", "specificity"))
        parts.append(f"Sensitivity is {found:.3g}, and specificity {spared:.3g}.")
    if choice.gains:
        rivals = (f"{-g.value:+.1f} ± {g.error:.1f} on {kind}" for kind, g in choice.gains.items())
        parts.append(f"Chosen by LOO, with an expected log density of {', '.join(rivals)}.")
    return " ".join(parts or ["It is the only map that these labels support."])


def _passed_over(choice: Choice, kind: str) -> str:
    if kind not in choice.gains:
        return f"Not fitted: {_UNFITTED[kind]}."
    gain = choice.gains[kind]
    verdict = "not clearly better than" if gain.value > 0 else "no better than"
    return f"By LOO it is {verdict} {choice.map.kind}: {gain.value:+.1f} ± {gain.error:.1f}."
