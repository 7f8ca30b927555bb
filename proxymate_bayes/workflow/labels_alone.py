"""A metric that has no proxy stands on its labels. A constant takes the proxy's place."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from ..checks.definition import REGISTER
from ..context import POSTERIOR, UNPOOLED
from ..data.profile import Profile
from ..data.unit_reader import Roles
from ..levels.estimate.predictive import OF_THE_MODEL
from ..levels.representativity.checks import LEVEL
from ..models.cohorts.readings import MATURED_ALONE
from ..notes import Note
from .results import Limit, Results

_OF_LABELS = (POSTERIOR, UNPOOLED, MATURED_ALONE, "labels_only", "importance_weighted")


def checks_of_the_proxy() -> dict[str, str]:
    """The levels and the checks that cannot run, and why."""
    own = [d.id for d in REGISTER.values() if d.level == "estimate" and d.id not in OF_THE_MODEL]
    return dict.fromkeys(("unit", "domain", *own), "This metric has no proxy.")


def labels_alone_notes(profiles: Sequence[Profile], roles: Roles, running: bool) -> list[Note]:
    notes = []
    if any(0 < p.labels < p.rows for p in profiles) and not (roles.weights or running):
        text = (
            f"With no proxy, the rows that have {roles.primary!r} are taken to be a random sample, "
            "given the covariates. If another metric's proxy chose them, make it a covariate too."
        )
        notes.append(Note("no_proxy", text))
    if (len(profiles) > 1 or roles.segments) and not running:
        notes.append(Note("not_pooled", "With no proxy, each domain or segment stands alone."))
    return notes


def on_labels_alone(results: Results) -> Results:
    """Leaves out what is about the constant. There is no verdict."""
    kept = [name for name, fit in results.fits.items() if not fit.kind.startswith("measurement")]
    return replace(
        results,
        answers=tuple(a for a in results.answers if a.method in _OF_LABELS),
        adjustments=tuple(a for a in results.adjustments if a.level == LEVEL),
        figures=tuple(f for f in results.figures if f.name in ("balance", "weights")),
        fits={name: results.fits[name] for name in kept},
        fitted_priors={name: own for name, own in results.fitted_priors.items() if name in kept},
        corrections={},
        reasons=(f"{results.about['primary']} has no proxy, so it stands on its labels.",),
        next_step=results.next_step or "Use the estimate. More data would narrow it.",
        limits=(str(Limit.NOT_CHECKED),),
    )
