"""From a table with one row per domain, or per arm, to checked summaries."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from .._types import Array
from ..errors import InputError, listing
from ..notes import OTHER_READING, Note
from ..read.cells.codes import find_codes
from ..read.contents import fold
from ..read.limits import enforce
from ..read.long_tables import METRIC, names_metrics, tells_apart
from ..read.options import setting
from ..read.table import Table, column_names, load
from . import copied_rows, other_reading, pooled_rows, summary_slips, zero_errors
from .effect_scale import EffectScale
from .metrics import Metrics, read_covariates, usable
from .proportions import Column, as_logits
from .repeats import other_columns
from .summaries import Summaries
from .summary_arms import CONTROLS, against_controls
from .summary_columns import Given, Side, fitted, read_side


@dataclass(frozen=True)
class Layout:
    """Which columns of a table of summaries hold what, as `validate_summaries` names them."""

    primary: Side
    proxies: tuple[Side, ...]
    correlations: tuple[object, ...] = (None,)
    domain: str | None = None
    cluster: str | None = None
    arm: str | None = None
    control: tuple[str, ...] = ()
    ci_level: float | None = None
    covariates: tuple[str, ...] = ()
    #: False for a user's own model, which takes the covariates as they are, and not as an index.
    indexed: bool = True

    def __post_init__(self) -> None:
        if taken := {self.primary.value, *self.names, self.domain} & {*self.covariates}:
            raise InputError(f"Column {taken.pop()!r} has another role, so it is no covariate.")
        if self.control and self.arm is None:
            raise InputError("control names one of the arms, so it needs arm=, their column.")
        if self.arm is not None and self.domain in (None, self.arm):
            raise InputError("arm needs domain=, another column that names each arm's experiment.")
        if self.arm is not None and self.cluster is not None:
            raise InputError("With arm=, each domain's arms are a cluster. Leave out cluster.")
        if self.arm is not None and self.primary.scale.bounds:
            raise InputError(
                "With arm=, the estimates are differences between arms, which the bounds of each "
                "arm's own mean do not hold. Leave out bounds."
            )

    @property
    def names(self) -> list[str]:
        return [side.value for side in self.proxies]

    @property
    def columns(self) -> list[str]:
        named = (*self.correlations, self.domain, self.cluster, self.arm, *self.covariates)
        sides = [name for side in (self.primary, *self.proxies) for name in side.columns]
        return [*sides, *(name for name in named if type(name) is str)]


def read_summaries(
    source: object, layout: Layout, options: Mapping[str, object] | None
) -> tuple[Summaries, list[str]]:
    """The summaries on the scale of the models, and notes on reading them."""
    table = load(source, layout.columns, options)
    for name in layout.names:
        if table.same(layout.primary.value, name):
            raise InputError(f"Column {name!r} cannot be both the primary and the proxy.")
    enforce("domains", len(table), "The table has", "For unit-level rows, use pb.validate.")
    primary, *proxies = (read_side(table, side) for side in (layout.primary, *layout.proxies))
    refuse_idle_options(layout, primary, proxies)
    proxies = [_within_bounds(proxy, primary.side.scale) for proxy in proxies]
    kept = np.any([~np.isnan(proxy.value) for proxy in proxies], axis=0)
    if not kept.all():
        table.notes.append(
            f"Rows left out because the proxy is missing: {np.sum(~kept)} ({table.where(~kept)})."
        )
    _require_history(np.sum(kept & ~np.isnan(primary.value)), len(table), "rows", layout)
    titles = [
        names for names in _titles(source, layout, options, table) if len(names) == len(table)
    ]
    reference = _reference_arms(layout, primary, proxies[0], titles)
    pairs = zip(proxies, layout.correlations, strict=True)
    read = [_rows(table, layout, primary, proxy, r, kept & ~reference) for proxy, r in pairs]
    each, doubts = [rows for rows, _ in read], [doubt for _, own in read for doubt in own]
    kept = np.any([~np.isnan(rows.proxy) for rows in each], axis=0)
    kept &= ~_pooled(table, layout, each[0], titles)
    past = kept & ~np.isnan(each[0].primary)
    _require_history(past.sum(), len(table), "rows", layout)
    if reference.any():
        doubts.append(
            f"Rows left out as reference arms, since both their estimates are exactly no effect: "
            f"{reference.sum()} ({table.where(reference)}). If each row is an arm, set arm=."
        )

    summaries = _together(table, layout, each, kept, past)
    _require_history(len(summaries.historical), len(summaries), "domains", layout)
    for proxy, rows in zip(proxies, each, strict=True):
        if (own := past & ~np.isnan(rows.proxy)).any():
            effects = summaries.historical if layout.arm and len(each) == 1 else rows.take(own)
            doubts += _doubts(table, layout, primary, proxy, own)
            doubts += _not_standard_errors(primary, proxy, effects)
    notes = [
        *doubts,
        *_counted_twice(summaries),
        *_codes(summaries),
        *_metrics(source, layout, options, table),
        *table.notes,
    ]
    return summaries, list(dict.fromkeys([*notes, *_assumptions(layout, primary, proxies)]))


def _within_bounds(proxy: Given, primary: EffectScale) -> Given:
    """A proxy of no stated scale shares the primary's bounds, if all its estimates are inside."""
    if primary.bounds is None or proxy.side.stated is not None:
        return proxy
    outside = (proxy.value < primary.bounds[0]) | (proxy.value > primary.bounds[1])
    return proxy if outside.any() else replace(proxy, side=replace(proxy.side, stated=primary))


