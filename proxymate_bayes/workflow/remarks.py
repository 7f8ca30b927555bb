"""The notes that can be written only once every domain has been analysed."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from ..errors import listing
from ..inference.fit import Fit
from ..levels.estimate.lift import UNSTABLE
from ..notes import Note, code_of
from ..priors.collection import Priors, set_by_user
from .one_domain import DomainAnalysis
from .results import Entry


def of_domains(domains: Sequence[DomainAnalysis]) -> list[Note]:
    """Each of the domains' notes once, with the domains that have it."""
    noted: dict[str, list[str | None]] = defaultdict(list)
    for domain in domains:
        for note in domain.record.notes:
            noted[note].append(domain.name)
    return [
        Note(code_of(note), note if names == [None] else f"In {listing(names, 4)}: {note}")
        for note, names in noted.items()
    ]


def unstable_lifts(entries: Sequence[Entry]) -> list[Note]:
    """Among many estimates, their own notes may not be printed."""
    names = [e.label for e in entries if e.estimate and UNSTABLE in map(code_of, e.estimate.notes)]
    text = f"The lift is unstable for {listing(names, 4)}: the control's mean is near zero."
    return [Note(UNSTABLE, f"{text} Use pb.ATE.")] if names and len(entries) > 1 else []


def omissions(entries: Sequence[Entry]) -> list[Note]:
    lacking: dict[str, list[str]] = defaultdict(list)
    for entry in entries:
        if entry.estimate is None:
            lacking[entry.reason].append(entry.label)
    return [
        Note("no_estimate", f"No estimate for {listing(names)}. {reason}")
        for reason, names in lacking.items()
    ]


def idle_priors(priors: Priors, fits: Sequence[Fit], read: Collection[str] = ()) -> list[Note]:
    """``read`` are the priors that a model took under another name than the user's."""
    used = {*read, *(name for fit in fits if fit.spec for name in fit.spec.priors)}
    used |= {name for fit in fits if fit.spec and not fit.spec.chains for name in fit.draws}
    idle = [name for name in set_by_user(priors) if name not in used]
    text = f"Priors were set for parameters that no model here has: {listing(idle)}."
    return [Note("idle_prior", text)] if idle else []
