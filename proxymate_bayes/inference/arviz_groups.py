"""The groups of ArviZ's container, arranged so that its functions either answer rightly or refuse.

ArviZ takes each element of the log likelihood for an observation that can be left out, matches
it with the element of the same name and place in the data and the predictions, and power-scales
all that ``log_prior`` holds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._types import Array, Draws
from .density import Density
from .draws import dataset
from .spec import Spec
from .stack import container, group, pm, quiet, xr

_PRIOR_DRAWS = 1000
#: The observed variable of a model of pairs of estimates.
_PAIRS = "estimates"
#: The name of a term of zero. It changes no density, but LOO stops at two terms, and lists them.
NO_LOO = "LOO is refused: this model sees summaries of the labels, so it cannot leave one out"
_WEIGHTED = (
    "Each row's log likelihood is multiplied by its weight, which is in constant_data. "
    "Compare the LOO of two fits only if their weights are the same."
)


def densities(spec: Spec, draws: Draws) -> dict[str, Any]:
    """``log_prior`` and ``log_likelihood``.

    Only the priors that a user can set are given, if there are any. A latent variable's law is
    part of the model, and power-scaling it would show a sensitivity that no choice of prior has.
    """
    if spec.given_proxy is not None:
        named = Density(spec).named_priors(draws)
        return {"log_prior": dataset(named), "log_likelihood": _given_proxy(spec, draws)}
    terms = Density(spec).terms(draws)
    totals = {name: term.reshape(len(term), -1).sum(axis=1) for name, term in terms.items()}
    observed = [name for name in terms if name not in spec.supports]
    if spec.summarised:
        whole = np.sum([totals[name] for name in observed], axis=0)
        likelihood = dataset({"all_data": whole, NO_LOO: np.zeros_like(whole)})
        likelihood.attrs = {"design_weighted": "Any design weights are inside the summaries."}
    else:
        likelihood = _pointwise(spec, {name: terms[name] for name in observed})
    priors = dataset({name: totals[name] for name in spec.priors or spec.supports})
    return {"log_prior": priors, "log_likelihood": likelihood}


def _given_proxy(spec: Spec, draws: Draws) -> Any:
    """log p(primary | proxy, parameters), with the true values integrated out.

    Scoring the proxy too would favour any proxy that hardly varies. Holding the true values fixed
    would leave in each domain's own data, which makes the importance ratios of LOO unstable.
    """
    assert spec.given_proxy is not None
    unit = "domain" if spec.clusters is None else "cluster"
    pointwise = spec.given_proxy.log_likelihood(draws)
    found = dataset({_PAIRS: pointwise}, {_PAIRS: (unit,)}, spec.coords)
    return found.assign_attrs(leaves_out=f"one {unit}", holds="the primary, given the proxy")


def _pointwise(spec: Spec, terms: Draws) -> Any:
    """One array, named as the first observed variable, with all that each observation adds."""
    first = next(iter(terms))
    unit = spec.dims[first][:1]
    own = [name for name in terms if spec.dims.get(name, ())[:1] == unit]
    pointwise = np.sum([terms[name] for name in own], axis=0)
    if spec.clusters is not None:
        pointwise, unit = pointwise @ _members(spec), ("cluster",)
    found = dataset({first: pointwise}, {first: unit}, spec.coords)
    found.attrs = {"leaves_out": f"one {unit[0]}", "holds": ", ".join(own)}
    if others := [name for name in terms if name not in own]:
        found.attrs["omits"] = ", ".join(others)
    found.attrs |= _weighted(spec.weights)
    return found


def _members(spec: Spec) -> Array:
    return np.equal.outer(np.asarray(spec.clusters), np.arange(len(spec.coords["cluster"])))


def data(spec: Spec, model: Any) -> dict[str, Any]:
    """``observed_data`` and, if there is more to show, ``constant_data``."""
    observed = xr.Dataset(
        {rv.name: (spec.dims.get(rv.name, ()), _value(model, rv)) for rv in _shown(spec, model)}
    )
    observed = observed.assign_coords({dim: list(spec.coords[dim]) for dim in observed.dims})
    if spec.summarised:
        return {"observed_data": observed}
    (name,) = observed.data_vars
    both = _by_unit(spec, observed)
    constant = both.drop_vars(name)
    if spec.weights is not None:
        constant["weight"] = spec.dims[name], spec.weights
    return {"observed_data": both[[name]]} | ({"constant_data": constant} if constant else {})


def predictions(spec: Spec, model: Any, posterior: Any, seed: int) -> dict[str, Any]:
    """``prior`` and both predictives."""
    options = {"random_seed": seed, "compile_kwargs": {"mode": "FAST_COMPILE"}}
    if spec.given_proxy is not None:
        with quiet(), model:
            drawn = pm.sample_prior_predictive(_PRIOR_DRAWS, var_names=list(posterior), **options)
        groups = {"prior": group(drawn, "prior"), "posterior": posterior}
        return {"prior": groups["prior"]} | _replicates_given_proxy(spec, groups, seed)
    # A weighted likelihood draws single rows, which are no replicates of a summary of many.
    weighted = spec.summarised and spec.weights is not None
    names = [rv.name for rv in _shown(spec, model) if not (weighted and _is_custom(rv))]
    with quiet(), model:
        prior = pm.sample_prior_predictive(_PRIOR_DRAWS, **options)
        if not names:
            return {"prior": group(prior, "prior")}
        trace = container({"posterior": posterior[list(spec.supports)]})
        again = pm.sample_posterior_predictive(trace, var_names=names, progressbar=False, **options)
    return {
        "prior": group(prior, "prior"),
        "prior_predictive": _by_unit(spec, group(prior, "prior_predictive")[names]),
        "posterior_predictive": _by_unit(spec, group(again, "posterior_predictive")[names]),
    }


def _replicates_given_proxy(spec: Spec, groups: dict[str, Any], seed: int) -> dict[str, Any]:
    """New primary estimates at the observed proxy estimates, as the log likelihood scores them."""
    assert spec.given_proxy is not None
    found, rng = {}, np.random.default_rng(seed)
    for name, draws in groups.items():
        function = partial(spec.given_proxy.replicates, rng=rng)
        pairs = _mapped(function, draws, {dim: spec.coords[dim] for dim in spec.dims[_PAIRS]})
        found[f"{name}_predictive"] = _by_unit(spec, xr.Dataset({_PAIRS: pairs}))
    return found


def _mapped(function: Callable[[Draws], Array], draws: Any, coords: dict[str, Any]) -> Any:
    """A function of a group's draws, with the group's chains and then these dimensions."""
    flat = {name: one.to_numpy().reshape(-1, *one.shape[2:]) for name, one in draws.items()}
    coords = {
        dim: list(at)
        for dim, at in ({"chain": draws.chain.data, "draw": draws.draw.data} | coords).items()
    }
    return xr.DataArray(function(flat).reshape(*map(len, coords.values())), coords, list(coords))


def observed_as(name: str, groups: dict[str, Any]) -> dict[str, Any]:
    """The groups of a model of pairs, with another name for what it observes."""
    return {
        key: one.rename({_PAIRS: name}) if _PAIRS in one else one for key, one in groups.items()
    }


def held_out(spec: Spec, groups: dict[str, Any], seed: int) -> dict[str, Any]:
    """The log likelihood and the replicates of each observation, given all the others.

    LOO needs these where a likelihood does not factorise (Bürkner, Gabry and Vehtari 2021).
    """
    assert spec.held_out is not None
    (name,), draws = groups["observed_data"].data_vars, groups["posterior"][list(spec.priors)]
    coords = {dim: spec.coords[dim] for dim in spec.dims[name]}
    functions = {"log_likelihood": spec.held_out.log_likelihood}
    if "posterior_predictive" in groups:
        rng = np.random.default_rng(seed)
        functions["posterior_predictive"] = partial(spec.held_out.replicates, rng=rng)
    about = {"holds": "the primary, given the proxy and the other observations"}
    return {
        k: xr.Dataset({name: _mapped(f, draws, coords)}, attrs=about) for k, f in functions.items()
    }


def by_label(spec: Spec, groups: dict[str, Any], seed: int) -> dict[str, Any]:
    """The groups that show the labels one by one. What the model observes becomes constant data."""
    labels, rng = spec.by_label, np.random.default_rng(seed)
    assert labels is not None
    coords = {"label": np.arange(len(labels.values))}

    def over(name: str, function: Callable[[Draws], Array]) -> Any:
        return xr.Dataset({"primary": _mapped(function, groups[name][list(spec.supports)], coords)})

    summaries = groups["observed_data"].rename(primary="primary_mean")
    found = {
        "observed_data": xr.Dataset({"primary": ("label", labels.values)}, coords),
        "constant_data": summaries.assign(weight=("label", labels.weights)).assign_coords(coords),
        "log_likelihood": over("posterior", partial(labels.log_likelihood, spec)),
    }
    about = {"leaves_out": "one label", "holds": "primary", "omits": "proxy"}
    found["log_likelihood"].attrs = about | _weighted(labels.weights)
    for name in ("prior", "posterior") if "prior" in groups else ():
        found[f"{name}_predictive"] = over(name, partial(labels.replicates, spec, rng=rng))
    return found


def with_constants(spec: Spec, groups: dict[str, Any]) -> dict[str, Any]:
    """The groups, with the Spec's constants added to ``constant_data``."""
    if not spec.constants:
        return groups
    coords = {dim: list(spec.coords[dim]) for dims, _ in spec.constants.values() for dim in dims}
    constant = groups.get("constant_data", xr.Dataset()).assign(spec.constants)
    return groups | {"constant_data": constant.assign_coords(coords)}