def _reference_arms(layout: Layout, primary: Given, proxy: Given, titles: list[list[str]]) -> Array:
    """Among rates, a row of zeros may be a trial with no events, and is then left to its SEs."""
    found = np.zeros(len(primary.value), dtype=bool)
    if layout.arm is not None or primary.side.scale.bounds:
        return found
    names = titles[0] if titles else [""] * len(found)
    for ratios in (False, True):
        both = copied_rows.reference_arms(primary.value, proxy.value, names, ratios)
        one_sided = not np.any(primary.value > 1 if ratios else primary.value < 0)
        exact = (primary.se == 0) | (primary.lower == primary.upper)
        if primary.side.scale.ratio:
            found |= both & ratios
        elif not (ratios and np.any(primary.value <= 0)):
            found |= both & ~(exact & one_sided)
    return found


def _metrics(
    source: object, layout: Layout, options: Mapping[str, object] | None, table: Table
) -> list[str]:
    """Notes on a column with no role that seems to say which metric each row is of."""
    used = set(map(fold, layout.columns))
    unused = [name for name in table.headers if METRIC.search(name) and fold(name) not in used]
    return [
        Note(
            OTHER_READING,
            f"Column {header!r} holds {listing(names.categories, 4)}, and one line was fitted to "
            "all their rows. If they are different metrics, keep the rows of one.",
        )
        for header, names in other_columns(source, unused, options, len(table)).items()
        if names_metrics(header, names) and tells_apart(names, np.zeros(len(table), dtype=int))
    ]


def _counted_twice(summaries: Summaries) -> list[str]:
    """Notes on a row that pools the others under a trial's name, and on copies of a trial."""
    history, notes = summaries.historical, []
    first = copied_rows.copies(history)
    pooled, copied = pooled_rows.equal_to_pooled(history), first != np.arange(len(history))
    originals = history.take(first[copied]).names
    total = (
        f"Domain {listing(history.take(pooled).names)} has the estimates and SEs of the others "
        "pooled. If it is their total and not a trial, remove it: it counts them twice."
    )
    repeats = (
        f"The estimates and SEs of {listing(history.take(copied).names, 4)} repeat those of "
        f"{listing(dict.fromkeys(originals), 4)}. If they are one trial under several names, keep "
        "one row for it: each copy counts as new evidence."
    )
    for rows, doubt in ((pooled, total), (copied, repeats)):
        if rows.any():
            rest = summaries.take(~np.isin(summaries.names, history.take(rows).names))
            notes.append(other_reading.of_summaries(doubt, summaries, rest, "without those rows"))
    return notes


