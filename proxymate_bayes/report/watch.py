"""The report that `monitor` returns."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from ..errors import InputError
from ..estimate import Estimate, from_draws
from ..notes import code_of
from ..watch.level import FIT, Watched
from ..workflow.as_given import warned
from . import timeline
from .report import Report


class Watch(Report):
    """A `Report` of periods. Its verdict and its uses are about the latest one."""

    @property
    def _watched(self) -> Watched:
        assert self._results.watched is not None
        return self._results.watched

    @property
    def periods(self) -> pd.DataFrame:
        """Each period's raw proxy, its labels' mean, its estimate, and the proxy's bias."""
        return timeline.periods(self._watched)

    @property
    def alarms(self) -> pd.DataFrame:
        """Every alarm: its period, since when the change holds, what changed, and by how much."""
        return timeline.alarms(self._watched, self._watched.alarms)

    @property
    def standing_alarms(self) -> pd.DataFrame:
        """The alarms that no later one has undone, and that were not acknowledged."""
        return timeline.alarms(self._watched, self._watched.standing)

    @property
    def labels_needed(self) -> int | None:
        """The labels a period that would keep the latest estimate within the margin.

        None if no number would, and for summaries. The report says which, in words.
        """
        return timeline.labels_needed(self._results)

    def estimate(  # type: ignore[override]
        self, period: object = None, *, domain: object = None, **others: object
    ) -> Estimate:
        """The posterior of a period's primary; by default, the latest's.

        With ``every``, any time in the period names it. ``domain`` is another name for it.
        """
        if others or (period is not None and domain is not None):
            raise InputError("estimate() takes one period here: there are no segments or arms.")
        period = domain if period is None else period
        at = -1 if period is None else self._watched.times.find(period)
        found = self._watched.estimate(self.fits[FIT], at, self._results.about["level"])
        idle = (note for note in self._results.notes if code_of(note) == "idle_prior")
        return warned(replace(found, notes=(*found.notes, *idle)), self._results)

    def difference(self, a: object, b: object) -> Estimate:  # type: ignore[override]
        """The primary in period ``a`` less that in period ``b``, from their joint draws."""
        first, second = self.estimate(a), self.estimate(b)
        notes = dict.fromkeys([*first.notes, *second.notes])
        return from_draws(first.draws - second.draws, first.level, *notes)

    def plot(self, name: str | None = None, *, domain: object = None, arm: object = None) -> Any:
        """A matplotlib Figure: the timeline, or one of ``report.plots``."""
        name = "timeline" if name in (None, "overview") else name
        return super().plot(name, domain=domain, arm=arm)
