"""The user's priors, in the units of the variables of the model of rows."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from ...families import Family
from ...priors.collection import Priors
from ...priors.distribution import Prior, Reference
from ...priors.presets import PARAMETERS

#: The 80% interval of a t on 4 degrees of freedom is this many times its scale.
_T4_WIDTH = 2 * float(special.stdtrit(4, 0.9))


@dataclass
class Resolver:
    """Gives each variable its prior, and records which of the user's names were read."""

    priors: Priors
    family: Family
    resolved: dict[str, Prior] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)

    def stated(self, name: str) -> bool:
        """Whether the user, or a preset, has replaced the default."""
        return self.priors[name] != PARAMETERS[name].default

    def scaled(self, name: str, reference: Reference, unit: float = 1.0) -> Prior:
        """The named prior, for a variable that has ``unit`` of its units in one of the user's.

        The reference is in the variable's units. The default priors do not lean to a perfect proxy
        here, since the labelled rows show how good it is.
        """
        self.used.add(name)
        location, scale, identity, identity_scale, comparable = reference
        theirs = Reference(
            location / unit,
            scale / abs(unit),
            identity / unit,
            identity_scale / abs(unit),
            comparable and self.stated(name),
        )
        return self.priors[name].in_data_units(theirs).moved(0.0, unit)

    def set(
        self, variable: str, reference: Reference, name: str | None = None, unit: float = 1.0
    ) -> None:
        self.resolved[variable] = self.scaled(name or variable, reference, unit)

    def set_without_units(self, variable: str, reference: Reference, name: str) -> None:
        """For the controls' line, to which a prior in the effect's own units cannot apply."""
        prior = self.priors[name]
        relative = all(part.units == "relative" for part in prior.components or (prior,))
        prior = prior if relative else PARAMETERS[name].default
        self.resolved[variable] = prior.in_data_units(reference._replace(comparable=False))

    def set_mean(
        self, variable: str, name: str, reference: Reference, link_sd: float, unit: float = 1.0
    ) -> None:
        """For a mean whose variable is on the link's scale. The reference is in the data's units."""
        family = self.family
        own = [name] * self.stated(name)
        if family.name == "bounded":
            odds = ["outcome_log_odds"] * self.stated("outcome_log_odds")
            rate = ["prevalence"] * (self.stated("prevalence") and family.ends == (0, 1))
            own = (own + rate + odds) if self.priors[name].units == "data" else (odds + rate + own)
        if family.name == "normal":
            self.set(variable, reference, name, unit)
        elif own and own[0] != "outcome_log_odds":
            stated = self.scaled(own[0], reference, unit if own[0] == name else 1.0)
            self.resolved[variable] = self._on_the_link(stated)
        elif family.name == "bounded":
            self.set(variable, Reference(), "outcome_log_odds")
        else:
            self.set(variable, Reference(float(family.link(reference.location)), link_sd), name)
        self.used |= set() if self.stated(name) else {name}

    def _on_the_link(self, prior: Prior) -> Prior:
        """The t with the median and the 80% interval that the prior has within the scale."""
        draws = prior.draw(np.random.default_rng(0), 20_000)
        low, high = self.family.ends
        inside = draws[(draws > low) & (draws < high)]
        if len(inside) < 20:
            from ...errors import InputError

            raise InputError(
                f"The prior {prior} puts the mean outside its scale, {low:g} to {high:g}. Give it "
                "in the primary's units, or set bounds."
            )
        lower, middle, upper = self.family.link(np.quantile(inside, [0.1, 0.5, 0.9]))
        return Prior("student_t", nu=4, mu=middle, sigma=(upper - lower) / _T4_WIDTH)
