"""Names the estimate that a decision is about, so that it can be read again from any rerun."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..._types import Array
from ...data.effect_scale import EffectScale
from ...errors import InputError
from ...estimate import Estimate, from_draws
from ...read.columns import name_of
from ...watch.level import FIT
from ...workflow.results import Entry, Results
from .. import lookup, new_domain, ranking


@dataclass(frozen=True, eq=False)
class Subject:
    """One estimate, the difference of two, or the prediction for a new domain.

    Attributes
    ----------
    key
        The arguments of ``report.estimate``, by name. A watch's period is its ``domain``.
    versus
        The domain, segment, arm, class or period to compare with.
    new
        The ``proxy``, ``proxy_se`` and ``covariates`` of a domain that is not in the data.
    """

    key: Mapping[str, object]
    versus: object = None
    new: Mapping[str, Any] | None = None

    def entries(self, results: Results) -> list[Entry]:
        """The estimate's entry, and for a difference the entry that is subtracted."""
        if self.new is not None:
            found = new_domain.predict(results, **self.new, primary_se=0.0, correlation=None)
            return [Entry(found, target=True)]
        if results.watched is not None:
            if any(name is not None for key, name in self.key.items() if key != "domain"):
                raise InputError("decide() takes a period here: there are no segments or arms.")
            periods = [self.key["domain"], *[self.versus] * (self.versus is not None)]
            return [period(results, name) for name in periods]
        if self.versus is None:
            return [lookup.find_entry(results, **self.key)]
        return list(ranking.pair(results, *self._pair(results)))

    def estimate(self, results: Results) -> Estimate:
        first, *rest = (entry.estimate for entry in self.entries(results) if entry.estimate)
        if not rest:
            return first
        notes = tuple(dict.fromkeys([*first.notes, *rest[0].notes]))
        if results.watched is None:
            notes = ranking.difference(results, *self._pair(results)).notes
        draws = compared(first.draws, rest[0].draws, results.scale)
        return replace(from_draws(draws, first.level, *notes), no_effect=results.scale.no_effect)

    def proxy(self, results: Results) -> tuple[float, float] | None:
        """The proxy estimate and its SE as the model takes them, if those alone predict it."""
        if self.versus is not None or results.new_domain is None or results.index is not None:
            return None
        if self.new is not None:
            return new_domain.one_proxy(results, self.new["proxy"], self.new["proxy_se"])
        assert results.summaries is not None
        (entry,), targets = self.entries(results), results.summaries.targets
        name = next((name for name in (entry.label, entry.domain) if name in targets.names), None)
        if name is None or not entry.target:
            return None
        at = targets.names.index(name)
        return float(targets.proxy[at]), float(targets.proxy_se[at])

    def _pair(self, results: Results) -> tuple[object, object, dict[str, object]]:
        """The two names, and what they have in common."""
        given = [key for key, name in self.key.items() if name is not None]
        if not given:
            raise InputError(
                f"Say what to compare with {self.versus!r}, as in "
                f"decide('new', versus={self.versus!r})."
            )
        key = next((key for key in given if ranking.has(results, key, self.versus)), given[0])
        if name_of(self.key[key]) == name_of(self.versus):
            raise InputError(f"{self.versus!r} cannot be compared with itself.")
        return self.key[key], self.versus, {**self.key, key: None}


def compared(first: Array, second: Array, scale: EffectScale) -> Array:
    """The difference of two estimands' draws or, on a ratio scale, their ratio."""
    return (
        scale.shown(scale.fitted(first) - scale.fitted(second)) if scale.ratio else first - second
    )


def period(results: Results, name: object) -> Entry:
    watched, latest = results.watched, results.entries[0]
    assert watched is not None
    at = -1 if name is None else watched.times.find(name)
    estimate = watched.estimate(results.fits[FIT], at, results.about["level"])
    return replace(latest, estimate=estimate, domain=watched.times.names[at])
