"""What the rows must hold for classes or a gold set, and which checks those cannot have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..checks.definition import REGISTER
from ..data.gold import refuse_gaps
from ..data.parts import Part
from ..data.unit_reader import Roles
from ..data.units import Kind
from ..errors import InputError
from ..levels.estimate.confusion_checks import OF_THE_TABLES
from ..levels.estimate.predictive import OF_THE_MODEL
from ..models.confusion.fit import beta_counts
from ..planning.routes import Route
from ..priors.collection import Priors
from ..read.cells.decoding import MOST_LEVELS
from ..read.limits import enforce

_GOLD = Route.GOLD
#: The Estimate checks that need no random sample of labels.
_UNSAMPLED = ("aggregate_bias", "sign_agreement", "ppc_gold_set")


def check_priors(priors: Priors, gold: bool) -> None:
    """Refuse priors that cannot be made into the confusion model's Dirichlet priors."""
    for name in ("sensitivity", *("specificity", "prevalence") * gold):
        beta_counts(priors, name)


def gold_notes(parts: Sequence[Part], roles: Roles, kind: Kind) -> list[str]:
    """Refuse a gold set that cannot serve, and say what is taken from one that can."""
    domains = [part.read()[0] for part in parts]
    labels = np.concatenate([units.primary[units.paired] for units in domains])
    levels, counts = np.unique(labels, return_counts=True)
    if not kind.classes and len(levels) > MOST_LEVELS:
        raise InputError(
            f"{_GOLD} needs labels in a few classes, but column {roles.primary!r} has "
            f"{len(levels):,} values. Give each label's chance of being picked, with weights=."
        )
    if len(levels) < 2:
        raise InputError(
            f"A gold set needs at least two classes, but every row with both {roles.primary!r} and "
            "the proxy has the same label. Add rows of another."
        )
    if not kind.binary:
        proxies = np.concatenate([units.proxy[units.scored] for units in domains])
        refuse_gaps(levels, proxies, kind.rating_scale, roles.primary)
    rows = [len(units.scored) - len(units.paired) for units in domains]
    if not any(rows):
        raise InputError(
            f"Every row is labelled, so under {_GOLD} there is nothing to estimate. Add the rows "
            "that the proxy scored, with a blank primary."
        )
    names = [kind.classes[int(v)] if kind.classes else f"{v:g}" for v in levels]
    made = ", ".join(f"{count:,} of {name!r}" for name, count in zip(names, counts, strict=True))
    return [
        f"The {len(labels):,} labels ({made if len(names) < 5 else f'{len(names)} classes'}) give "
        "only the proxy's error rates, which are taken to hold on the other rows. Estimates are of "
        "those other rows: to count a gold row too, add it again without its label."
    ]


def unlabelled_arms(part: Part) -> int:
    units = part.read()[0]
    return 0 if units.arm is None else len(units.arm[np.isnan(units.primary)].unique())


def enforce_size(parts: Sequence[Part], roles: Roles, kind: Kind, arms: int) -> None:
    if not kind.classes:
        return
    columns = (values for part in parts for values in part.read()[0].segments.values())
    groups = len(parts) + sum(len(values.unique()) for values in columns)
    cells = len(kind.classes) ** 2 * (1 if roles.gold else groups * max(arms, 1))
    remedy = "Merge classes, or take fewer domains or segments at once."
    enforce("cells in the confusion tables", cells, "There would be", remedy)


def idle_checks(roles: Roles) -> dict[str, str]:
    """Why the Domain Level, another level or a single check cannot run under this design."""
    idle = {} if roles.gold else {"ppc_gold_set": f"It needs {_GOLD}."}
    if roles.classes:
        unfitted = "Each class is checked against the rest, with no regression on the proxy."
        idle |= {d.id: unfitted for d in REGISTER.values() if d.predictive and d.level == "unit"}
        idle |= {check: unfitted for check in OF_THE_MODEL if check != OF_THE_TABLES}
        idle["domain"] = "It needs one number in each domain, not several classes' shares."
    if roles.gold:
        unsampled = "It needs labels that are a sample of the rows, which a gold set is not."
        own = [d.id for d in REGISTER.values() if d.level == "estimate" and d.id not in _UNSAMPLED]
        idle |= dict.fromkeys(["representativity", "domain", *own], unsampled)
    return idle
