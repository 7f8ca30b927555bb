"""Runs PyTensor graphs on many particles at once, in NumPy, with no compiler.

PyMC's compiled ``logp`` takes seconds to build, and one particle a call. This is the only module
that leans on PyTensor's internals; ``density.py`` does without it if it fails.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from .._types import Array, Draws
from .stack import pt, pytensor

# Scalar operations that PyTensor would otherwise run one element at a time.
_UFUNCS: dict[str, Callable[..., Any]] = {
    # Several times as fast as np.logaddexp(0, x), on which logistic fits would spend their time.
    "Softplus": lambda x: np.maximum(x, 0) + np.log1p(np.exp(-abs(x))),
    "Second": lambda x, y: np.broadcast_arrays(x, y)[1],
    "Identity": lambda x: x,
    "Clip": np.clip,
    "Pow": lambda x, y: x ** y.item() if y.size == 1 and y.ndim <= x.ndim else x**y,
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *terms: reduce(np.multiply, terms),
}


class Program:
    """Runs a graph's nodes in order on NumPy. It keeps no state, so threads may share it."""

    def __init__(self, graphs: Mapping[str, Any], parameters: Mapping[str, Any]) -> None:
        self._particles = {
            name: pt.tensor(name, shape=(None, *one.type.shape)) for name, one in parameters.items()
        }
        swaps = dict(zip(parameters.values(), self._particles.values(), strict=True))
        batched = pytensor.graph.vectorize_graph(_unchecked(list(graphs.values())), swaps)
        self._outputs = outputs = dict(zip(graphs, batched, strict=True))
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

    def __call__(self, feed: dict[Any, Array], draws: Draws) -> Draws:
        values = self._constants | feed | {v: draws[name] for name, v in self._particles.items()}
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
