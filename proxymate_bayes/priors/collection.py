"""The priors of all the models together: printable, comparable, and kept as TOML."""

from __future__ import annotations

import math
import os
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, ClassVar

import tomli_w

from ..errors import InputError, listing, unknown
from .distribution import Prior, Reference
from .families import FAMILIES, POSITIVE, REAL, UNIT
from .history import HistoryPrior
from .presets import DEFAULTS, PARAMETERS, PRESETS

#: The name by which notes and files know the prior that `Report.as_priors` makes.
HISTORY = "history"


class Priors(Mapping[str, Prior]):
    """A prior for every parameter: a preset, with any of its priors replaced.

    Parameters
    ----------
    preset
        ``default``, ``skeptical``, ``optimistic``, ``vague`` or ``same_units``.
    name
        What to call these priors in tables.
    rationale
        Why you believe them, in your own words. It is printed and saved with them.
    history
        An earlier analysis's posterior, which `Report.as_priors` supplies.
    **priors
        A :class:`Prior` for each parameter to change. ``intercept``, the primary where the proxy
        is 0, has no default: given, it takes the place of ``anchor``.

    Examples
    --------
    >>> priors = Priors(tau=Prior("half_normal", sigma=0.1))
    >>> print(priors["tau"])
    half_normal(sigma=0.1)
    >>> priors == Priors()
    False
    """

    #: Plots belong to a higher layer, so ``api.py`` supplies the function behind `plot`.
    plotter: ClassVar[Callable[..., Any]]

    def __init__(
        self,
        preset: str = "default",
        *,
        name: str | None = None,
        rationale: str | None = None,
        history: HistoryPrior | Mapping | None = None,
        **priors: Prior | Mapping,
    ) -> None:
        if not isinstance(preset, str) or preset not in PRESETS:
            raise unknown("prior preset", preset, PRESETS)
        reason, changes = PRESETS[preset]
        if not isinstance(history, HistoryPrior | None):
            history = HistoryPrior.from_dict(history)
        self.history = history
        self.name = str(name or ("custom" if priors else HISTORY if history else preset))
        if priors:
            reason = f"The {preset} preset, with its own {', '.join(priors)}."
        self.rationale = str(rationale or reason)
        self._priors = DEFAULTS | changes | {k: _checked(k, prior) for k, prior in priors.items()}
        if "intercept" in priors and "anchor" in set_by_user(self):
            raise InputError(
                "'intercept' and 'anchor' both set the line's height: the first where the proxy is "
                "0, and the second at the centre of the data. Give one of them."
            )

    def __getitem__(self, parameter: str) -> Prior:
        return self._priors[parameter]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) is True and self.history == getattr(other, "history", None)

    def __repr__(self) -> str:
        own = {name: self[name] for name in set_by_user(self)}  # These come first.
        shown = ({HISTORY: self.history} if self.history else {}) | own | self._priors
        lines = (f"  {key:<23} {prior}" for key, prior in shown.items())
        return "\n".join([f"Priors {self.name!r}: {self.rationale}", *lines])

    def replace(self, *, name: str | None = None, **priors: Prior | Mapping) -> Priors:
        """A copy with some priors changed."""
        why = f"The {self.name} priors, with their own {', '.join(priors) or 'name'}."
        every = self._priors | priors
        return Priors(
            "default", name=name or "custom", rationale=why, history=self.history, **every
        )

    def to_toml(self, path: str | os.PathLike[str] | None = None) -> str:
        """The priors as TOML text, also written to ``path`` if one is given."""
        text = tomli_w.dumps(self.to_dict())
        if path is not None:
            Path(path).write_text(text, encoding="utf-8")
        return text

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Priors:
        """Read priors from a file. Parameters that it leaves out follow its ``preset``."""
        try:
            fields = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"))
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"Cannot read priors from {str(path)!r}: {error}") from None
        return cls.from_dict({"name": Path(path).stem} | fields)

    def plot(
        self,
        proxy_scale: float = 1.0,
        primary_scale: float = 1.0,
        *,
        data: Any = None,
        **options: Any,
    ) -> Any:
        """Draw what these priors claim. Returns a Figure, which shows no posterior.

        Parameters
        ----------
        proxy_scale, primary_scale
            Without ``data``, the spreads of imagined domains that are centred on 0.
        data, **options
            A table and its columns, as for `plan`. The figure then shows the priors that a fit to
            those data would use, and what they predict of the estimand.
        """
        if data is None and options:
            raise InputError(f"{listing(options)} can be given only with data=.")
        if data is not None and (proxy_scale, primary_scale) != (1, 1):
            raise InputError("The data set the scales, so leave out proxy_scale and primary_scale.")
        if others := sorted({"priors", "model"} & options.keys()):
            raise InputError(f"plot() draws these very priors, so leave out {listing(others)}.")
        return Priors.plotter(self, proxy_scale, primary_scale, data, **options)

    def to_dict(self) -> dict[str, Any]:
        priors = {key: prior.to_dict() for key, prior in self.items()}
        history = {HISTORY: self.history.to_dict()} if self.history else {}
        return {"name": self.name, "rationale": self.rationale, **priors, **history}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Priors:
        return cls(**fields)


