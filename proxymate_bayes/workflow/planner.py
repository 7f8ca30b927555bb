"""Which checks run, given the challenges, the data at hand and the outcome type."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from ..checks.bridge import BRIDGE, CHALLENGES
from ..checks.custom import Check
from ..checks.definition import LEVELS, REGISTER, Definition
from ..errors import InputError, unknown
from ..levels.domain import checks as _domain  # noqa: F401  (importing a level registers its checks)
from ..levels.estimate import checks as _estimate  # noqa: F401
from ..levels.estimate import confusion_checks as _classes  # noqa: F401
from ..levels.representativity import checks as _representativity  # noqa: F401
from ..levels.unit import checks as _unit  # noqa: F401
from ..planning.values import listed

#: What best explains the verdict, by the highest level that runs. A challenge brings these with it.
DECIDING = {
    "estimate": (
        *BRIDGE["replace_proxy"].checks,
        "t_test",
        "ece",
        "ecce",
        "calibration_ratio",
        "aggregate_bias",
        "sign_agreement",
    ),
    "domain": CHALLENGES["long_maturation"],
}
_BY_NAME = "It was asked for."
_OUTCOME_WORDS = {
    "continuous": "a continuous outcome",
    "binary_score": "a 0/1 outcome with a score",
    "binary": "a 0/1 outcome with a 0/1 proxy",
}


@dataclass(frozen=True)
class Step:
    """One check in the plan. ``reported`` ones that do not run are listed as not applicable."""

    definition: Definition
    runs: bool
    reason: str
    reported: bool = False


def catalogue(checks: object = None) -> dict[str, Definition]:
    """The built-in checks in the order of the levels, then the user's own."""
    known = {d.id: d for d in sorted(REGISTER.values(), key=lambda d: LEVELS.index(d.level))}
    for own in listed(checks, "checks"):
        if isinstance(own, Check):
            if own.id in known:
                raise InputError(f"A check named {own.id!r} exists already. Choose another id.")
            known[own.id] = own.definition()
    return known


def _challenges(given: object) -> list[str]:
    names = [str(name).removesuffix("_primary") for name in listed(given, "challenges")]
    for name in names:
        if name not in CHALLENGES:
            raise unknown("challenge", name, CHALLENGES)
    return names


def requested(challenges: object, checks: object) -> dict[str, str] | None:
    """Why each check is wanted; None if every one that applies is."""
    names = _challenges(challenges)
    if checks is None and not names:
        return None
    known = catalogue(checks)
    wanted: dict[str, str] = {}
    for item in listed(checks, "checks"):
        name = item.id if isinstance(item, Check) else item
        if not isinstance(name, str):
            raise InputError(f"checks takes ids and pb.Check objects, not {name!r}.")
        if name == "all" or name in LEVELS:
            group = {d.id: "It applies." for d in known.values() if name in ("all", d.level)}
            wanted = group | wanted
        elif name in known:
            wanted[name] = _BY_NAME
        else:
            raise unknown("check", name, ["all", *LEVELS, *known])
    for name in names:
        wanted = dict.fromkeys(CHALLENGES[name], f"The {name} challenge calls for it.") | wanted
    return wanted


def unmet(challenges: object, checks: object, missing: Mapping[str, str]) -> list[str]:
    """Notes on the challenges and the levels that were asked for, but that these data rule out."""
    asked = {
        f"The {name} challenge": {REGISTER[check].level for check in CHALLENGES[name]}
        for name in _challenges(challenges)
    }
    if named := {item for item in listed(checks, "checks") if isinstance(item, str)}:
        asked["The option checks"] = named
    return [
        f"{who} calls for the {level.capitalize()} Level, which cannot run. {reason}"
        for who, levels in asked.items()
        for level, reason in missing.items()
        if level in levels and level in LEVELS
    ]


def steps(
    challenges: object, checks: object, outcome: str | None, missing: Mapping[str, str]
) -> list[Step]:
    """Every check, and why it runs or not. ``missing`` says why a level or a check cannot."""
    wanted = requested(challenges, checks)
    if wanted is not None and listed(challenges, "challenges"):
        deciding = DECIDING["estimate" if "domain" in missing else "domain"]
        wanted = dict.fromkeys(deciding, "It explains the verdict.") | wanted
    plan = []
    for name, definition in catalogue(checks).items():
        why = "It applies." if wanted is None else wanted.get(name)
        if reason := missing.get(definition.level) or missing.get(name):
            plan.append(Step(definition, False, reason, why == _BY_NAME))
        elif outcome is not None and outcome not in definition.outcomes:
            unsuited = f"It does not suit {_OUTCOME_WORDS[outcome]}."
            plan.append(Step(definition, False, unsuited, why is not None))
        else:
            plan.append(Step(definition, why is not None, why or "It was not asked for."))
    return plan
