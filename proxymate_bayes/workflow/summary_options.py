"""The options of `validate_summaries` that say what its table holds."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ..data.effect_scale import stated_scales
from ..data.summary_columns import Side
from ..data.summary_reader import Layout
from ..errors import InputError
from ..read.columns import name_of
from ..read.limits import enforce
from .options import Options, columns, optional, probability, required


def layout_of(o: Options) -> Layout:
    each = _each_proxy(o)
    scales = stated_scales(o.get("scale"), list(each))

    def side(role: str, given: Options) -> Side:
        name = required(given, role)
        stated = scales.get(name if role == "proxy" and name in scales else role)
        return Side(role, name, optional(given, f"{role}_se"), columns(given, f"{role}_ci"), stated)

    control = o.get("control")
    controls = control if isinstance(control, list | tuple | set) else [control]
    return Layout(
        side("primary", o),
        tuple(side("proxy", given) for given in each.values()),
        tuple(given["correlation"] for given in each.values()),
        optional(o, "domain"),
        optional(o, "cluster"),
        None if o.get("arm") is None else optional(o, "arm"),
        tuple(name_of(name) for name in controls if name is not None),
        None if o["ci_level"] is None else probability("ci_level", o["ci_level"]),
        columns(o, "covariates"),
    )


def _each_proxy(o: Options) -> dict[str, Options]:
    """Each proxy's own options, by its name."""
    if not _is_list(o["proxy"]) or not len(o["proxy"]):
        return {required(o, "proxy"): o}
    names = list(o["proxy"])
    enforce("proxies", len(names), "proxy names", "Choose fewer.")
    bounds = list(o["proxy_ci"]) if _is_list(o["proxy_ci"]) else o["proxy_ci"]
    if _is_list(bounds) and len(bounds) == 2 * len(names):
        bounds = [bounds[at : at + 2] for at in range(0, len(bounds), 2)]
    correlation = (
        o["correlation"] if _is_list(o["correlation"]) else [o["correlation"]] * len(names)
    )
    given = {"proxy_se": o["proxy_se"], "proxy_ci": bounds, "correlation": correlation}
    lists = {"proxy": names} | {k: _one_each(k, value, len(names)) for k, value in given.items()}
    each = [dict(zip(lists, own, strict=True)) for own in zip(*lists.values(), strict=True)]
    return {required(own, "proxy"): own for own in each}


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
