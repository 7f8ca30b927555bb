"""The Unit Level's checks. Importing a module registers its checks, in the paper's order."""

from ...checks.definition import Definition, Measured
from ...checks.judge import measure
from . import agreement, calibration, discrimination, distribution, predictive
from .evidence import LEAST_UNITS, Evidence

__all__ = ["agreement", "calibration", "discrimination", "distribution", "measured", "predictive"]


def measured(definitions: list[Definition], evidence: Evidence) -> dict[str, Measured | str]:
    """Each check that suits the outcome: its measurement, or the reason why there is none."""
    suited = [d for d in definitions if evidence.pairs.outcome in d.outcomes]
    if evidence.enough:
        return {definition.id: measure(definition, evidence) for definition in suited}
    unit = "rows" if evidence.pairs.cluster is None else "clusters"
    reason = f"It needs {LEAST_UNITS} labelled {unit}, and has {evidence.count}."
    if evidence.count >= LEAST_UNITS:
        reason = f"One or two labelled {unit} carry nearly all the weight."
    return {definition.id: reason for definition in suited}
