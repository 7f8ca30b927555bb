"""A PyMC model's own log density, evaluated on many particles at once."""

import logging
import math
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from .._types import Array, Draws
from .spec import Spec
from .stack import quiet
from .vectorised import Program

_CHUNK = 60_000  # particles times data points evaluated at once, which bounds memory


class Density:
    """The log density of one Spec. ``draws`` hold one leading axis of particles."""

    def __init__(self, spec: Spec) -> None:
        template, self._feed = spec.template()
        self._model, self._spec = template.model, spec
        self._rest = None if spec.rest is None else Density(spec.rest)
        observed = [
            self._feed.get(self._model.rvs_to_values[rv]) for rv in self._model.observed_RVs
        ]
        self._functions: dict[_Graphs, Callable[[Draws], Draws]] = {}
        sizes = [*map(np.size, observed)]  # type: ignore[arg-type]
        sizes += [math.prod(spec.shape(potential.name)) for potential in self._model.potentials]
        self._step = max(64, _CHUNK // max([8, *sizes]))

    def log_joint(self, draws: Draws) -> Array:
        return _total(self.terms(draws).values())

    def log_sampled(self, draws: Draws) -> Array:
        """The log density of ``Spec.sampled``: any latent variables are integrated out."""
        spec = self._spec
        if spec.latent is None:
            return self.log_joint(draws)
        terms = self._run(
            _log_densities(self._model, tuple(spec.sampled), not spec.marginal), draws
        )
        return _total([*terms.values(), *([spec.marginal(draws)] if spec.marginal else [])])

    def log_prior(self, draws: Draws, names: Iterable[str] | None = None) -> Array:
        """Of the named variables, or of all the free ones."""
        graphs = _log_densities(self._model, tuple(names or self._spec.supports), False)
        return _total(self._run(graphs, draws).values())

    def named_priors(self, draws: Draws) -> Draws:
        """The log density of each variable that has a named prior, given those before it."""
        return self._run(_log_densities(self._model, tuple(self._spec.priors), False), draws)

    def terms(self, draws: Draws) -> Draws:
        """Each variable's pointwise log density: the priors', then the likelihoods'."""
        terms = self._run(_log_densities(self._model, tuple(self._spec.supports), True), draws)
        if self._rest is not None:
            terms["rest"] = np.sum(list(self._rest.split(draws)[1].values()), axis=0)
        return terms

    def split(self, draws: Draws) -> tuple[Draws, Draws]:
        """The log priors and the log likelihoods, each summed within a draw."""
        terms = {name: _per_draw(term) for name, term in self.terms(draws).items()}
        return {rv.name: terms.pop(rv.name) for rv in self._model.free_RVs}, terms

    def pointwise(self, draws: Draws) -> tuple[str, Array]:
        """The name and the pointwise log likelihood of the model's first observed variable."""
        name = self._model.observed_RVs[0].name
        return name, self.terms(draws)[name]

    def deterministics(self, draws: Draws) -> Draws:
        return self._run(_deterministics(self._model), draws) if self._model.deterministics else {}

    def arguments(self, observed: str, draws: Draws) -> list[Array]:
        """The parameters of an observed variable's distribution, in each draw."""
        return np.broadcast_arrays(*self._run(_arguments(self._model, observed), draws).values())  # type: ignore[return-value]

    def _run(self, graphs: "_Graphs", draws: Draws) -> Draws:
        if graphs not in self._functions:
            self._functions[graphs] = graphs.given(self._feed)
        function, count = self._functions[graphs], len(next(iter(draws.values())))
        if count <= self._step:
            return function(draws)
        chunks = [
            function({name: v[at : at + self._step] for name, v in draws.items()})
            for at in range(0, count, self._step)
        ]
        return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


@np.errstate(invalid="ignore", over="ignore")
def _per_draw(term: Array) -> Array:
    return term if term.ndim == 1 else term.sum(axis=tuple(range(1, term.ndim)))


@np.errstate(invalid="ignore", over="ignore")
def _total(terms: Iterable[Array]) -> Array:
    total = sum(map(_per_draw, terms))
    return np.where(np.isfinite(total), total, -np.inf)


class _Graphs:
    """Functions of a template's parameters: vectorised, or where that fails, compiled by PyMC."""

    def __init__(self, model: Any, graphs: dict[str, Any], free: Iterable[str]) -> None:
        self._model, self._graphs, self._vectorise = model, graphs, True
        self._parameters = {name: model.rvs_to_values[model[name]] for name in free}

    @cached_property
    def _vectorised(self) -> Program:
        with quiet():
            return Program(self._graphs, self._parameters)

    @cached_property
    def _compiled(self) -> Any:
        outputs, inputs = list(self._graphs.values()), list(self._parameters.values())
        return self._model.compile_fn(
            outputs, inputs=inputs, point_fn=False, on_unused_input="ignore"
        )

    def given(self, feed: dict[Any, Array]) -> Callable[[Draws], Draws]:
        """The graphs as a function of the particles, for these data."""
        vectorised = cache(lambda: self._vectorised.given(feed))

        def evaluate(draws: Draws) -> Draws:
            if not self._vectorise:
                return self._one_by_one(feed, draws)
            try:
                return vectorised()(draws)
            except Exception as error:
                found = self._one_by_one(feed, draws)  # which raises too, if the model is at fault
                self._vectorise = False
                logging.getLogger("proxymate_bayes").warning(
                    "Fitting with PyMC's compiled logp, which is slower, because of %r.", error
                )
                return found

        return evaluate

    def _one_by_one(self, feed: dict[Any, Array], draws: Draws) -> Draws:
        with quiet():  # its lock keeps other threads from the placeholders
            for placeholder, value in feed.items():
                placeholder.set_value(value)
            particles = zip(*(draws[name] for name in self._parameters), strict=True)
            found = [self._compiled(*map(np.asarray, particle)) for particle in particles]
        return dict(zip(self._graphs, map(np.array, zip(*found, strict=True)), strict=True))


@cache
def _logp(model: Any) -> dict[str, Any]:
    variables = [*model.free_RVs, *model.observed_RVs, *model.potentials]
    with quiet():
        return dict(zip((v.name for v in variables), model.logp(variables, sum=False), strict=True))


@cache
def _log_densities(model: Any, free: tuple[str, ...], likelihood: bool) -> _Graphs:
    """The priors of these free variables and, if wanted, the likelihoods."""
    seen = [v.name for v in (*model.observed_RVs, *model.potentials)] if likelihood else []
    return _Graphs(model, {name: _logp(model)[name] for name in (*free, *seen)}, free)


@cache
def _deterministics(model: Any) -> _Graphs:
    with quiet():
        graphs = model.replace_rvs_by_values(model.deterministics)
    named = dict(zip((v.name for v in model.deterministics), graphs, strict=True))
    return _Graphs(model, named, [rv.name for rv in model.free_RVs])


@cache
def _arguments(model: Any, observed: str) -> _Graphs:
    node = model[observed].owner
    with quiet():
        graphs = model.replace_rvs_by_values(list(node.op.dist_params(node)))
    named = {str(at): graph for at, graph in enumerate(graphs)}
    return _Graphs(model, named, [rv.name for rv in model.free_RVs])