def _codes(summaries: Summaries) -> list[str]:
    """A note on estimates such as -999, which are kept but may stand for no result."""
    coded = np.zeros(len(summaries), dtype=bool)
    found: list[float] = []
    for values in (
        summaries.primary_scale.shown(summaries.primary),
        summaries.proxy_scale.shown(summaries.proxy),
    ):
        values = np.round(values, 8)  # A ratio's logarithm has been turned back.
        codes = [code.value for code in find_codes(values) if code.sure and abs(code.value) >= 99]
        coded, found = coded | np.isin(values, codes), found + codes
    if not found:
        return []
    doubt = (
        f"An estimate of {listing(summaries.take(coded).names, 4)} is {found[0]:.12g}, far from "
        "the others but taken as real. If it is a code for no result, set "
        f"{setting('missing', f'{found[0]:.12g}')}."
    )
    rest = summaries.take(~coded)
    said = other_reading.of_summaries(doubt, summaries, rest, "without those rows")
    return [Note(OTHER_READING, said)]


def _together(
    table: Table, layout: Layout, each: list[Summaries], kept: Array, past: Array
) -> Summaries:
    """The named domains. Several proxies, or covariates, become their ``metrics``."""
    named = _domains if layout.arm is None else _arms
    if len(each) == 1 and not layout.covariates:
        return named(table, layout, each[0], kept)
    terms, marks = read_covariates(table, layout.covariates, kept, past)
    none = np.zeros((len(table), 0))
    scales = tuple(side.scale for side in layout.proxies)
    metrics = Metrics(tuple(layout.names), scales, none, none, none, terms, marks, each[0].primary)
    each = [named(table, layout, replace(rows, metrics=metrics), kept) for rows in each]
    first = each[0]
    assert first.metrics is not None
    values, ses, correlation = np.transpose(
        [(rows.proxy, rows.proxy_se, rows.correlation) for rows in each], (1, 2, 0)
    )
    noisy = ~np.isnan(values) & (ses > 0) & (first.primary_se[:, None] > 0)
    metrics = replace(
        first.metrics,
        values=values,
        ses=ses,
        correlation=np.where(noisy, correlation, np.nan),
        primary=first.primary,
    )
    if not layout.indexed:
        return replace(first, metrics=metrics)
    return replace(first, metrics=usable(metrics, table.notes), proxy_scale=first.primary_scale)


def refuse_idle_options(layout: Layout, primary: Given, proxies: list[Given]) -> None:
    if layout.ci_level is not None and not any(given.has_bounds for given in (primary, *proxies)):
        raise InputError("ci_level describes primary_ci and proxy_ci, but neither was given.")
    stated = [p for p, r in zip(proxies, layout.correlations, strict=True) if r is not None]
    if stated and not (primary.noise_given and any(proxy.noise_given for proxy in stated)):
        raise InputError("correlation is of the two sampling errors, so it needs both SEs.")
    if layout.cluster is not None and not any(given.noise_given for given in (primary, *proxies)):
        raise InputError("cluster marks shared sampling errors, so it needs SEs.")


def _require_history(count: int, total: int, what: str, layout: Layout) -> None:
    if count < 2:
        raise InputError(
            f"Only {count} of the {total} {what} have both {layout.primary.value!r} and "
            f"{listing(layout.names)}. The Domain Level needs at least 2 historical domains, and "
            "says little with fewer than 5."
        )


