"""The options of `validate_summaries` that say what its table holds."""

from __future__ import annotations

from ..data.columns import name_of
from ..data.effect_scale import stated_scales
from ..data.summary_columns import Side
from ..data.summary_reader import Layout
from .options import Options, columns, optional, probability, required


def layout_of(o: Options) -> Layout:
    scales = stated_scales(o.get("scale"))
    primary, proxy = (
        Side(
            role,
            required(o, role),
            optional(o, f"{role}_se"),
            columns(o, f"{role}_ci"),
            scales.get(role),
        )
        for role in ("primary", "proxy")
    )
    control = o.get("control")
    controls = control if isinstance(control, list | tuple | set) else [control]
    return Layout(
        primary,
        proxy,
        o["correlation"],
        optional(o, "domain"),
        optional(o, "cluster"),
        None if o.get("arm") is None else optional(o, "arm"),
        tuple(name_of(name) for name in controls if name is not None),
        None if o["ci_level"] is None else probability("ci_level", o["ci_level"]),
    )
