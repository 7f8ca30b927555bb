"""Runs PyTensor graphs on many particles at once, in NumPy, with no compiler.

PyMC's compiled ``logp`` takes seconds to build, and one particle a call. This is the only module
that leans on PyTensor's internals; ``density.py`` does without it if it fails.
"""

import threading
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import itemgetter
from typing import Any

import numpy as np
from scipy import special

from .._types import Array, Draws
from .regression import softplus
from .stack import pt, pytensor

# Models have many particles and few rows, and NumPy is quick only along an array's fastest axis.
# So arrays are in Fortran order, where that axis is the first: the particles'.
_add, _multiply = partial(np.add, order="F"), partial(np.multiply, order="F")

# Scalar operations that PyTensor would otherwise run one element at a time.
_UFUNCS: dict[str, Callable[..., Any]] = {
    "Softplus": softplus,
    "Second": lambda x, y: np.broadcast_to(y, np.broadcast_shapes(np.shape(x), np.shape(y))),
    "Identity": lambda x: x,
    "Clip": np.clip,
    "Pow": lambda x, y: x ** y.item() if y.size == 1 and y.ndim <= x.ndim else x**y,
    "Add": lambda *terms: reduce(_add, terms),
    "Mul": lambda *terms: reduce(_multiply, terms),
}


class Program:
    """Runs a graph's nodes in order on NumPy. Threads may share it.

    ``differentiated`` names a scalar graph. Its gradient in each parameter is then an output too,
    under the name ``"gradient of <parameter>"``.
    """

    def __init__(
        self,
        graphs: Mapping[str, Any],
        parameters: Mapping[str, Any],
        differentiated: str | None = None,
    ) -> None:
        self._particles = {
            name: pt.tensor(name, dtype=one.dtype, shape=(None, *one.type.shape))
            for name, one in parameters.items()
        }
        swaps = dict(zip(parameters.values(), self._particles.values(), strict=True))
        batched = pytensor.graph.vectorize_graph(_unchecked(list(graphs.values())), swaps)
        self._outputs = outputs = dict(zip(graphs, batched, strict=True))
        if differentiated is not None:
            # The particles are independent, so the gradient of their sum holds each one's own.
            total, particles = outputs[differentiated].sum(), list(self._particles.values())
            gradients = pytensor.grad(total, particles, disconnected_inputs="ignore")
            outputs |= {f"gradient of {n}": g for n, g in zip(parameters, gradients, strict=True)}
            outputs |= zip(list(outputs), _merged(_unchecked(list(outputs.values()))), strict=True)
        nodes = list(pytensor.graph.traversal.toposort(list(outputs.values())))
        constants = {
            variable: variable.data
            for node in nodes
            for variable in node.inputs
            if isinstance(variable, pytensor.graph.Constant)
        }
        # Nodes that depend only on constants run now. Those that also depend on the data run once
        # for each data set, and only the rest run for every batch of particles.
        fixed, varying = set(constants), set(self._particles.values())
        now, of_data, of_particles = [], [], []
        for node in nodes:
            if fixed.issuperset(node.inputs):
                fixed.update(node.outputs)
                now.append(node)
            elif varying.isdisjoint(node.inputs):
                of_data.append(node)
            else:
                varying.update(node.outputs)
                of_particles.append(node)
        # Dropping each array after its last use keeps the work inside the processor's cache.
        last_use = {variable: node for node in of_particles for variable in node.inputs}
        last_use |= dict.fromkeys(outputs.values())
        self._constants = _run(_steps(now, {}), constants)
        self._of_data, self._of_particles = _steps(of_data, {}), _steps(of_particles, last_use)

    def given(self, feed: dict[Any, Array]) -> Callable[[Draws], Draws]:
        """The graphs as a function of the particles, for these data."""
        known = _run(self._of_data, self._constants | feed)

        def evaluate(draws: Draws) -> Draws:
            particles = {variable: draws[name] for name, variable in self._particles.items()}
            values = _run(self._of_particles, known | particles)
            return {name: values[output] for name, output in self._outputs.items()}

        return evaluate