def _rows(
    table: Table, layout: Layout, primary: Given, proxy: Given, stated: object, kept: Array
) -> tuple[Summaries, list[str]]:
    """Every row of the table, numbered from 1 and blank unless it is kept; and any doubts."""
    if layout.arm is not None:
        primary, proxy = _of_means(primary), _of_means(proxy)
    past = kept & ~np.isnan(primary.value)
    y = Column(*fitted(table, primary, past, layout.ci_level))
    x = Column(*fitted(table, proxy, kept & ~np.isnan(proxy.value), layout.ci_level))
    correlation = read_correlation(table, stated, past)

    def summaries(y: Column, x: Column) -> Summaries:
        y, x = as_logits(y, primary.side.scale), as_logits(x, proxy.side.scale)
        return Summaries(
            tuple(str(row + 1) for row in range(len(table))),
            *x,
            *y,
            np.where((x.se > 0) & (y.se > 0), correlation, 0.0),
            signed=primary.side.scale.signed,
            noise_known=primary.noise_given,
            primary_scale=primary.side.scale,
            proxy_scale=proxy.side.scale,
        )

    effects = layout.arm is None
    mended_y = zero_errors.mend(table, primary.side, y, (proxy.side, x), effects)
    mended_x = zero_errors.mend(table, proxy.side, x, (primary.side, y), effects)
    rows, doubts = summaries(mended_y.column, mended_x.column), mended_y.doubts + mended_x.doubts
    if doubts and effects:
        taken, exact = (one.take(~np.isnan(one.proxy)) for one in (rows, summaries(y, x)))
        doubts = [other_reading.of_summaries(" ".join(doubts), taken, exact, "with exact zeros")]
    return rows, doubts


def _of_means(given: Given) -> Given:
    """An arm's SE is of its mean, so the SE of the mean's logarithm is that over the mean."""
    if not given.side.scale.ratio:
        return given
    return replace(given, se=given.se / np.where(given.value > 0, given.value, 1.0))


def read_correlation(table: Table, given: object, needed: Array) -> Array:
    if isinstance(given, str):
        values = table.numbers(given)
        remedy = "Give correlations, not covariances; leave the unknown ones blank."
        table.refuse(given, needed & (abs(values) > 1 + 1e-9), "is outside -1 to 1", remedy)
        return np.clip(values, -1, 1)
    if given is None:
        return np.full(len(table), np.nan)
    if isinstance(given, bool) or not isinstance(given, Real) or not -1 <= float(given) <= 1:
        raise InputError(
            f"correlation must be a column's name, a number from -1 to 1, or None; not {given!r}."
        )
    return np.full(len(table), float(given))


def _titles(
    source: object, layout: Layout, options: Mapping[str, object] | None, table: Table
) -> list[list[str]]:
    """The columns in which a pooled row would say so: the names, or else the table's first."""
    if named := [name for name in (layout.domain, layout.arm) if name is not None]:
        return [table.text(name) for name in named]
    try:
        first = column_names(source, options)[0]
        return [load(source, [first, layout.names[0]], options).text(first)]
    except InputError:  # a column that was not asked for cannot spoil the call
        return []


def _pooled(table: Table, layout: Layout, rows: Summaries, titles: list[list[str]]) -> Array:
    pooled = np.zeros(len(table), dtype=bool)
    for names in titles:
        if (found := pooled_rows.named_as_pooled(rows, names) & ~pooled).any():
            shown = listing(dict.fromkeys(np.array(names, dtype=object)[found]))
            table.notes.append(
                f"Rows left out because they pool the others: {found.sum()} ({shown}). "
                "To keep one, rename it."
            )
            pooled |= found
    return pooled


def _doubts(table: Table, layout: Layout, primary: Given, proxy: Given, past: Array) -> list[str]:
    """Notes on ratios that were given as differences, and on intervals that are lopsided."""
    notes = []
    for given, other in ((primary, proxy), (proxy, primary)):
        sign = None if layout.arm else summary_slips.ratio_sign(given, [other], past)
        if sign is None:
            notes.append(summary_slips.lopsided(table, given, past))
            continue
        said = (
            f"Column {given.side.value!r} seems to hold ratios: {sign}. If so, pass "
            'scale="ratio" to take logarithms, with 1 as no effect; if not, scale="difference".'
        )
        if given.printed and summary_slips.bounds_of_ratios(given, past):
            raise InputError(said)
        notes.append(said)
    return [note for note in notes if note]


