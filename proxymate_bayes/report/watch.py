"""The report that `monitor` returns."""

from __future__ import annotations

from typing import Any, NoReturn

import pandas as pd

from ..errors import InputError
from ..estimate import Estimate, from_draws
from ..watch.level import FIT, Watched
from . import timeline
from .report import Report


def _refused(name: str, instead: str) -> Any:
    def method(self: Watch, *_: object, **__: object) -> NoReturn:
        raise InputError(f"{name}() does not apply to a proxy watched over time. {instead}")

    method.__doc__ = f"Does not apply to periods. {instead}"
    return method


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
        return self._watched.estimate(self.fits[FIT], at, self._results.about["level"])

    def difference(self, a: object, b: object) -> Estimate:  # type: ignore[override]
        """The primary in period ``a`` less that in period ``b``, from their joint draws."""
        first, second = self.estimate(a), self.estimate(b)
        notes = dict.fromkeys([*first.notes, *second.notes])
        return from_draws(first.draws - second.draws, first.level, *notes)

    def plot(self, name: str | None = None, *, domain: object = None, arm: object = None) -> Any:
        """A matplotlib Figure: the timeline, or one of ``report.plots``."""
        name = "timeline" if name in (None, "overview") else name
        return super().plot(name, domain=domain, arm=arm)

    predict = _refused("predict", "Add the period with its primary blank, and call estimate().")
    next_data = _refused("next_data", "See labels_needed and next_step.")
    next_labels = _refused("next_labels", "Run pb.validate on the recent rows.")
    ranks = _refused("ranks", "Use difference() to compare two periods.")
    correct = _refused("correct", "Run pb.validate on the recent rows.")
    threshold_effect = _refused("threshold_effect", "It is of effects, in pb.validate_summaries.")
