"""A PyMC model's own log density, evaluated on many particles at once with no compiler."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import special

from .._types import Array, Draws
from .builder import Builder
from .spec import Spec
from .stack import pt, pytensor, quiet

_CHUNK = 120_000  # particles times data points evaluated at once, which bounds memory
_TEMPLATES: dict[object, "_Template"] = {}

# Scalar operations that PyTensor would otherwise run one element at a time.
_UFUNCS: dict[str, Callable[..., Any]] = {
    "Softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x))),
    "Second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "Identity": lambda x: x,
    "Clip": np.clip,
    "Pow": lambda x, y: x ** y.item() if y.size == 1 and y.ndim <= x.ndim else x**y,
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *terms: reduce(np.multiply, terms),
}


class Density:
    """The log density of one Spec. ``draws`` hold one leading axis of particles."""

    def __init__(self, spec: Spec) -> None:
        families = tuple(
            (name, prior.family, *(part.family for part in prior.components))
            for name, prior in spec.priors.items()
        )
        key = (spec.build, spec.options, tuple(spec.data), families)
        if key not in _TEMPLATES:
            _TEMPLATES[key] = _Template(spec)
        self._template = _TEMPLATES[key]
        self._inputs = {holder: read(spec) for holder, read in self._template.feeds.items()}
        observed = max(np.size(spec.data[name]) for name in self._template.observed)
        self._step = max(64, _CHUNK // max(observed, 16))

    def log_joint(self, draws: Draws) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):
            total = sum(_per_draw(term) for term in self.terms(draws).values())
        return np.where(np.isfinite(total), total, -np.inf)

    def log_prior(self, draws: Draws) -> Array:
        terms = self._run(self._template.priors, draws)
        return np.sum([_per_draw(term) for term in terms.values()], axis=0)

    def terms(self, draws: Draws) -> Draws:
        """Each variable's pointwise log density: the priors', then the likelihoods'."""
        return self._run(self._template.terms, draws)

    def split(self, draws: Draws) -> tuple[Draws, Draws]:
        """The log priors and the log likelihoods, each summed within a draw."""
        terms = {name: _per_draw(term) for name, term in self.terms(draws).items()}
        likelihoods = {name: terms.pop(name) for name in self._template.observed}
        return terms, likelihoods

    def pointwise(self, draws: Draws) -> tuple[str, Array]:
        """The name and the pointwise log likelihood of the model's first observed variable."""
        name = self._template.observed[0]
        return name, self.terms(draws)[name]

    def deterministics(self, draws: Draws) -> Draws:
        return self._run(self._template.deterministics, draws)

    def _run(self, program: "_Program", draws: Draws) -> Draws:
        count = len(next(iter(draws.values())))
        holders = self._template.particles
        chunks = [
            program(self._inputs | {holders[k]: draws[k][at : at + self._step] for k in holders})
            for at in range(0, count, self._step)
        ]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _per_draw(term: Array) -> Array:
    return term.reshape(len(term), -1).sum(axis=1)


class _Template:
    """The vectorised graphs of one model structure."""

    def __init__(self, spec: Spec) -> None:
        builder = Builder(spec, template=True)
        self._model, self.feeds = builder.model, builder.feeds
        self.observed = [rv.name for rv in self._model.observed_RVs]
        self._batched = {
            value: pt.tensor(value.name, shape=(None, *value.type.shape))
            for value in self._model.value_vars
        }
        self.particles = {value.name: batch for value, batch in self._batched.items()}
        variables = [*self._model.free_RVs, *self._model.observed_RVs]
        with quiet():
            self.terms = self._program(variables, self._model.logp(variables, sum=False))

    @cached_property
    def priors(self) -> "_Program":
        return self.terms.only([rv.name for rv in self._model.free_RVs])

    @cached_property
    def deterministics(self) -> "_Program":
        variables = self._model.deterministics
        with quiet():
            return self._program(variables, self._model.replace_rvs_by_values(variables))

    def _program(self, variables: Sequence[Any], graphs: Sequence[Any]) -> "_Program":
        batched = (
            pytensor.graph.vectorize_graph(_unchecked(graphs), self._batched) if graphs else []
        )
        return _Program({v.name: graph for v, graph in zip(variables, batched, strict=True)})


