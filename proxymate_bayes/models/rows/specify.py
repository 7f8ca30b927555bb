"""Gives the model of rows its data, its priors and its samplers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._types import Array
from ...data.units import Kind
from ...estimators import FromMeans
from ...groups.design import Design, ItemErrors
from ...groups.regression import Regression
from ...groups.rows import Cell
from ...groups.stats import GroupStats
from ...inference import chains
from ...inference.spec import Spec, Start
from ...priors.collection import Priors
from ...priors.distribution import Reference, prior_quantiles
from .data import EstimandRule, LabelMeans, ProxyMeans, RowsData
from .domain_level import lines_of
from .draft import Draft
from .likelihood import FACTORS
from .twin import Twin
from .unit_level import ModelledTerms, noise_of, terms_of

#: Importance sampling degrades as variables are added. With more than this, or with pooling, Markov
#: chains are used instead. A rule of thumb.
_MOST_FOR_IMPORTANCE = 20
#: Without pooling, the prior SD of a true proxy is at least this many of its SEs. The prior then
#: has under 1/900 of the data's weight.
_FLAT = 30


@dataclass(frozen=True, eq=False)
class Specified:
    """A model that is ready to sample.

    ``stats`` are in the order of its cells, and ``estimands`` name the columns of its estimand.
    ``priors`` are the names by which a user can set its priors.
    """

    spec: Spec
    stats: GroupStats
    estimands: tuple[Cell, ...]
    priors: frozenset[str]
    terms: ModelledTerms


def specify(
    stats: GroupStats,
    regression: Regression,
    kind: Kind,
    estimator: FromMeans,
    priors: Priors,
    pooled: bool,
    own_sigma: bool = False,
    whole: bool = False,
) -> Specified:
    """With an effect, every group must have its control. Unless pooled, every cell needs labels.

    The arms of a lone group share a distribution of σ, unless each is to have its ``own_sigma``.
    A belief about the proxy's bias applies to a lone cell only if it is the ``whole`` of the data.
    """
    draft = Draft(stats, regression, kind, estimator, priors, pooled, own_sigma)
    seen, at, every = draft.seen, draft.labelled, np.arange(len(draft.group))
    draft.dimension("cell", every)
    draft.dimension("labelled", at)
    terms = terms_of(draft)
    noise, (proxies, index_per_proxy) = noise_of(draft, terms.noise), _proxies(draft)
    gradient = seen.imbalance_gradient @ terms.loadings
    labels = LabelMeans(
        at,
        seen.mean,
        noise.size,
        noise.skew,
        seen.gain,
        seen.imbalance - gradient @ terms.fitted,
        gradient if terms.observed else None,
        seen.index_loading * index_per_proxy,
        _design(draft, "primary", seen.label_errors, at),
    )
    estimands, line, baseline = _estimands(draft), None, None
    if pooled and proxies is not None:
        line, baseline = lines_of(draft, proxies, index_per_proxy, terms, noise.unexplained)
    else:
        _priors_of_lone_groups(draft)
        if whole and len(every) == 1 and proxies is not None:
            proxies = _with_known_bias(draft, proxies)
    data = RowsData(
        draft.coords,
        draft.family,
        labels,
        noise.scatter,
        proxies,
        terms.observed,
        line,
        baseline,
        estimands,
        "cell" if len(every) > 1 else None,
        1 / draft.derivative,
    )
    twin = Twin(data, draft.priors.resolved, draft.guesses, draft.group, draft.near)
    cells = tuple(draft.stats.cells[cell] for cell in estimands.cell)
    spec = replace(sampled_by(twin), constants=draft.constants, stated_as=draft.priors.stated_as)
    return Specified(spec, draft.stats, cells, frozenset(draft.priors.used), terms)


def sampled_by(twin: Twin) -> Spec:
    """The model, with its chains and, if it is small, a start for the importance sampler."""
    from .model import rows

    cells = len(twin.group)
    own = partial(chains.sample, twin, cells)
    spec = partial(Spec, rows, twin.data, twin.priors, summarised=True, chains=own)
    without = spec(Start(np.empty(0), np.empty((0, 0))))
    if twin.data.line is not None or 3 * cells + twin.shared_size > _MOST_FOR_IMPORTANCE:
        return without
    with np.errstate(all="ignore"):
        draws = twin.variables(twin.start(400, np.random.default_rng(0)))
    logged = ("outcome_sigma", "sigma_freedom", "variance_ratio")
    points = np.column_stack(
        [np.log(draws[n]) if n in logged else draws[n] for n in without.sampled]
    )
    return spec(Start(points.mean(axis=0), np.atleast_2d(np.cov(points.T)), logged))


def _estimands(draft: Draft) -> EstimandRule:
    cell = np.arange(draft.controls, len(draft.group))
    control = draft.group[cell] if draft.controls else None
    draft.dimension("group", cell, arms=len(cell) > draft.controls)
    dim = "group" if len(cell) > 1 else None
    stats = draft.stats
    rule = EstimandRule(cell, control, stats.multiplier, type(draft.estimator).combine, dim)
    return rule._replace(census=stats.census, known=stats.mean) if stats.census.any() else rule


def _priors_of_lone_groups(draft: Draft) -> None:
    draft.priors.set_mean(
        draft.family.location, {"outcome_intercept": 1.0}, *draft.mean_reference()
    )
    if draft.controls:
        draft.dimension("baseline", np.arange(draft.controls), arms=False)
        links = draft.family.link(draft.near) * draft.derivative
        effects = links[draft.controls :] - links[draft.group[draft.controls :]]
        # The prior's scale is a row's SD, or half the effects' root mean square if that is larger,
        # so that very large effects are not shrunk. The half is a rule of thumb.
        scale = max(draft.link_sd, float(np.sqrt(np.mean(effects**2))) / 2)
        draft.priors.set("treatment_effect", Reference(0, scale), unit=draft.estimand_units()[1])


def _with_known_bias(draft: Draft, proxies: ProxyMeans) -> ProxyMeans:
    """Given a prior on the bias, the cell's mean is its true mean proxy less that bias.

    The mean's variable is then the observed mean proxy less the bias, and the model adds the true
    mean proxy's distance from the observed one. That small distance is carried to the link by the
    delta method, at the prior's median.
    """
    seen, unit = draft.mean_reference()[0], draft.estimand_units()[1]
    family = draft.family
    if not draft.priors.set_by_bias(family.location, ["bias_mean", "unit_bias"], seen, unit):
        return proxies
    believed = family.mean(prior_quantiles(draft.priors.resolved[family.location], [0.5])[0])
    return proxies._replace(carried=1 / float(family.derivative(believed)))


def _design(draft: Draft, name: str, errors: Sequence[ItemErrors | None], cells: Array) -> Design:
    design = Design.of(errors, draft.group[cells])
    if design.loadings is not None:
        count = design.loadings.shape[1]
        draft.coords[f"{FACTORS[name]}_factor"] = [str(i + 1) for i in range(count)]
        draft.guesses[FACTORS[name]] = np.zeros(count), np.ones(count)
    return design


def _proxies(draft: Draft) -> tuple[ProxyMeans | None, float]:
    """What the model observes as each cell's mean proxy, and d index / d proxy.

    That is the cell's index, its mean prediction on the link's scale, converted to the proxy's
    units. The conversion factor is the median ratio of their SEs, with the slope's sign. For a
    straight line in one proxy under the identity link, the result is the proxy's own mean.
    """
    stats, fit = draft.stats, draft.regression
    if not (draft.pooled or stats.index_se.any()):
        return None, 0.0
    varies = (stats.proxy_se > 0) & (stats.index_se > 0)
    unit = (fit.index_sd or fit.link_sd) / draft.proxy_sd
    if varies.any():
        unit = float(np.median(stats.index_se[varies] / stats.proxy_se[varies]))
    signed, mean = float(np.copysign(unit, fit.index[0] if fit.sloped else 1)), stats.proxy
    if draft.pooled:
        mean = draft.seen.proxy.mean() + (stats.index - draft.seen.index.mean()) / signed
    se = np.maximum(stats.index_se / unit, 1e-6 * draft.proxy_sd)
    design = _design(draft, "proxy", stats.index_errors, np.arange(len(se)))
    return ProxyMeans(mean, se, np.maximum(draft.proxy_sd, _FLAT * se), design), signed
