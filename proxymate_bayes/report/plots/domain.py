"""The Domain Level's plots."""

from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection

from ..._types import Array, FigureData
from ...data.effect_scale import DIFFERENCE, EffectScale
from ...estimate import percent
from ...terms import PLAIN, Measure, Terms
from ...workflow.results import DEPARTS, Results
from ..new_domain import shown_thresholds
from .rows import estimand_name, in_units
from .style import BLUE, GREY, INK, ORANGE, PURPLE, RED, SKY, Plot, canvas, finish, legend, plain
from .ticks import as_ratios

_MOST_LABELS = 18
_MOST_ROWS = 60
_LABEL_SIZE = 7.5


def domains(data: FigureData, figure: Any = None) -> Plot:
    """Each domain's primary against its proxy. The narrower the band, the better it predicts."""
    figure, (across, up) = figure or canvas(5.2), _scales(data)
    axes, level, t = figure.subplots(), percent(data["interval"]), _terms(data)
    as_ratios(axes, across.ratio, up.ratio)
    points, targets = (_shown(part, across, up) for part in (data, _targets(data)))
    proxy, primary = points["proxy"], points["primary"]
    if "line" in data:
        line, band = _shown(_line(data), across, up), f"{level} range for a new {t.domain}"
        axes.fill_between(
            line["proxy"], line["lower"], line["upper"], color=SKY, alpha=0.25, lw=0, label=band
        )
        axes.plot(line["proxy"], line["median"], color=BLUE, label="Fitted line")
    else:  # A user's own model has a value for each domain, and none between them.
        own, label = _shown(data["fitted"], across, up), f"Your model's estimate, {level} interval"
        axes.vlines(own["proxy"], own["lower"], own["upper"], color=SKY, lw=3, label=label)
        axes.plot(own["proxy"], own["value"], "_", color=BLUE, ms=9, mew=1.5)
    if np.any(data["proxy_se"]) or np.any(data["primary_se"]):
        faint = float(np.clip(1.6 / np.sqrt(len(proxy)), 0.08, 0.7))
        outlines = PolyCollection(_ellipses(data), facecolor="none", edgecolor=GREY, lw=0.7)
        axes.add_collection(outlines, autolim=False).set_alpha(faint)
        axes.plot([], [], "o", ms=9, mfc="none", mec=GREY, label=f"{level} sampling error")
    size = 4.5 if len(proxy) <= _MOST_ROWS else 2
    axes.plot(proxy, primary, "o", ms=size, color=INK, label=f"Past {t.domain}")
    if len(targets["names"]):
        axes.vlines(targets["proxy"], targets["lower"], targets["upper"], color=ORANGE, lw=2)
        only = f" for {plain(targets['names'][0], 14)}" if len(targets["names"]) == 1 else ""
        label = f"Prediction{only}, {level} interval"
        axes.plot(targets["proxy"], targets["value"], "D", color=ORANGE, mec=INK, label=label)

    axes.margins(x=0 if "line" in data else 0.12, y=0.08)
    left, right = axes.set_xlim(axes.get_xlim())
    bottom, top = axes.set_ylim(axes.get_ylim())
    low, high = max(left, bottom), min(right, top)
    # In other units, the identity would be a nearly flat or upright line that means nothing.
    if across == up and high - low > 0.1 * max(right - left, top - bottom):
        axes.plot([low, high], [low, high], "--", color=GREY, lw=1, label="The two are equal")
    if "results" in data:
        _thresholds(axes, data["results"])
    title = f"Does {plain(t.primary)} follow {plain(t.proxy)} across {t.domains}?"
    names = _title(t.of_proxy, across), _title(t, up)
    if index := "results" in data and data["results"].index:
        net = ", net of the covariates" * bool(index.past.terms)
        names = f"Index of the proxies{net}", f"{names[1]}{net}"
    finish(axes, title, *names)
    in_units(axes.yaxis, t)
    if t.measure == Measure.LIFT or (across == up and np.abs(proxy).max() <= 1):
        in_units(axes.xaxis, t)
    legend(figure, 2)

    named = list(zip(targets["names"], targets["proxy"], targets["value"], strict=True))
    past = list(zip(data["names"], proxy, primary, strict=True))
    odd = _departing(data)
    first = len(named) + sum(point[0] in odd for point in past)
    named += sorted(past, key=lambda point: point[0] not in odd)
    few = [count for count in (len(named), first, 0) if count <= _MOST_LABELS]
    _label(axes, named, few[0])
    return figure


def leave_one_out(data: FigureData) -> Plot:
    """Each domain's primary, and its prediction from the other domains."""
    _, scale = _scales(data)
    primary, lower, median, upper = (
        scale.shown(np.asarray(data[key])) for key in ("primary", "lower", "median", "upper")
    )
    inside, level = (lower <= primary) & (primary <= upper), percent(data["interval"])
    t = _terms(data)
    title = (
        f"{inside.sum()} of {len(inside)} held-out {t.domains} fall inside their {level} intervals"
    )
    shown = np.argsort(-abs(np.asarray(data["pit"]) - 0.5), kind="stable")[:_MOST_ROWS]
    if len(shown) < len(inside):
        title += f"; the {len(shown)} least expected are shown"
    shown = shown[np.argsort(median[shown], kind="stable")]

    figure = canvas(1.7 + len(shown) * (0.24 if len(shown) <= 25 else 0.15))
    axes, rows = figure.subplots(), np.arange(len(shown))
    predicted = "Predicted from the rest"
    if "results" in data and data["results"].pooled_predictor:
        predicted += " by the meta-regression"
    axes.hlines(rows, lower[shown], upper[shown], color=SKY, lw=3, label=predicted)
    axes.plot(median[shown], rows, "|", color=BLUE, ms=8, mew=1.5)
    for kept, marker, colour, label in (
        (inside[shown], "o", INK, "Observed"),
        (~inside[shown], "X", RED, "Observed, outside"),
    ):
        if kept.any():
            axes.plot(primary[shown][kept], rows[kept], marker, color=colour, ms=5, label=label)
    # Names are cut short only as far as leaves them distinct.
    choices = [[plain(data["names"][k], most) for k in shown] for most in (24, 36, 48)]
    axes.set_yticks(rows, max(choices, key=lambda labels: len(set(labels))))
    axes.set_ylim(-0.7, len(shown) - 0.3)
    as_ratios(axes, x=scale.ratio)
    finish(axes, title, _title(t, scale), t.domain.capitalize())
    in_units(axes.xaxis, t)
    legend(figure)
    return figure


