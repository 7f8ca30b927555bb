"""A call's checked options, and the route that they choose. No data are read here."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..data.outcomes import CATEGORICAL
from ..errors import InputError
from ..estimators import ATE, Mean, RelativeLift, Total
from .options import Options, Settings
from .routes import Route
from .table import (
    EFFECT,
    HISTORY,
    INDEX,
    METRICS,
    NO_PROXY,
    NOT_OF_SHARES,
    OWN_MODEL,
    TABLE,
    require,
)

_FIELDS, _DEFAULTS = {field.name: field for field in fields(Options)}, Options()


@dataclass(frozen=True)
class Plan:
    """Every feature that it uses is supported on its route, or is idle there with a note."""

    options: Options
    route: Route
    #: Its name, if this is the plan of one of several outcomes.
    metric: str | None = None

    @classmethod
    def of(cls, given: Mapping[str, Any], metric: str | None = None) -> Plan:
        """``given`` holds each option of the call. That of `monitor` is known by its ``time``."""
        if metric is not None and given["proxy"] is None:
            given = {name: value for name, value in given.items() if name != "proxy"}
        elif isinstance(given.get("primary"), Mapping):
            raise InputError("Several outcomes need pb.validate. Make a report for each outcome.")
        o = Options(**{name: _checked(name, value) for name, value in given.items()})
        if o.fail_at >= o.pass_at:
            raise InputError(f"fail_at ({o.fail_at:g}) must be below pass_at ({o.pass_at:g}).")
        route = Route.of(
            watch="time" in given,
            summaries=o.summaries,
            gold=o.labels_chosen_by is not None,
            classes=o.outcome == CATEGORICAL,
            estimator=o.estimator,
        )
        plan = cls(o, route, metric)
        for feature in (used := list(plan.features())):
            require(feature, route, used)
        return plan

    def features(self) -> Iterator[str]:
        """The rows of the table that it uses. An option is used if it is not at its default."""
        o = self.options
        if self.metric is not None:
            yield from (METRICS,) if o.proxy else (METRICS, NO_PROXY)
        for name in _FIELDS:
            value, default = getattr(o, name), getattr(_DEFAULTS, name)
            if value is not default and (default is None or value != default):
                yield name
        if o.model is not None:
            yield OWN_MODEL
        if len(o.proxy_columns) > 1 and o.outcome != CATEGORICAL:
            yield INDEX
        if not isinstance(o.estimator, Mean | Total | ATE | RelativeLift):
            yield NOT_OF_SHARES
        if isinstance(o.estimator, ATE | RelativeLift):
            yield EFFECT
        if o.adjust:
            yield "adjust"
        if o.priors.history is not None:
            yield HISTORY

    def idle(self, feature: str) -> str | None:
        """Why a feature has no effect on this route; None if it has one."""
        return TABLE[feature].idle.get(self.route)

    @property
    def settings(self) -> Settings:
        return Settings(**{f.name: getattr(self.options, f.name) for f in fields(Settings)})


def options_of(call: Callable[..., Any]) -> dict[str, Any]:
    """The options that a public call takes, with their defaults."""
    parameters = inspect.signature(call).parameters.values()
    return {p.name: p.default for p in parameters if p.kind is p.KEYWORD_ONLY}


def _checked(name: str, value: Any) -> Any:
    default = getattr(_DEFAULTS, name)
    if value is None and default in (None, (), Mean()):
        return default
    return _FIELDS[name].metadata["check"](name, value)
