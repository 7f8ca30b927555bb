"""What follows in closed form from each draw of the parameters: true values, and replicates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._types import Array, Draws
from .data import Domains, Law, as_columns
from .marginal import PrimaryMarginal, ProxyMarginal, log_new_proxy, log_primary, log_proxy, log_sum
from .process import RESIDUALS, SamplingErrors, draw_residuals

_CHUNK = 100_000  # draws times domains held at once


class Scores(NamedTuple):
    """Each primary estimate's residual, given its proxy and its cluster's shared terms.

    Both are draws by domains. ``score`` is the residual over ``sd``: under the model, the scores
    are independent standard normals.
    """

    score: Array
    sd: Array


def draw_latent(data: Domains, draws: Draws, rng: np.random.Generator) -> tuple[Draws, Scores]:
    """The free variables of the whole model that the collapsed one integrates out."""
    chunks = [
        _historical(data, values, rng) | (_targets(data, values, rng) if data.targets else {})
        for values in _chunks(data, draws)
    ]
    found = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    return found, Scores(found.pop("score"), found.pop("sd"))


def _historical(data: Domains, values: Draws, rng: np.random.Generator) -> Draws:
    """Both steps use Matheron's rule: draw from the prior, then add the update by the data."""
    law, mixture = data.historical(values), RESIDUALS[data.residuals]
    found: Draws = {}
    errors, scale = law.errors, np.ones(1)
    if len(mixture.scales) > 1:
        component = _choose(log_primary(law, mixture, np), rng)
        scale = mixture.scales[errors.by_domain(component)]
        found |= {} if errors.members is None else {"residual_component": component}
    marginal = PrimaryMarginal(law, scale)
    score, control, common = marginal.score, None, 0.0
    if errors.members is not None:
        shared = rng.standard_normal((3, len(score), errors.members.shape[1]))
        first, second = rng.standard_normal((2, *score.shape))
        first += marginal.proxy.loading * errors.by_domain(shared[0])
        second += marginal.moved_by(shared)
        shared += marginal.shared(marginal.proxy.score - first, score - second).mean
        score, control = score - marginal.moved_by(shared), shared[0]
        common = np.sqrt(law.line.tau_shared) * errors.by_domain(shared[2])
        found |= {"control_error": np.moveaxis(shared[:2], 0, -1), "cluster_residual": shared[2]}

    # The score is a unit vector times three standard normals, which are drawn given its value.
    direction = np.array(np.broadcast_arrays(*marginal.own, score)[:3]) / marginal.sd
    own = rng.standard_normal(direction.shape)
    own += direction * (score - np.sum(direction * own, axis=0))
    return found | {
        "true_proxy": law.proxy - errors.proxy_se * marginal.proxy.error(own[0], control),
        "residual": scale * (np.sqrt(1 - law.line.tau_shared) * own[2] + common),
        "score": score,
        "sd": np.broadcast_to(marginal.sd, score.shape),
    }


def _targets(data: Domains, values: Draws, rng: np.random.Generator) -> Draws:
    assert data.targets is not None
    law, mixture, found = data.new(values), RESIDUALS[data.residuals], {}
    variance = law.line.omega**2
    if data.columns is None:
        found["target_component"] = _choose(log_new_proxy(law, data.targets.tail, np), rng)
        variances = data.targets.tail.variances(law.line.omega, law.errors.proxy_se)
        chosen = law.errors.by_domain(found["target_component"])
        variance = np.take_along_axis(variances, chosen[None], axis=0)[0]
    error, control = draw_proxy_error(law, variance, rng)
    residual, common, component = draw_residuals(
        mixture, law.line.tau_shared, law.errors, error.shape, rng
    )
    each = {"target_true_proxy": law.proxy - law.errors.proxy_se * error}
    each["target_residual"] = residual
    if control is None:
        return each
    found |= {"target_residual_component": component} if len(mixture.scales) > 1 else {}
    return each | found | {"target_control_error": control, "target_cluster_residual": common}


def draw_proxy_error(
    law: Law, variance: Array, rng: np.random.Generator
) -> tuple[Array, Array | None]:
    """New domains' standardised errors in the proxy, and their controls', given the estimates."""
    marginal = ProxyMarginal(law.proxy, law.line.mu, variance, law.errors)
    control = None if law.errors.members is None else marginal.draw_control(rng)
    return marginal.error(rng.standard_normal(marginal.score.shape), control), control


@dataclass(frozen=True, eq=False)
class GivenProxy:
    """The law of the primary estimates given the proxy estimates, for ArviZ and held-out fits."""

    data: Domains

    def log_likelihood(self, draws: Draws) -> Array:
        """Draws by clusters, or by domains if there are no clusters."""
        mixture = RESIDUALS[self.data.residuals]
        return np.concatenate([log_sum(log_primary(w, mixture, np), np) for w in self._laws(draws)])

    def log_proxy(self, draws: Draws) -> Array:
        """What a lone proxy's estimates add to `log_likelihood`."""
        return np.concatenate([log_proxy(law, np) for law in self._laws(draws)])

    def replicates(self, draws: Draws, rng: np.random.Generator) -> Array:
        """Draws by domains by outcomes: each proxy estimate as it is, and a new primary."""
        change = np.concatenate([self._change(law, rng) for law in self._laws(draws)])
        return self.data.estimates + change[..., None] * [0, 1]

    def _change(self, law: Law, rng: np.random.Generator) -> Array:
        mixture, errors = RESIDUALS[self.data.residuals], law.errors
        shape = _per_cluster(errors, len(law.line.tau))
        marginal = PrimaryMarginal(law, mixture.scales[errors.by_domain(mixture.draw(rng, shape))])
        score = rng.standard_normal(marginal.score.shape)
        if errors.members is not None:
            shared = [marginal.proxy.draw_control(rng), *rng.standard_normal((2, *shape))]
            score += marginal.moved_by(np.array(shared))
        return marginal.sd * (score - marginal.score)

    def _laws(self, draws: Draws) -> Iterator[Law]:
        return map(self.data.historical, _chunks(self.data, draws))


def _per_cluster(errors: SamplingErrors, draws: int) -> tuple[int, int]:
    return draws, errors.proxy_se.shape[-1] if errors.members is None else errors.members.shape[1]


def _choose(log_weights: Array, rng: np.random.Generator) -> Array:
    """Positions on the first axis, in proportion to the weights, by the Gumbel-max method."""
    return np.argmax(log_weights + rng.gumbel(size=log_weights.shape), axis=0)


def _chunks(data: Domains, draws: Draws) -> Iterator[Draws]:
    step = max(_CHUNK // len(data.coords["every_domain"]), 1)
    for at in range(0, len(draws["tau"]), step):
        yield as_columns({name: values[at : at + step] for name, values in draws.items()})