def _scales(data: FigureData) -> tuple[EffectScale, EffectScale]:
    """The proxy's and the primary's."""
    results = data.get("results")
    return (DIFFERENCE, DIFFERENCE) if results is None else (results.proxy_scale, results.scale)


def _line(data: FigureData) -> FigureData:
    """The band of the model that predicts. The stored one is the meta-regression's."""
    pooled = data["results"].pooled_predictor if "results" in data else None
    if pooled is None:
        return data["line"]
    found = [pooled.predict(proxy, 0.0) for proxy in data["line"]["proxy"]]
    lower, median, upper = np.array([(e.lower, e.value, e.upper) for e in found]).T
    return data["line"] | {"lower": lower, "median": median, "upper": upper}


def _targets(data: FigureData) -> FigureData:
    """The targets as they are reported: a pooled one has the estimate of the model of rows."""
    targets, entries = data["targets"], data["results"].headline if "results" in data else []
    pooled = {name: e.estimate for e in entries if e.borrowed >= 0 for name in (e.domain, e.label)}
    return targets | {
        end: [
            getattr(pooled[name], end) if name in pooled else own
            for name, own in zip(targets["names"], targets[end], strict=True)
        ]
        for end in ("lower", "value", "upper")
    }


def _departing(data: FigureData) -> set[str | None]:
    entries = data["results"].entries if "results" in data else ()
    odd = (e for e in entries if e.segment is None and e.p_departs >= DEPARTS)
    return {name for e in odd for name in (e.domain, e.label)}


def _shown(part: FigureData, across: EffectScale, up: EffectScale) -> FigureData:
    scales = {"proxy": across} | dict.fromkeys(("primary", "lower", "median", "value", "upper"), up)
    return part | {k: scale.shown(np.asarray(part[k])) for k, scale in scales.items() if k in part}


def _terms(data: FigureData) -> Terms:
    return data["results"].terms if "results" in data else PLAIN


def _title(terms: Terms, scale: EffectScale) -> str:
    return estimand_name(terms) + " (a ratio, on a log scale)" * scale.ratio


def _thresholds(axes: Any, results: Results) -> None:
    """No effect, and where the band clears it. A threshold out of view is in the legend alone."""
    for found in shown_thresholds(results):
        label = f"Threshold effect: {found:.3g}{', an extrapolation' * found.extrapolated}"
        axes.axhline(results.scale.no_effect, color=GREY, lw=0.6, zorder=0)
        axes.axvline(float(found), color=PURPLE, ls=":", lw=1.6, label=label)


def _ellipses(data: FigureData) -> list[Array]:
    """The outline that holds the chosen share of each domain's sampling error."""
    across, up = _scales(data)
    angle = np.linspace(0, 2 * np.pi, 60)
    radius = np.sqrt(-2 * np.log1p(-data["interval"]))
    x, sx, y, sy, r = (
        np.asarray(data[key])[:, None]
        for key in ("proxy", "proxy_se", "primary", "primary_se", "correlation")
    )
    tilted = r * np.cos(angle) + np.sqrt(1 - r**2) * np.sin(angle)
    outline = across.shown(x + radius * sx * np.cos(angle)), up.shown(y + radius * sy * tilted)
    return list(np.stack(outline, axis=-1))


def _label(axes: Any, points: list[tuple[str, float, float]], count: int) -> None:
    """Name each of the first ``count`` points at a corner that is free, if it has one."""
    # Sizes are shares of the axes, which are about 440 by 280 points.
    to_share = (axes.transScale + axes.transLimits).transform
    taken = [(*(to_share(point[1:]) - 0.008), 0.016, 0.016) for point in points]
    for name, x, y in points[:count]:
        text, (across, up) = plain(name, 28), to_share((x, y))
        width, height = 0.62 * _LABEL_SIZE * len(text) / 440, 1.2 * _LABEL_SIZE / 280
        for right, above in ((True, True), (True, False), (False, True), (False, False)):
            left = across + 0.01 if right else across - 0.01 - width
            low = up + 0.01 if above else up - 0.01 - height
            free = not any(
                left < a + w and a < left + width and low < b + h and b < low + height
                for a, b, w, h in taken
            )
            if free and 0 <= left <= 1 - width and 0 <= low <= 1 - height:
                taken.append((left, low, width, height))
                axes.text(
                    left if right else left + width,
                    low,
                    text,
                    transform=axes.transAxes,
                    ha="left" if right else "right",
                    va="bottom",
                    fontsize=_LABEL_SIZE,
                    color=INK,
                    bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.6},
                )
                break
