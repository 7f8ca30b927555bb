"""Any continuous ``pm.Model`` as a density on the real numbers, with its gradient, uncompiled.

A hierarchical variable x ~ Normal(m, s), whose scale s is itself a parameter, makes a funnel: as s
shrinks, x is confined ever closer to m. Writing x = m + s u removes that funnel, but makes another
where the data fix x more tightly than s does. So each element is instead measured from its
approximate conditional posterior. If the rest of the model acts on x like one observation c with
precision p, then

    x = m + p v (c − m) + √v u,    where v = 1 / (1 / s² + p),

and u is close to a standard normal at every s. This is the partial non-centring of
Papaspiliopoulos, Roberts and Sköld (2007). It only changes coordinates, so a poor p or c costs time
and not correctness.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._types import Array, Draws
from .hierarchy import hierarchical
from .stack import pm, pt, pytensor, quiet
from .vectorised import Program


class Centring(NamedTuple):
    """p and c for every coordinate. They have no effect on those that are not hierarchical."""

    precision: Array
    observation: Array


class Unconstrained:
    """A point is a row of coordinates: each free variable's elements, in the model's order."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._values = {value.name: value for value in map(model.rvs_to_values.get, model.free_RVs)}
        with quiet():
            self._initial = model.initial_point(random_seed=0)
            self._hierarchical = hierarchical(model)
        start = {n: v[None] * (n not in self._hierarchical) for n, v in self._initial.items()}
        self.initial = self._joined(start)[0]
        self.centring = Centring(*np.zeros((2, len(self.initial))))

    @cached_property
    def _density(self) -> tuple[Program, dict[str, Centring]]:
        """The program of the log density, and each hierarchical variable's placeholders."""
        coordinates = {name: value.type() for name, value in self._values.items()}
        graphs: dict[str, Any] = {}
        swaps = {value: coordinates[name] for name, value in self._values.items()}
        centring, jacobian = {}, 0.0
        with quiet():
            for name, (parameters, standardised) in self._hierarchical.items():
                *nu, m, s = pytensor.graph.clone_replace(parameters, dict(swaps))
                p, c = centring[name] = Centring(*(coordinates[name].type() for _ in range(2)))
                shrinkage = 1 / (1 + p * s * s)
                z = shrinkage * p * s * (c - m) + pt.sqrt(shrinkage) * coordinates[name]
                swaps[self._values[name]] = z if standardised else m + s * z
                jacobian += pt.log(pt.sqrt(shrinkage) * (1 if standardised else s)).sum()
                # The derivative in z of the variable's own log prior, a t's or a normal's.
                score = -z * (nu[0] + 1) / (nu[0] + z * z) if nu else -z
                parts = {"m": m, "s": s, "z": z, "score": score}
                graphs |= {f"{part} of {name}": graph for part, graph in parts.items()}
            graphs |= {name: swaps[value] for name, value in self._values.items()}
            logp = pytensor.graph.clone_replace(self.model.logp(), swaps)
            # A Program drops PyMC's checks, such as that an SD is positive, so they are made here.
            checks = [
                pt.all(pt.as_tensor(condition))
                for node in pytensor.graph.traversal.toposort([logp])
                if isinstance(node.op, pm.logprob.utils.CheckParameterValue)
                for condition in node.inputs[1:]
            ]
            graphs["log density"] = logp + jacobian
            graphs |= {f"check {at}": check for at, check in enumerate(checks)}
            return Program(graphs, coordinates, "log density"), centring

    def can_start(self) -> bool:
        """Whether the log density and its gradient are finite at the initial point."""
        self.centre(self.centring)
        return all(np.isfinite(part).all() for part in self.log_density(self.initial[None]))

    def centre(self, centring: Centring) -> None:
        """Changes the coordinates. It must be called before the density is evaluated."""
        program, placeholders = self._density
        self.centring, each = centring, self._split(np.array(centring))
        feed = {
            placeholder: values
            for name, pair in placeholders.items()
            for placeholder, values in zip(pair, each[name], strict=True)
        }
        self._evaluate = program.given(feed | data_of(self.model))

    def recentred(self, points: Array) -> Array:
        """Learns p and c from these points, and returns the same points in the new coordinates.

        One observation c with precision p would add p (c − x) to the gradient in x. So p and c
        come from a regression on x of that gradient, less the part from x's own prior.
        """
        found, blank = self._evaluate(self._split(points)), self._split(np.zeros_like(points))
        m, s, z, score = (
            self._joined({n: zeros + found.get(f"{part} of {n}", 0) for n, zeros in blank.items()})
            for part in ("m", "s", "z", "score")
        )
        gradient = self.log_density(points)[1] * np.sqrt(1 + self.centring.precision * s**2)
        x, rest = m + s * z, (gradient - score) / s
        # Medians of the slopes between pairs of points, as in Theil and Sen's regression.
        slopes = (rest - np.roll(rest, 1, axis=0)) / (x - np.roll(x, 1, axis=0))
        p = np.maximum(-np.median(np.nan_to_num(slopes), axis=0), 0)
        c = np.median(np.where(p > 0, np.nan_to_num(x + rest / p), 0), axis=0)
        self.centre(Centring(*np.where(s.any(axis=0), [p, c], 0)))
        shrinkage = 1 / (1 + p * s**2)
        return np.where(s != 0, (z - shrinkage * p * s * (c - m)) / np.sqrt(shrinkage), points)

    def log_density(self, points: Array) -> tuple[Array, Array]:
        """The log density, which is −∞ where it is undefined, and its gradient."""
        found = self._evaluate(self._split(points))
        possible = np.isfinite(found["log density"])
        for name in (name for name in found if name.startswith("check ")):
            possible &= found[name].astype(bool)
        gradient = self._joined({name: found[f"gradient of {name}"] for name in self._values})
        return np.where(possible, found["log density"], -np.inf), gradient

    def centred(self, points: Array) -> Array:
        """The points in PyMC's own coordinates."""
        return self._joined(self._evaluate(self._split(points)))

    def evaluated(self, variables: dict[str, Any], centred: Array) -> Draws:
        """Graphs of the model's variables, at points that are in PyMC's own coordinates."""
        with quiet():
            graphs = self.model.replace_rvs_by_values(list(variables.values()))
            program = Program(dict(zip(variables, graphs, strict=True)), self._values)
        found = program.given(data_of(self.model))(self._split(centred))
        count = len(centred)
        return {
            name: np.array(np.broadcast_to(v, (count, *v.shape[v.ndim - variables[name].ndim :])))
            for name, v in found.items()
        }

    def _split(self, points: Array) -> Draws:
        found, first = {}, 0
        points = np.asfortranarray(points)  # the order in which a Program is quickest
        for name in self._values:
            part = slice(first, first := first + self._initial[name].size)
            found[name] = points[:, part].reshape(len(points), *self._initial[name].shape)
        return found

    def _joined(self, values: Draws) -> Array:
        return np.hstack([values[name].reshape(len(values[name]), -1) for name in self._values])


def inputs_of(model: Any) -> list[Any]:
    """The constants and the shared variables on which any part of a model depends."""
    outputs = [*model.basic_RVs, *model.deterministics, *model.potentials]
    outputs += [model.rvs_to_values[rv] for rv in model.observed_RVs]
    return list(pytensor.graph.traversal.graph_inputs(outputs))


def data_of(model: Any) -> dict[Any, Array]:
    """The values of ``pm.Data`` and of the dimensions' lengths."""
    return {
        one: one.get_value(borrow=True) for one in inputs_of(model) if hasattr(one, "get_value")
    }
