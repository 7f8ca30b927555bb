"""From one row per arm to one per effect: each arm against its experiment's control."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from ..read.contents import fold
from .summaries import Summaries

#: What a control is called, where ``control=`` does not say.
CONTROLS = ("control", "ctrl", "placebo", "0", "false", "no")


def against_controls(
    arms: Summaries, experiments: Sequence[str], controls: Sequence[str], notes: list[str]
) -> Summaries:
    """Each arm's effect, given rows that are named after their arms.

    Arms are independent samples, so their variances and covariances add. An experiment's effects
    are a cluster, since all of them hold its control's error.
    """
    experiment = np.array(experiments, dtype=object)
    is_control = _controls(arms.names, experiment, controls)
    control_of = dict(zip(experiment[is_control], np.flatnonzero(is_control), strict=True))
    of = experiment[~is_control]
    if alone := [name for name in control_of if name not in set(of)]:
        notes.append(f"Left out, as they have a control and no other arm: {listing(alone)}.")
    arm = arms.take(~is_control)
    control = arms.take(np.array([control_of[name] for name in of], dtype=int))

    primary = arm.primary - control.primary
    proxy_se = np.hypot(arm.proxy_se, control.proxy_se)
    primary_se = np.where(np.isnan(primary), 0.0, np.hypot(arm.primary_se, control.primary_se))
    covariance = sum(r.correlation * r.proxy_se * r.primary_se for r in (arm, control))
    several = np.array([np.sum(of == name) > 1 for name in of], dtype=bool)
    names = tuple(f"{e} / {a}" if s else e for e, a, s in zip(of, arm.names, several, strict=True))
    if (unmatched := np.isnan(primary) & ~np.isnan(arm.primary)).any():
        targets = listing(np.array(names, dtype=object)[unmatched])
        notes.append(f"Taken as targets, as their control has no primary: {targets}.")
    sharing = f" {several.sum()} share a control, which is allowed for." * bool(several.any())
    notes.append(
        f"{len(of)} effects in {len(set(of))} experiments were taken against the control, "
        f"{listing(dict.fromkeys(control.names), 4)}.{sharing}"
    )
    effects = replace(
        arm,
        names=names,
        proxy=arm.proxy - control.proxy,
        proxy_se=proxy_se,
        primary=primary,
        primary_se=primary_se,
        correlation=_quotient(covariance, proxy_se * primary_se),
    )
    if not several.any():
        return effects
    # One share serves both outcomes: the mean of theirs, over those that have noise.
    shares = _quotient(control.proxy_se, proxy_se) ** 2
    shares += _quotient(control.primary_se, primary_se) ** 2
    shared = _quotient(shares, 1.0 * (proxy_se > 0) + (primary_se > 0))
    return replace(effects, cluster=tuple(of), shared=shared)


def _controls(arms: Sequence[str], experiment: Array, named: Sequence[str]) -> Array:
    """Which rows are controls. Every experiment has exactly one."""
    wanted = {fold(name) for name in named or CONTROLS}
    found = np.array([fold(arm) in wanted for arm in arms], dtype=bool)
    for name in dict.fromkeys(experiment):
        own = experiment == name
        if (count := found[own].sum()) != 1:
            raise InputError(
                f"Experiment {name!r} has {count or 'no'} control arms with a proxy, among "
                f"{listing(np.array(arms, dtype=object)[own])}. Name its control with control= "
                "(--control), which takes a list if experiments name theirs differently."
            )
    return found


def _quotient(top: Array | float, bottom: Array) -> Array:
    return np.divide(top, bottom, out=np.zeros(len(bottom)), where=bottom > 0)
