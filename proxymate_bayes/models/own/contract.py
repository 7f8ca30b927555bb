"""Calls a user's function, and checks what it returns before anything is sampled."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..._types import Array
from ...errors import InputError, listing
from ...inference.stack import pm, pytensor, quiet
from ...inference.unconstrained import data_of, inputs_of
from ...planning.own_model import Build

_OBSERVE = (
    'Observe the rows that have a primary, as in pm.Normal("primary", estimand[past], '
    'primary_se[past], observed=primary[past]), where past = table["primary"].notna().to_numpy().'
)


def built(build: Build, table: pd.DataFrame, held_out: Array | None = None) -> Any:
    """The model of this table, with the primary blanked in any rows that are ``held_out``."""
    if build.function is None:
        raise InputError(
            f"This report no longer has the function {build.name}: a saved or pickled report "
            "holds no code. Call pb.validate_summaries again, with model=."
        )
    given = table if held_out is None else table.assign(primary=table["primary"].mask(held_out))
    whose = f"Your model, {build.name},"
    if held_out is not None:
        whose = f"With {listing(table['domain'][held_out], 3)} held out, your model, {build.name},"
    try:
        with quiet():
            model = build.function(given.copy())
    except Exception as error:
        columns = listing(given.columns, 20)
        raise InputError(
            f"{whose} raised {error!r}. Its table has the columns {columns}."
        ) from error
    with quiet():
        fault = _lacking(model) or _misshapen(model, given) or _discrete(model)
        if not fault and held_out is not None:
            fault = _leaking(model, table, given)
    if fault:
        raise InputError(f"{whose} {fault}")
    return model


def observed_primary(model: Any) -> Any:
    """Given blanks to observe, PyMC imputes them, and calls the rest ``primary_observed``."""
    observed = {rv.name: rv for rv in model.observed_RVs}
    return observed.get("primary", observed.get("primary_observed"))


def observed_values(model: Any, variable: Any) -> Array:
    return np.asarray(_constant(model.rvs_to_values[variable]), dtype=float)


def require_density(build: Build, model: Any, table: pd.DataFrame, failed: bool) -> None:
    """Refuses a model with no finite log density where sampling starts, and suggests why.

    ``failed`` says that a sampler could not start, so if the density is finite its gradient is not.
    """
    variables = [*model.basic_RVs, *model.potentials]
    with quiet():
        terms = model.compile_fn(model.logp(variables, sum=False), mode="FAST_COMPILE")
        values = terms(model.initial_point(random_seed=0))
    bad = [rv.name for rv, v in zip(variables, values, strict=True) if not np.isfinite(v).all()]
    if not (bad or failed):
        return
    fault = f"log density for {listing(bad)}" if bad else "gradient"
    hints = ["A target's primary is blank, so take any mean or SD of the primary without it."]
    if table["correlation"].isna().any():
        hints.append("The correlation is blank where none was given.")
    if zeros := [name for name in ("primary_se", "proxy_se") if (table[name] == 0).any()]:
        hints.append(f"There are zeros in {listing(zeros)}, and an SD must be above 0.")
    raise InputError(
        f"Your model, {build.name}, has no finite {fault} at its initial point. {' '.join(hints)}"
    )


def _lacking(model: Any) -> str | None:
    if not isinstance(model, pm.Model):
        found = "nothing" if model is None else f"a {type(model).__name__}"
        return f"returned {found}, and must return a pm.Model."
    if observed_primary(model) is None:
        observed = listing(rv.name for rv in model.observed_RVs) or "nothing"
        return f"has no observed variable 'primary'; it observes {observed}. {_OBSERVE}"
    if "estimand" not in {rv.name for rv in (*model.free_RVs, *model.deterministics)}:
        return (
            "has no variable 'estimand', which is every row's true primary. Make it a random "
            f"variable or a pm.Deterministic. The model has {listing(model.named_vars, 20)}."
        )
    if not _parameters(model, model["estimand"]) & _parameters(model, observed_primary(model)):
        return "links no parameter of 'estimand' to 'primary', so the data could not inform it."
    return None


def _misshapen(model: Any, table: pd.DataFrame) -> str | None:
    known, seen = table["primary"].dropna(), observed_values(model, observed_primary(model))
    if seen.shape != known.shape:
        return (
            f"observes 'primary' with shape {seen.shape}, but {len(known)} rows of its table have "
            f"a primary. Read the data from the table that the function is given. {_OBSERVE}"
        )
    if not np.allclose(seen, known, rtol=1e-6, atol=0):
        return (
            "observes a 'primary' that is not its table's column, in the table's order. Observe "
            "the column as it is: held-out scores and 'estimand' are in its units."
        )
    shape = tuple(map(int, _constant(model["estimand"].shape)))
    if shape != (len(table),):
        return (
            f"has an 'estimand' of shape {shape}, and needs ({len(table)},): a value for every "
            "row of the table, with or without a primary."
        )
    return None


def _discrete(model: Any) -> str | None:
    names = [rv.name for rv in model.free_RVs if not rv.dtype.startswith("float")]
    if not names:
        return None
    return (
        f"has the discrete variables {listing(names)}, which a sampler that uses gradients cannot "
        "draw. Sum them out, with pm.Mixture for example."
    )


def _leaking(model: Any, whole: pd.DataFrame, given: pd.DataFrame) -> str | None:
    """A model has read the primary from elsewhere if one of its arrays holds every primary.

    That is ruled out only where the table itself does not hold them all, as a perfect proxy would.
    """
    primaries = whole["primary"].dropna().to_numpy()
    if np.isin(primaries, given[["primary", "proxy"]]).all() or len(set(primaries)) < 3:
        return None
    arrays = [*(getattr(one, "data", None) for one in inputs_of(model)), *data_of(model).values()]
    if not any(np.isin(primaries, a).all() for a in arrays if isinstance(a, np.ndarray)):
        return None
    return (
        "still holds the held-out primary, so it would be scored on what it has seen. Read the "
        "primary only from the table that the function is given, and not from a variable outside "
        "the function or from a covariate."
    )


def _parameters(model: Any, variable: Any) -> set[Any]:
    return set(model.free_RVs).intersection(pytensor.graph.traversal.ancestors([variable]))


def _constant(graph: Any) -> Any:
    return graph.data if hasattr(graph, "data") else graph.eval(mode="FAST_COMPILE")
