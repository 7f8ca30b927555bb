"""The Time Level: every period's estimate, the proxy's bias in each, and the alarms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._types import Array, Draws
from ..context import POSTERIOR, Answer, Context, Record
from ..data.periods import History, PeriodMoments
from ..data.times import Times
from ..errors import listing
from ..estimate import Estimate, from_draws
from ..inference.fit import Fit
from ..models.time.estimates import series_of
from ..models.time.series import Series
from ..models.time.specify import specify
from ..models.time.states import States
from ..models.time.unscored import with_unscored
from ..notes import Note
from . import checks, tracking
from .alarms import Alarm, find_alarms, standing
from .changes import BIAS
from .outlook import Outlook, outlook

FIT = "time"
#: The draws behind the predictive checks.
_CHECKED = 1000
#: A proxy is outside the labelled range once it is this many of its SEs beyond it.
_BEYOND = 2.0


@dataclass(frozen=True, eq=False)
class Watched:
    """What the periods show. Their draws of the primary are in the fit.

    Attributes
    ----------
    table
        The columns of ``watch.periods``.
    standing
        The alarms that no later one has undone, and that were not acknowledged.
    bias, error, correlation
        Draws for the latest period: of the true proxy less the true primary, of the estimate's
        error, and of how closely the proxy follows the primary.
    within
        Whether that correlation is between rows, and not between periods.
    sd
        The primary's, between rows or for summaries between periods.
    """

    times: Times
    ratio: bool
    table: dict[str, Array]
    alarms: tuple[Alarm, ...]
    standing: tuple[Alarm, ...]
    outlook: Outlook
    bias: Array
    error: Array
    correlation: Array
    within: bool
    sd: float

    @property
    def last_labelled(self) -> int:
        return int(np.flatnonzero(~np.isnan(self.table["primary"]))[-1])

    @property
    def last_compared(self) -> int:
        """The latest period with both outcomes, and so the latest that could raise an alarm."""
        return int(np.flatnonzero(~np.isnan(self.table["primary"] + self.table["proxy"]))[-1])

    def estimate(self, fit: Fit, at: int, level: float) -> Estimate:
        notes = [self.beyond(at)] if self.table["outside_range"][at] else []
        if np.isnan(self.table["proxy"][at]):
            notes.append(_on_labels_alone([self.times.names[at]]))
        return from_draws(fit.draws["estimand"][:, at], level, *notes)

    def beyond(self, at: int) -> Note:
        covered = self.table["proxy"][~np.isnan(self.table["primary"] + self.table["proxy"])]
        return Note(
            "proxy_outside_range",
            f"In period {self.times.names[at]} the proxy, {self.table['proxy'][at]:.4g}, is "
            f"outside the range that labels have covered ({covered.min():.4g} to "
            f"{covered.max():.4g}), so the estimate is an extrapolation.",
        )


def run(history: History, context: Context) -> tuple[Watched, Record]:
    scored = series_of(history.of_scored())
    series = with_unscored(scored, history)
    spec = specify(series, history.times, context.priors, scored)
    fit, rng = context.sampler.fit(FIT, spec), context.sampler.rng(FIT, "after")
    watched = _watched(history, series, scored, fit.draws, context, rng)
    scores = States(spec.inputs).scores({name: fit.draws[name][:_CHECKED] for name in spec.priors})
    return watched, Record(
        findings=checks.findings(
            scores, context.judge, rng, fit.diagnostics.converged, series.sparse
        ),
        answers=_answers(history.times, series, watched.table, context.z),
        fits=[fit],
        notes=_notes(watched),
    )


def _watched(
    history: History,
    series: Series,
    scored: Series,
    draws: Draws,
    context: Context,
    rng: np.random.Generator,
) -> Watched:
    """``series`` has every period. What is said of the proxy rests on the ``scored`` ones."""
    times, level, judged = history.times, context.interval, history.of_scored()
    latest = np.flatnonzero(history.scored)[-1]
    primary, proxy = draws["estimand"], np.where(history.scored, _true_proxy(series, draws), np.nan)
    alarms = find_alarms(history, level, context.sampler.progress)
    future, foreseen = outlook(judged, scored, draws, level, rng)
    # If the latest primary is given exactly, the estimate's error is 0 whatever the proxy. The
    # verdict then reads the error that the next period's estimate would have.
    exact = scored.labelled[-1] and not np.nansum(scored.noise)
    since = max((alarm.since for alarm in alarms if alarm.what != BIAS), default=0)
    within = tracking.within_periods(judged, int(history.scored[:since].sum()), len(primary), rng)
    return Watched(
        times,
        history.ratio,
        _table(history, series, primary, proxy, level),
        alarms,
        tuple(a for a in standing(alarms) if times.at[a.period] > history.acknowledged),
        future,
        bias=proxy[:, latest] - primary[:, latest],
        error=foreseen if exact else primary[:, latest] - np.median(primary[:, latest]),
        correlation=tracking.between_periods(scored, times.steps[history.scored], draws)
        if within is None
        else within,
        within=within is not None,
        sd=tracking.primary_sd(history),
    )


def _table(
    history: History, series: Series, primary: Array, proxy: Array, level: float
) -> dict[str, Array]:
    periods, tails = history.periods, [0.5, (1 - level) / 2, (1 + level) / 2]
    estimates = np.quantile(primary, tails, axis=0)
    biases = np.quantile(proxy / primary if history.ratio else proxy - primary, tails, axis=0)
    counts = ("rows", "labels") if isinstance(periods, PeriodMoments) else ()
    return {
        **{name: getattr(periods, name) for name in (*counts, "proxy", "primary")},
        **dict(zip(("estimate", "lower", "upper"), estimates, strict=True)),
        **dict(zip(("bias", "bias_lower", "bias_upper"), biases, strict=True)),
        "outside_range": _outside(series, history.scored),
    }


def _true_proxy(series: Series, draws: Draws) -> Array:
    error = np.sqrt(series.proxy_noise) * draws["proxy_error"]
    return series.proxy_family.mean(series.proxy - error)


def _outside(series: Series, scored: Array) -> Array:
    covered, slack = series.proxy[series.labelled & scored], _BEYOND * np.sqrt(series.proxy_noise)
    return scored & (
        (series.proxy - slack > covered.max()) | (series.proxy + slack < covered.min())
    )


def _answers(times: Times, series: Series, table: dict[str, Array], z: float) -> list[Answer]:
    margins = np.outer([-z, z], np.sqrt(series.proxy_noise))
    methods = {
        POSTERIOR: [table["estimate"], table["lower"], table["upper"]],
        "raw_proxy": [table["proxy"], *series.proxy_family.mean(series.proxy + margins)],
    }
    return [
        Answer(method, float(value[at]), float(lower[at]), float(upper[at]), name)
        for at, name in enumerate(times.names)
        for method, (value, lower, upper) in methods.items()
        if not np.isnan(value[at])
    ]


def _on_labels_alone(periods: list[str]) -> Note:
    return Note(
        "no_proxy",
        f"The proxy is missing throughout {listing(periods, 4)}. Such a period's estimate rests on "
        "its own labels, and no alarm or verdict on the proxy covers it.",
    )


def _notes(watched: Watched) -> list[Note]:
    table, notes = watched.table, list[Note]()
    if (outside := np.flatnonzero(table["outside_range"][:-1])).size:
        names = listing([watched.times.names[at] for at in outside], 4)
        text = f"The proxy is outside the range that labels have covered in {names}."
        notes.append(Note("proxy_outside_range", text))
    if (unscored := np.flatnonzero(np.isnan(table["proxy"][:-1]))).size:
        notes.append(_on_labels_alone([watched.times.names[at] for at in unscored]))
    positive = np.nanmin(table["primary"]) >= 0 and np.nanmin(table["proxy"]) >= 0
    if positive and table["lower"][np.isnan(table["primary"])].min(initial=0) < 0:
        text = (
            "An interval reaches below 0, though no period's value does. If the primary cannot "
            "be negative, pass family='skewed' or bounds=."
        )
        notes.append(Note("interval_below_zero", text))
    return notes