def _unchecked(outputs: Sequence[Any], replaced: dict[Any, Any] | None = None) -> list[Any]:
    """The graphs without parameter checks, since particles are valid by construction.

    Nested graphs, such as PyMC 6's log-sum-exp, are opened: they would run a particle at a time.
    """
    rebuilt = dict(replaced or {})
    for node in pytensor.graph.traversal.toposort(outputs):
        inputs = [rebuilt.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, pytensor.raise_op.CheckAndRaise | pytensor.compile.ops.ViewOp):
            rebuilt[node.outputs[0]] = inputs[0]
        elif isinstance(node.op, pytensor.compile.builders.OpFromGraph):
            given = dict(zip(node.op.inner_inputs, inputs, strict=True))
            rebuilt.update(zip(node.outputs, _unchecked(node.op.inner_outputs, given), strict=True))
        elif any(new is not old for new, old in zip(inputs, node.inputs, strict=True)):
            rebuilt.update(zip(node.outputs, node.op.make_node(*inputs).outputs, strict=True))
    return [rebuilt.get(output, output) for output in outputs]


class _Program:
    """Runs a graph's nodes in order on NumPy. It keeps no state, so threads may share it."""

    def __init__(self, outputs: dict[str, Any]) -> None:
        self._outputs = outputs
        nodes = list(pytensor.graph.traversal.toposort(list(outputs.values())))
        # Dropping each array after its last use keeps the work inside the processor's cache.
        last_use = {variable: node for node in nodes for variable in node.inputs}
        last_use |= dict.fromkeys(outputs.values())
        self._steps = [
            (n.inputs, n.outputs, _operation(n), {v for v in n.inputs if last_use[v] is n})
            for n in nodes
        ]
        self._constants = {
            variable: variable.data
            for node in nodes
            for variable in node.inputs
            if isinstance(variable, pytensor.graph.Constant)
        }

    def only(self, names: Sequence[str]) -> "_Program":
        return _Program({name: self._outputs[name] for name in names})

    def __call__(self, inputs: dict[Any, Any]) -> Draws:
        values = self._constants | inputs
        with np.errstate(all="ignore"):
            for arguments, results, operation, spent in self._steps:
                values.update(zip(results, operation(*map(values.get, arguments)), strict=True))
                for variable in spent:
                    del values[variable]
        return {name: values[output] for name, output in self._outputs.items()}


def _operation(node: Any) -> Callable[..., Sequence[Any]]:
    function = _ufunc(node)
    if function is not None:
        return lambda *inputs: (np.asarray(function(*inputs)),)

    def perform(*inputs: Any) -> list[Any]:
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        node.op.perform(node, list(inputs), storage)
        return [cell[0] for cell in storage]

    return perform


def _ufunc(node: Any) -> Callable[..., Any] | None:
    op = node.op
    if isinstance(getattr(op, "core_op", None), pt.math.Dot):
        return _matmul
    if not isinstance(op, pt.elemwise.Elemwise):
        return None
    kind, dtype = type(op.scalar_op).__name__, node.outputs[0].dtype
    if kind == "Cast":
        return lambda x: np.asarray(x, dtype)
    named = getattr(op.scalar_op, "nfunc_spec", None)
    if kind not in _UFUNCS and not named:
        return None
    path = "" if kind in _UFUNCS else named[0]  # type: ignore[index]
    function = _UFUNCS.get(kind) or getattr(special if "." in path else np, path.split(".")[-1])
    if dtype.startswith("float"):  # PyTensor's small constants are int8 or float32
        return lambda *inputs: function(
            *(np.asarray(x, float) if x.itemsize < 8 and x.dtype != bool else x for x in inputs)
        )
    return function


def _matmul(left: Array, right: Array) -> Array:
    """A matrix times a batch of vectors is one matrix product, far quicker than many."""
    if left.ndim == right.ndim == 3 and len(left) == 1 and right.shape[2] == 1:
        return (right[:, :, 0] @ left[0].T)[:, :, None]
    if left.ndim == right.ndim == 3 and len(right) == 1 and left.shape[1] == 1:
        return (left[:, 0] @ right[0])[:, None]
    return left @ right
