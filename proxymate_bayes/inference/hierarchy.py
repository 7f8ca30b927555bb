"""Finds a model's hierarchical variables, x = m + s z, whichever way their author wrote them."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from .stack import pm, pt, pytensor


class Hierarchy(NamedTuple):
    """``parameters`` are graphs of the value variables: any degrees of freedom, then m and s.

    If ``standardised``, the model's variable is z; otherwise it is x.
    """

    parameters: list[Any]
    standardised: bool


def hierarchical(model: Any) -> dict[str, Hierarchy]:
    """The normal or t variables with a scale that depends on other variables, in the model's order.

    The m and s of each depend on none of those that follow it.
    """
    users = defaultdict(list)
    for node in pytensor.graph.traversal.toposort([*model.basic_RVs, *model.potentials]):
        for variable in node.inputs:
            users[variable].append(node)
    found: dict[Any, Hierarchy] = {}
    for rv in reversed(model.free_RVs):
        if not isinstance(rv.owner.op, (pm.Normal, pm.StudentT)) or model.rvs_to_transforms[rv]:
            continue
        *nu, m, s = rv.owner.op.dist_params(rv.owner)
        if standardised := _is(m, 0) and _is(s, 1) and rv.ndim > 0:
            m, s = _scaled_and_shifted(rv, users)
        if _parents(model, s) and _parents(model, m, s).isdisjoint([rv, *found]):
            found[rv] = Hierarchy(model.replace_rvs_by_values([*nu, m, s]), standardised)
    return {rv.name: found[rv] for rv in reversed(found)}


def _scaled_and_shifted(z: Any, users: dict[Any, list[Any]]) -> tuple[Any, Any]:
    """The m and s of ``m + s * z``, if that is z's only use; otherwise 0 and 1."""

    def only_use(variable: Any, operation: Any) -> tuple[Any, list[Any]] | None:
        """The result of that operation, and its other operands."""
        if len(users[variable]) != 1 or (node := users[variable][0]).op != operation:
            return None
        return node.outputs[0], [other for other in node.inputs if other is not variable]

    m, s, x = pt.zeros(()), pt.ones(()), z
    while z.type.shape != (1,) and (product := only_use(x, pt.mul)):
        x, s = product[0], pt.mul(s, *product[1])
    while total := only_use(x, pt.add):
        x, m = total[0], pt.add(m, *total[1])
    return m, s


def _is(graph: Any, value: float) -> bool:
    """Whether a parameter is this constant, to which PyMC may have added axes."""
    while graph.owner is not None and isinstance(graph.owner.op, pt.elemwise.DimShuffle):
        graph = graph.owner.inputs[0]
    return isinstance(graph, pt.TensorConstant) and bool(np.all(graph.data == value))


def _parents(model: Any, *graphs: Any) -> set[Any]:
    return set(model.free_RVs).intersection(pytensor.graph.traversal.ancestors(graphs))