def _weighted(weights: Array | None) -> dict[str, Any]:
    if weights is None or np.allclose(weights, 1):
        return {}
    return {"design_weighted": _WEIGHTED, "weight_total": float(weights.sum())}


def _shown(spec: Spec, model: Any) -> list[Any]:
    return model.observed_RVs if spec.summarised else model.observed_RVs[:1]


def _value(model: Any, variable: Any) -> Array:
    return model.rvs_to_values[variable].data


def _is_custom(variable: Any) -> bool:
    return type(variable.owner.op).__name__.startswith("CustomDist")


def _by_unit(spec: Spec, found: Any) -> Any:
    """Data or their replicates, with one number for each thing that LOO leaves out.

    That is a pair's last part, the primary, and a cluster's mean of those. Where this loses
    anything, ``all_<name>`` keeps the whole.
    """
    if spec.summarised:
        return found
    ((name, whole),) = found.items()
    unit, *parts = spec.dims[name]
    one = whole.isel(dict.fromkeys(parts, -1), drop=True)
    if spec.clusters is not None:
        shares = _members(spec) / _members(spec).sum(axis=0)
        one = one.dot(
            xr.DataArray(shares, {"cluster": list(spec.coords["cluster"])}, (unit, "cluster"))
        )
    return xr.Dataset({name: one} | ({} if one.dims == whole.dims else {f"all_{name}": whole}))
