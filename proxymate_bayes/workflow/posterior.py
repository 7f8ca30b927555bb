"""Writes each estimate once, from the fit that answers it.

Up to three fits can speak of one estimand. They answer in this order: a fit that the group shares
with the other groups, the group's own fit, and the meta-regression of the domains' summaries. The
others' answers stay in ``report.estimates``, under methods that name them.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..context import POSTERIOR, UNPOOLED, Answer, Context
from ..levels.domain.level import DomainResult
from ..notes import Note
from .results import Entry, Key

#: The meta-regression's answer, for a domain with an estimate of its own and for one without.
ACROSS_DOMAINS, META_REGRESSION = "pooled_across_domains", "meta_regression"
_LEANS = Note("few_labels", "It has too few labels of its own, so this leans on the other domains.")


@dataclass(frozen=True)
class Candidates:
    """What one kind of fit says of each estimand, and the classical answers that go with it."""

    entries: dict[Key, Entry] = field(default_factory=dict)
    classical: dict[Key, list[Answer]] = field(default_factory=dict)

    @classmethod
    def of(cls, entries: Iterable[Entry], answers: Iterable[Answer] = ()) -> Candidates:
        classical = defaultdict(list)
        for answer in answers:
            if answer.method != POSTERIOR:
                classical[Key.of(answer)].append(answer)
        return cls({Key.of(entry): entry for entry in entries}, dict(classical))

    def answering(self, key: Key) -> Entry | None:
        entry = self.entries.get(key)
        return entry if entry and entry.estimate else None


def of_domain_level(
    found: DomainResult,
    keys: Mapping[str, Key],
    own: Candidates,
    context: Context,
) -> Candidates:
    """``keys`` name the estimand of each row of the summaries."""
    fit, summaries = found.record.fits[0], found.summaries
    idle = context.idle_priors(fit.spec.sources.values() if fit.spec else ())
    entries, targets, known = [], set(summaries.targets.names), set()
    for name, estimate in found.estimates.items():
        key, target = keys[name], name in targets
        if not (target or summaries.noise_known):
            # With no SEs, a historical domain's true value cannot be told from its estimate.
            entries.append(Entry(None, key.domain, reason="Without SEs, only new domains get one."))
            continue
        entry = Entry(estimate, key.domain, arm=key.arm, target=target, fit=fit.name)
        entries.append(noted(entry, [*[_LEANS] * (key in own.entries and not target), *idle]))
        known.add(name)
    answers = (a for a in found.record.answers if a.domain in known)
    return Candidates.of(entries, (replace(a, **keys[str(a.domain)]._asdict()) for a in answers))


def write(
    shared: Candidates, own: Candidates, across: Candidates, context: Context
) -> tuple[list[Entry], list[Answer]]:
    """Each estimand's entry, and the rows of ``report.estimates``, the posterior's first."""
    entries, answers = [], []
    for key in own.entries | across.entries:
        pooled, alone, regressed = (one.answering(key) for one in (shared, own, across))
        entry = pooled or alone or regressed or own.entries.get(key) or across.entries[key]
        entries.append(entry if entry.fit else noted(entry, context.idle_priors(())))
        answers += _row(POSTERIOR, entry)
        if pooled and pooled.borrowed >= 0:
            answers += _row(UNPOOLED, alone) if alone else _row(META_REGRESSION, regressed)
        answers += (own if alone else across).classical.get(key, [])
        answers += _row(ACROSS_DOMAINS, regressed) if alone else []
    return entries, answers


def noted(entry: Entry, notes: Sequence[Note]) -> Entry:
    if entry.estimate is None or not notes:
        return entry
    return replace(entry, estimate=replace(entry.estimate, notes=(*entry.estimate.notes, *notes)))


def _row(method: str, entry: Entry | None) -> list[Answer]:
    if entry is None or entry.estimate is None:
        return []
    return [replace(Answer.of(method, entry.estimate), **Key.of(entry)._asdict())]
