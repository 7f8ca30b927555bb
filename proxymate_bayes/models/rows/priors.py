"""The user's priors, in the units of the variables of the model of rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...errors import InputError
from ...families import Family
from ...priors.collection import Priors, set_by_user
from ...priors.distribution import Prior, Reference, on_link, prior_cdf
from ...priors.presets import DEFAULTS

#: A prior with less than this probability on the outcome's scale is taken to be in other units.
_LEAST_INSIDE = 0.001
#: The primary is the proxy plus this multiple of each parameter.
_SIGN_OF_BIAS = {"bias_mean": -1.0, "unit_bias": 1.0}


@dataclass
class Resolver:
    """Gives each variable its prior, and records which of the user's names were read."""

    priors: Priors
    family: Family
    resolved: dict[str, Prior] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    stated_as: dict[str, str] = field(default_factory=dict)

    def stated(self, name: str) -> bool:
        """Whether the user, or a preset, has replaced the default."""
        return self.priors.get(name) != DEFAULTS.get(name)

    def first_stated(self, *names: str) -> str | None:
        """Of several priors that can set one variable, the first that the user gave.

        Failing that, the first that a preset changed; or None.
        """
        own = [name for name in names if name in self._own]
        return next(iter(own or filter(self.stated, names)), None)

    @cached_property
    def _own(self) -> list[str]:
        return set_by_user(self.priors)

    def offer(self, *names: str) -> None:
        """Records these priors as ones that the user could set to move this model."""
        self.used.update(name for name in names if not self.stated(name))

    def scaled(self, name: str, reference: Reference, unit: float = 1.0) -> Prior:
        """The named prior, converted from the user's units to the variable's.

        One of the user's units is ``unit`` of the variable's, and ``reference`` is in the
        variable's. Some default priors are mixtures with a component at the value that a perfect
        proxy would have. That component is dropped here, since the labelled rows show directly how
        good the proxy is. A prior that the user or a preset stated keeps it.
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
        self.stated_as[variable] = name or variable

    def set_without_units(self, variable: str, reference: Reference, name: str) -> None:
        """Sets a prior of the controls' line, from the prior of that name for the effects' line.

        A prior in "relative" units serves both lines. One in the effect's own units says nothing of
        the controls, which then get the default.
        """
        prior = self.priors[name]
        relative = all(part.units == "relative" for part in prior.components or (prior,))
        prior = prior if relative else DEFAULTS[name]
        self.resolved[variable] = prior.in_data_units(reference._replace(comparable=False))

    def set_mean(
        self, variable: str, names: Mapping[str, float], reference: Reference, link_sd: float
    ) -> None:
        """Sets the prior of a mean, whose variable is on the link's scale.

        ``names`` are the priors that may set it, each with its ``unit`` as in `scaled`.
        ``reference`` is in the data's units, and ``link_sd`` is the default prior's unit under the
        log link.
        """
        family, units = self.family, dict(names)
        if family.ends == (0, 1):
            units["prevalence"] = 1.0
        on_the_link = ["outcome_log_odds"] * (family.link_name == "logit")
        name = self.first_stated(*on_the_link, *units)
        self.offer(*on_the_link, *units)
        if family.link_name == "identity":
            name = name or next(iter(units))
            self.set(variable, reference, name, units[name])
        elif name in units:
            stated = self.scaled(str(name), reference, units[str(name)])
            self.resolved[variable] = self._on_the_link(stated)
            self.stated_as[variable] = str(name)
        elif on_the_link:
            self.set(variable, Reference(), "outcome_log_odds")
        else:
            centre = float(family.link(reference.location))
            self.set(variable, Reference(centre, link_sd), next(iter(units)))

    def set_by_bias(
        self, variable: str, names: Sequence[str], seen: Reference, unit: float, linked: bool = True
    ) -> bool:
        """Sets a mean's prior from the user's belief about the proxy's bias, if there is one.

        ``seen`` has the mean of the primary as its location, and that of the proxy as its identity.
        A prior that the user gave the mean itself comes first.
        """
        self.offer(*names)
        name = next((name for name in names if name in self._own), None)
        if name is None or self.stated_as[variable] in self._own:
            return False
        sign = _SIGN_OF_BIAS[name]
        reference = Reference(sign * (seen.location - seen.identity), seen.scale, 0.0, seen.scale)
        mean = self.scaled(name, reference, unit).moved(seen.identity, sign)
        self.resolved[variable] = self._on_the_link(mean) if linked else mean
        self.stated_as[variable] = name
        return True

    def _on_the_link(self, prior: Prior) -> Prior:
        """The prior of a mean's link, given that of the mean. It is cut off at the scale's ends."""
        (low, high), link = self.family.ends, self.family.link_name
        if link == "identity":
            return prior
        if np.ptp(prior_cdf(prior, np.array([low, high]))) < _LEAST_INSIDE:
            raise InputError(
                f"The prior {prior} puts the mean outside its scale, {low:g} to {high:g}. Give it "
                "in the primary's units, or set bounds."
            )
        width = high - low if link == "logit" else 1.0
        return on_link(prior.moved(-low / width, 1 / width), link)
