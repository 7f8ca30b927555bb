"""The options that say what a table of estimates holds, gathered for its reader."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from ..data.effect_scale import RATIO, EffectScale, stated_scales
from ..data.family import Stated
from ..data.summary_columns import Side
from ..data.summary_reader import Layout
from ..errors import InputError
from ..read.columns import name_of
from ..read.limits import enforce
from .options import Options
from .values import column, columns


class _Proxy(NamedTuple):
    """One proxy's own entries of the options ``proxy_se``, ``proxy_ci`` and ``correlation``."""

    se: Any
    ci: Any
    correlation: Any


def layout_of(o: Options) -> Layout:
    each = _each_proxy(o)
    scales = stated_scales(o.scale, list(each))
    if bounds := Stated.check(None, o.bounds).bounds:
        if scales.get("primary") == RATIO:
            raise InputError('A ratio has no top, so bounds cannot go with scale="ratio".')
        scales["primary"] = EffectScale(bounds=bounds)
    proxies = (
        Side(
            "proxy",
            name,
            None if own.se is None else column("proxy_se", own.se),
            columns("proxy_ci", own.ci),
            scales.get(name if name in scales else "proxy"),
        )
        for name, own in each.items()
    )
    controls = o.control if isinstance(o.control, list | tuple | set) else [o.control]
    return Layout(
        Side("primary", o.primary, o.primary_se, o.primary_ci, scales.get("primary")),
        tuple(proxies),
        tuple(own.correlation for own in each.values()),
        o.domain,
        o.cluster,
        o.arm,
        tuple(name_of(name) for name in controls if name is not None),
        o.ci_level,
        o.covariates,
        indexed=o.model is None,
    )


def _each_proxy(o: Options) -> dict[str, _Proxy]:
    if isinstance(o.proxy, str):
        return {o.proxy: _Proxy(o.proxy_se, o.proxy_ci, o.correlation)}
    count = len(o.proxy)
    enforce("proxies", count, "proxy names", "Choose fewer.")
    bounds = list(o.proxy_ci) if _is_list(o.proxy_ci) else o.proxy_ci
    if _is_list(bounds) and len(bounds) == 2 * count:
        bounds = [bounds[at : at + 2] for at in range(0, len(bounds), 2)]
    correlation = o.correlation if _is_list(o.correlation) else [o.correlation] * count
    given = {"proxy_se": o.proxy_se, "proxy_ci": bounds, "correlation": correlation}
    lists = (_one_each(name, value, count) for name, value in given.items())
    return dict(zip(o.proxy, map(_Proxy, *lists), strict=True))


def _one_each(option: str, value: Any, count: int) -> list[Any]:
    values = [None] * count if value is None else list(value) if _is_list(value) else [value]
    if len(values) != count:
        raise InputError(
            f"{option} takes one entry for each of the {count} proxies, in their order, and has "
            f"{len(values)}. Put None for a proxy that has none."
        )
    return values


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple | pd.Index)