def _steps(nodes: Sequence[Any], last_use: Mapping[Any, Any]) -> list[tuple[Any, ...]]:
    return [
        (n.inputs, n.outputs, _operation(n), {v for v in n.inputs if last_use.get(v) is n})
        for n in nodes
    ]


@np.errstate(all="ignore")
def _run(steps: Sequence[tuple[Any, ...]], values: dict[Any, Array]) -> dict[Any, Array]:
    for arguments, results, operation, spent in steps:
        found = operation(*map(values.get, arguments))
        if len(results) == 1:
            values[results[0]] = np.asarray(found) if isinstance(found, np.generic) else found
        else:
            values.update(zip(results, found, strict=True))
        for variable in spent:
            del values[variable]
    return values


def _operation(node: Any) -> Callable[..., Any]:
    """The node as a function of arrays: NumPy's own where there is one, or else PyTensor's."""
    op = node.op
    if isinstance(getattr(op, "core_op", None), pt.math.Dot):
        return _matmul
    if isinstance(op, pt.elemwise.DimShuffle) and op.is_expand_dims:
        return itemgetter((*(None if axis == "x" else slice(None) for axis in op.new_order), ...))
    if isinstance(op, pt.elemwise.Elemwise) and (function := _ufunc(node)):
        return function

    # Some operations, such as Blockwise, keep their working arrays on the node itself.
    one_at_a_time = threading.Lock()

    def perform(*inputs: Any) -> Any:
        storage: list[list[Any]] = [[None] for _ in node.outputs]
        with one_at_a_time:
            op.perform(node, list(inputs), storage)
        return storage[0][0] if len(storage) == 1 else [cell[0] for cell in storage]

    return perform


def _ufunc(node: Any) -> Callable[..., Any] | None:
    kind, dtype = type(node.op.scalar_op).__name__, node.outputs[0].dtype
    if kind == "Cast":
        return lambda x: np.asarray(x, dtype)
    named = getattr(node.op.scalar_op, "nfunc_spec", None)
    if kind not in _UFUNCS and not named:
        return None
    path = "" if kind in _UFUNCS else named[0]  # type: ignore[index]
    function = _UFUNCS.get(kind) or getattr(special if "." in path else np, path.split(".")[-1])
    if kind in ("Add", "Mul") and len(node.inputs) == 2:
        function = _add if kind == "Add" else _multiply
    if isinstance(function, np.ufunc):
        function = partial(function, order="F")
    small = any(x.dtype not in ("float64", "bool") for x in node.inputs)
    if small and dtype.startswith("float"):  # PyTensor's small constants are int8 or float32
        return lambda *inputs: function(*(np.asarray(x, float) for x in inputs))
    return function


def _matmul(left: Array, right: Array) -> Array:
    """A matrix times a batch of vectors is one matrix product, far quicker than many."""
    if left.ndim == right.ndim == 3 and len(left) == 1 and right.shape[2] == 1:
        return (left[0] @ right[:, :, 0].T).T[:, :, None]
    if left.ndim == right.ndim == 3 and len(right) == 1 and left.shape[1] == 1:
        return (right[0].T @ left[:, 0].T).T[:, None]
    return left @ right


def _merged(outputs: Sequence[Any]) -> list[Any]:
    """The graphs with each repeated computation made once.

    PyTensor's own rewrites would take longer than they save.
    """
    same: dict[Any, Any] = {}
    seen: dict[Any, Any] = {}
    for node in pytensor.graph.traversal.toposort(outputs):
        for constant in (v for v in node.inputs if isinstance(v, pt.TensorConstant)):
            key = constant.dtype, constant.data.shape, constant.data.tobytes()
            same[constant] = seen.setdefault(key, constant)
        inputs = [same.get(variable, variable) for variable in node.inputs]
        if (node.op, *inputs) not in seen:
            copy = pytensor.graph.Apply(node.op, inputs, [v.type() for v in node.outputs])
            seen[node.op, *inputs] = copy.outputs
        same.update(zip(node.outputs, seen[node.op, *inputs], strict=True))
    return [same.get(output, output) for output in outputs]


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