def _not_standard_errors(primary: Given, proxy: Given, history: Summaries) -> list[str]:
    """Notes on columns of SEs that seem to hold variances, or the units' SDs."""
    numbers = (history.primary, history.primary_se), (history.proxy, history.proxy_se)
    notes: list[str] = []
    for side, own, other in ((primary.side, *numbers), (proxy.side, *numbers[::-1])):
        if side.se is None:
            continue
        if sign := summary_slips.variance_sign(side, *own, *other):
            doubt = (
                f"Column {side.se!r} may hold variances, not standard errors: {sign}. If so, give "
                "their square roots."
            )
            if side is primary.side and not side.scale.bounds:
                roots = replace(history, primary_se=np.sqrt(history.primary_se))
                doubt = other_reading.of_summaries(doubt, history, roots, "with their roots")
            notes.append(doubt)
        if summary_slips.sd_sign(side, *own):
            doubt = (
                f"Column {side.se!r} may hold standard deviations of single units: the estimates "
                "differ far less than such SEs would make them. If so, divide each by the square "
                "root of its sample size; as it is, the intervals are too wide."
            )
            notes.append(Note(OTHER_READING, doubt))
    return notes


def _assumptions(layout: Layout, primary: Given, proxies: list[Given]) -> list[str]:
    notes = []
    logged = [g.side.se for g in (primary, *proxies) if g.side.scale.ratio and not g.has_bounds]
    if any(logged) and layout.arm is None:
        notes.append(
            f"The SEs in {listing(filter(None, logged))} were read as those of log ratios."
        )
    for proxy in proxies:
        if primary.noise_given and not proxy.noise_given:
            which = "The proxy" if len(proxies) == 1 else f"Proxy {proxy.side.value!r}"
            notes.append(f"{which} has no SEs, so its estimates are taken as exact.")
    return notes


def _names(table: Table, column: str, needed: Array) -> tuple[str, ...]:
    names = table.names(column)
    table.refuse(column, needed & names.isna(), "is blank", "Give every row a name there.")
    return tuple(map(str, names))


def _domains(table: Table, layout: Layout, rows: Summaries, kept: Array) -> Summaries:
    """The rows with their names. Names that repeat across clusters are told apart by those."""
    clusters = None if layout.cluster is None else _names(table, layout.cluster, kept)
    if clusters is not None:
        rows = replace(rows, cluster=clusters, shared=np.full(len(table), 0.5))
    if layout.domain is None:
        return rows.take(kept)
    names = _names(table, layout.domain, kept)
    if sum(fold(name) in CONTROLS[:3] for name in names) > 1 and clusters is not None:
        raise InputError(
            f"Column {layout.domain!r} names controls, so the rows seem to be arms and not "
            f"effects. Pass domain={layout.cluster!r} and arm={layout.domain!r}, without cluster."
        )
    if _repeats(names, kept).any() and clusters is not None and clusters != names:
        names = tuple(f"{one} / {name}" for one, name in zip(clusters, names, strict=True))
        table.notes.append(
            f"Names in {layout.domain!r} repeat, so each domain is named 'cluster / domain'."
        )
    remedy = (
        "Give one row per domain and metric. If each row is an arm's own mean, use arm=; if it is "
        "an arm's effect against a shared control, use cluster."
    )
    table.refuse(layout.domain, _repeats(names, kept), "repeats a domain's name", remedy)
    return replace(rows, names=names).take(kept)


def _arms(table: Table, layout: Layout, rows: Summaries, kept: Array) -> Summaries:
    assert layout.domain is not None and layout.arm is not None
    experiments, arms = (_names(table, name, kept) for name in (layout.domain, layout.arm))
    pairs = tuple(map(repr, zip(experiments, arms, strict=True)))
    remedy = "Give one row per arm and metric."
    table.refuse(layout.arm, _repeats(pairs, kept), "repeats an arm of its experiment", remedy)
    named = replace(rows, names=arms).take(kept)
    own = [name for name, keep in zip(experiments, kept, strict=True) if keep]
    return against_controls(named, own, layout.control, table.notes)


def _repeats(names: tuple[str, ...], kept: Array) -> Array:
    repeated = kept.copy()
    repeated[np.flatnonzero(kept)[np.unique(np.array(names)[kept], return_index=True)[1]]] = False
    return repeated