def as_priors(given: object) -> Priors:
    """Priors from a preset's name, a TOML file's path, or a ``Priors``."""
    if isinstance(given, Priors):
        return given
    if isinstance(given, str) and (given in PRESETS or not given.lower().endswith(".toml")):
        return Priors(given)
    if isinstance(given, str | os.PathLike):
        return Priors.from_toml(given)
    raise InputError(
        f"priors must be a preset ({', '.join(PRESETS)}), a Priors or a .toml file, not {given!r}."
    )


def set_by_user(priors: Priors) -> list[str]:
    """The parameters whose prior is that of no preset."""
    presets = [DEFAULTS, *(changes for _, changes in PRESETS.values())]
    return [name for name, prior in priors.items() if all(p.get(name) != prior for p in presets)]


def resolve(priors: Priors, *plain: str, **scaled: Reference) -> dict[str, Prior]:
    """The named priors in the data's own units."""
    references = dict.fromkeys(plain, Reference()) | scaled
    return {name: priors[name].in_data_units(reference) for name, reference in references.items()}


def _checked(name: str, given: Prior | Mapping) -> Prior:
    if name not in PARAMETERS:
        raise unknown("parameter for a prior", name, PARAMETERS)
    if not isinstance(given, Prior | Mapping):
        raise InputError(
            f"The prior for {name!r} must be a Prior or a table, not {given!r}. Make one with "
            "pb.Prior.between(lower, upper) or, from SciPy's or PreliZ's, with pb.Prior.of()."
        )
    prior = given if isinstance(given, Prior) else Prior.from_dict(given)
    (lowest, highest), units, _ = PARAMETERS[name]
    if prior.support[0] < lowest or prior.support[1] > highest:
        limits = f"lower={lowest:g}" + f", upper={highest:g}" * (highest < math.inf)
        suited = {POSITIVE: "'log_normal', or 'half_normal'", UNIT: "'beta'"}
        families = suited.get((lowest, highest), "'uniform'")
        which = "negative values" if prior.support[0] < lowest == 0 else "values beyond that"
        raise InputError(
            f"{name!r} lies between {lowest:g} and {highest:g}, but {prior} allows {which}. "
            f"Truncate it, with {limits}. Or use a family that stays in that range, such as "
            f"family={families}."
        )
    for part in prior.components or (prior,):
        if part.units not in units:
            raise unknown(f"units for the prior on {name!r}", part.units, units)
        centred = FAMILIES[part.family].support == REAL
        if part.units != "data" and (part.family == "beta" or (lowest < 0 and not centred)):
            raise InputError(
                f"A {part.family} prior on {name!r} cannot be {part.units}: give it units='data'."
            )
    return prior
