"""The calls that users make."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import pandas as pd

from .checks.custom import Check
from .errors import InputError, listing, unknown
from .estimators import Estimator
from .planning.plan import Plan, options_of
from .priors.collection import Priors
from .report.comparison import Comparison
from .report.model_comparison import ModelComparison, compared
from .report.outcomes import Outcomes, stacked
from .report.report import Report
from .report.watch import Watch
from .verdict.conclusion import conclude, reported
from .whatif.comparison import compare_proxies
from .whatif.prior_conflict import with_prior_notes
from .whatif.prior_preview import preview
from .workflow import inputs
from .workflow.analysis import analyse
from .workflow.as_given import with_warnings
from .workflow.outcomes import by_metric, joined, of_metrics
from .workflow.period_inputs import of_periods
from .workflow.results import Results

Names = str | Sequence[str] | None
Path = str | os.PathLike[str]


def _plot_priors(
    priors: Priors, proxy_scale: float, primary_scale: float, data: Any = None, **options: Any
) -> Any:
    from .report.plots.priors import for_data, for_scales

    if data is None:
        return for_scales(priors, proxy_scale, primary_scale)
    if isinstance(options.get("primary"), Mapping):
        raise InputError("plot() draws the priors of one outcome. Give one primary and its proxy.")
    return for_data(preview(_prepared(data, **options, priors=priors)))


Priors.plotter = _plot_priors


def validate(
    data: Any,
    *,
    primary: str | Mapping[str, str] | None = None,
    proxy: Names | Mapping[str, Names] = None,
    covariates: Names = None,
    weights: str | None = None,
    cluster: str | None = None,
    domain: str | None = None,
    segments: Names = None,
    cohort: str | None = None,
    strata: str | None = None,
    finite: bool = False,
    population: Any = None,
    pooling: str = "partial",
    estimator: Estimator | Callable[..., float] | None = None,
    outcome: str | None = None,
    family: str | None = None,
    bounds: tuple[float, float] | None = None,
    coding: Mapping[Any, Any] | None = None,
    labels_chosen_by: str | None = None,
    cutoff: float | None = None,
    margin: float | None = None,
    challenges: Names = None,
    checks: Sequence[str | Check] | None = None,
    thresholds: str | Mapping[str, Any] | None = None,
    pass_at: float = 0.8,
    fail_at: float = 0.2,
    priors: Priors | Path = "default",
    residuals: str = "normal",
    level: float = 0.95,
    seed: int = 0,
    sampler: str = "auto",
    progress: bool = True,
    executor: Executor | None = None,
    read: Mapping[str, Any] | None = None,
    **misspelt: Any,
) -> Report:
    """Validate a proxy on unit-level rows, and estimate the primary with its help.

    Parameters
    ----------
    data
        A pandas or Polars frame, an Arrow table, a dict of columns, or a file's path.
    primary, proxy
        The two outcomes' columns; both are required. The primary is missing on unlabelled rows.
        A list of proxies is made into one index, whose weights are in ``report.proxies``.

        For several outcomes both are dicts by metric, as in ``{"revenue": "rev_60"}``, and a
        metric may have no proxy. The report's follow-ups then take ``metric=``. ``margin``,
        ``family``, ``bounds``, ``outcome``, ``cutoff`` and ``priors`` may be such dicts too.
    covariates
        Columns, known on every row, that may drive the labelling or predict the primary.
    weights
        The labelled rows' known design weights. Without them, weights are modelled.
    cluster
        Marks rows that are not independent, such as one account's.
    domain
        Splits the rows into domains. One with no labels is a target, and gets a prediction.
    segments
        Columns whose values get checks and estimates of their own.
    cohort
        When each row entered, if the primary has matured for the early cohorts only. Finished
        tests, as other domains, show how far early cohorts mislead.
    strata
        The column of strata, if the labelled rows were drawn within each. Where every row is
        labelled, ``weights`` give the strata's sizes; otherwise the rows do.
    finite
        Whether the question is about these very rows or, where every row is labelled and weighted,
        the population that the weights add up to. Then only its unlabelled rows are uncertain.
    population
        A table with the ``covariates`` of other rows, in any form that ``data`` takes. The estimate
        or the effect is carried to them.
    pooling
        With ``"partial"``, domains borrow from one another, and so do segments. With
        ``"none"``, each one that has labels stands alone.
    estimator
        What to estimate; the mean by default. An `Estimator`, or a function of
        ``(values, weights)`` or ``(values, weights, rows)``.
    outcome
        ``continuous``, ``binary_score`` or ``binary``, which are detected if left out. Or
        ``categorical``, for the shares of several classes: the proxy is then the predicted class,
        or a list of columns, one for each class's probability.
    family, bounds
        How the primary's spread follows its mean: ``bounded`` for 0/1, ratings and their
        averages, ``skewed`` for amounts that are never negative, or ``normal``. ``bounds`` are the
        ends of a bounded scale, as in ``(1, 5)``. Both are inferred if left out.
    labels_chosen_by
        ``"primary"`` for a gold set that was picked by its own verdicts, such as half passes and
        half failures. Its error rates are carried over to the unlabelled rows of every domain.
    coding
        The number that each word in the primary and the proxy stands for, or None for missing, as
        in ``{"A": 1, "tie": 0.5, "B": 0}``. ``{"human": {...}}`` is for that column alone.
    cutoff
        The score from which a row counts as flagged; 0.5 by default.
    margin
        The error that would matter, in the estimand's units. It sets what ``report.uses`` and the
        verdict call good enough, and does not change any estimate. The report prints its default.
    challenges
        Any of ``long_maturation``, ``restricted_labels``, ``low_detectability`` and
        ``low_sensitivity``, to run only the checks that they and the verdict need.
    checks
        Checks' ids, levels' names, ``"all"`` and `Check` objects. ``[]`` only fits and estimates.
    thresholds
        ``"strict"``, ``"exploratory"``, or a dict of check to threshold, which may name a
        ``"preset"`` for the rest.
    pass_at, fail_at
        A check passes when its probability of passing is at least the first, and fails when it
        is at most the second.
    priors
        A preset's name, a `Priors`, or the path of a TOML file.
    residuals
        ``"normal"`` or ``"student_t"``: how domains scatter about the Domain Level's line.
    level
        The probability that every interval holds.
    seed
        The same seed and data give the same draws.
    sampler
        ``"auto"`` uses samplers that compile nothing; ``"nuts"`` uses NUTS for every model.
    progress
        Whether long work shows a progress bar.
    executor
        A ``concurrent.futures.Executor`` or a Dask client, to analyse domains in parallel.
    read
        Options that override what is inferred about a file, such as ``{"decimal": ","}``.

    Raises
    ------
    InputError
        Before any fitting, if the data or an option cannot be used.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> simulated = pb.simulate.labels(seed=1)
    >>> report = pb.validate(simulated.data, primary="primary", proxy="proxy")
    >>> report.estimate().lower < simulated.truth < report.estimate().upper
    True
    """
    given = _given_to(validate, locals())
    if not isinstance(primary, Mapping):
        return _report(inputs.of_units(data, Plan.of(given)))
    each = of_metrics(data, given, options_of(validate))
    analyses = {name: analyse(own) for name, own in each.items()}
    found = joined(analyses, {name: _noted(reported(a), a.inputs) for name, a in analyses.items()})
    return Outcomes({n: (found[n], replace(a.inputs, executor=None)) for n, a in analyses.items()})


def validate_summaries(
    table: Any,
    *,
    primary: str | None = None,
    primary_se: str | None = None,
    proxy: Names = None,
    proxy_se: str | Sequence[str | None] | None = None,
    primary_ci: Sequence[str] | None = None,
    proxy_ci: Sequence[Any] | None = None,
    ci_level: float | None = None,
    correlation: str | float | Sequence[str | float | None] | None = None,
    domain: str | None = None,
    cluster: str | None = None,
    scale: str | Mapping[str, str] | None = None,
    bounds: tuple[float, float] | None = None,
    arm: str | None = None,
    control: Any = None,
    covariates: Names = None,
    model: Callable[[pd.DataFrame], Any] | None = None,
    margin: float | None = None,
    challenges: Names = None,
    checks: Sequence[str | Check] | None = None,
    thresholds: str | Mapping[str, Any] | None = None,
    pass_at: float = 0.8,
    fail_at: float = 0.2,
    priors: Priors | Path = "default",
    residuals: str = "normal",
    level: float = 0.95,
    seed: int = 0,
    sampler: str = "auto",
    progress: bool = True,
    read: Mapping[str, Any] | None = None,
    **misspelt: Any,
) -> Report:
    """Validate a proxy on one row per domain. A row with no primary is a target.

    The options that are not listed here are those of `validate`.

    Parameters
    ----------
    primary, proxy
        The columns of the two estimates; both are required. A cell may hold its interval too, as
        in "0.85 (0.72-1.01)". A list of proxies is made into one index; ``proxy_se``,
        ``proxy_ci`` and, if it differs among them, ``correlation`` are then lists too.
    primary_se, proxy_se
        The columns of their standard errors.
    primary_ci, proxy_ci
        In place of an SE, the columns of a confidence interval's lower and upper bounds, or
        one column of intervals.
    ci_level
        The level of those intervals; 0.95 by default.
    correlation
        Of the two estimates' sampling errors: a column, a number, or None to give it a prior.
    domain
        The column of names. Without it, domains are numbered from 1.
    cluster
        Marks the arms of one experiment, which share a control of about their own size.
    scale
        ``"ratio"`` for hazard, odds or risk ratios: they are fitted as logarithms and shown as
        ratios, and an SE is of the logarithm. ``{"primary": "ratio"}`` sets one outcome's scale.
    bounds
        The ends of the primary's scale, such as ``(0, 1)`` for proportions. Estimates are fitted as
        logits, so that predictions stay within them. A proxy that lies within them shares them.
    arm, control
        For one row per arm: the column of arms, and the control's name or names. Each arm's
        effect is taken against the control of its ``domain``.
    covariates
        Columns that describe the domains, such as a market. They help to predict the primary.
    model
        A function that builds your own ``pm.Model``, in place of the built-in line. It takes the
        checked table, with the columns ``domain``, ``primary``, ``primary_se``, ``proxy``,
        ``proxy_se``, ``correlation`` and any covariates. The model observes a variable ``primary``
        for the rows that have one, and has a variable ``estimand`` for every row.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> past = pb.simulate.summaries(seed=1)
    >>> report = pb.validate_summaries(past.data, **past.options)
    >>> report.predict(proxy=2.0, proxy_se=0.1).probability(above=0) > 0.9
    True
    """
    return _report(inputs.of_summaries(table, _plan_of_call(validate_summaries, locals())))


def monitor(
    data: Any,
    *,
    time: str | None = None,
    primary: str | None = None,
    proxy: str | None = None,
    every: str | None = None,
    summaries: bool = False,
    covariates: Names = None,
    weights: str | None = None,
    coding: Mapping[Any, Any] | None = None,
    primary_se: str | None = None,
    proxy_se: str | None = None,
    primary_ci: Names = None,
    proxy_ci: Names = None,
    ci_level: float | None = None,
    correlation: str | float | None = None,
    scale: str = "difference",
    family: str | None = None,
    bounds: tuple[float, float] | None = None,
    margin: float | None = None,
    acknowledged: object = None,
    priors: Priors | Path = "default",
    level: float = 0.95,
    seed: int = 0,
    sampler: str = "auto",
    progress: bool = True,
    read: Mapping[str, Any] | None = None,
    **misspelt: Any,
) -> Watch:
    """Watch a proxy over time: estimate each period, and raise an alarm when the proxy changes.

    The options that are not listed here are those of `validate` or, for a table of summaries,
    of `validate_summaries`. The result is a `Report` that also has ``periods``, ``alarms``,
    ``standing_alarms`` and ``labels_needed``.

    Parameters
    ----------
    time
        The column of dates, timestamps or numbers. Periods may be unsorted, uneven or unlabelled.
    every
        Groups timestamps by ``hour``, ``day``, ``week``, ``month``, ``quarter`` or ``year``.
    summaries
        Whether each row is a period's two estimates, with or without their SEs.
    weights
        The labelled rows' known design weights. Without them, labels are taken to be a random
        sample of their period, given the proxy and the covariates.
    scale
        ``"ratio"`` for a proxy that errs by a factor. The estimates, the SEs and ``margin`` stay
        in the data's own units.
    family, bounds
        As in `validate`. With rows they are inferred if left out. Summaries are in the normal
        family unless they are given, or in the skewed one with ``scale="ratio"``.
    acknowledged
        A period. Alarms raised up to it have been dealt with, and no longer stand.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> weeks = pb.simulate.periods(20, jump=0.5, since=15)
    >>> watch = pb.monitor(weeks.data, **weeks.options)
    >>> watch.estimate().lower < float(weeks.truth.iloc[-1]) < watch.estimate().upper
    True
    >>> watch.alarms["what"].tolist()
    ['bias']
    """
    prepared = of_periods(data, _plan_of_call(monitor, locals()))
    return Watch(_noted(conclude(analyse(prepared)), prepared), prepared)


def plan(data: Any, *, summaries: bool | None = None, **options: Any) -> pd.DataFrame:
    """Show which checks would run, and why not the rest, without fitting anything.

    It takes the options of `validate` or, given SEs or ``summaries=True``, of
    `validate_summaries`. It returns the columns level, check, runs, reason and question. Its
    ``attrs`` hold the ``route`` that the options choose, and the ``notes`` on reading the data.
    Options that do not go together are refused as the call would refuse them.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> past = pb.simulate.summaries()
    >>> steps = pb.plan(past.data, **past.options)
    >>> steps.loc[steps["runs"], "level"].unique().tolist()
    ['domain']
    """
    if summaries or not isinstance(options.get("primary"), Mapping):
        return _steps(_prepared(data, summaries=summaries, **options))
    each = of_metrics(data, _given(validate, options), options_of(validate))
    tables = {name: _steps(own) for name, own in each.items()}
    table, notes = stacked(tables), by_metric({name: own.notes for name, own in each.items()})
    table.attrs = tables.popitem()[1].attrs | {"notes": list(map(str, notes))}
    return table


def _steps(planned: inputs.Inputs) -> pd.DataFrame:
    rows = [
        (s.definition.level, s.definition.id, s.runs, s.reason, s.definition.question)
        for s in planned.steps
    ]
    table = pd.DataFrame(rows, columns=["level", "check", "runs", "reason", "question"])
    table.attrs = {"route": planned.route.name.lower(), "notes": list(map(str, planned.notes))}
    return table


def compare(
    data: Any, *, primary: str | None = None, proxies: Names = None, **options: Any
) -> Comparison:
    """Validate several candidate proxies on the same rows, weights and random draws.

    It takes the other options of `validate`. The result has ``table``, ``best`` (None if no
    proxy is good enough), ``reports`` and ``plot()``.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> data = pb.simulate.labels(seed=1).data.assign(noise=lambda rows: rows.index % 7)
    >>> pb.compare(data, primary="primary", proxies=["noise", "proxy"]).best
    'proxy'
    """
    if "proxy" in options:
        raise InputError("pb.compare takes proxies=[...], not proxy.")
    table, analyses = compare_proxies(
        data, _given(validate, options | {"primary": primary}), proxies
    )
    reports = {name: _kept(*analysis) for name, analysis in analyses.items()}
    return Comparison(table, reports, {name: results for name, (results, _) in analyses.items()})


def compare_models(
    reports: Mapping[str, Report], domain: object = None, **decision: Any
) -> ModelComparison:
    """Which model best predicts a held-out domain, and does the choice change the answer?

    Each domain's primary is blanked in turn, and each model is fitted again. Its ``score`` is the
    sum of the log densities that it gives those primaries' estimates.

    Parameters
    ----------
    reports
        By name, two or more reports of `validate_summaries` on the same table. They may differ in
        ``model``, ``priors``, ``residuals`` or ``covariates``, and may have been loaded.
    domain
        Whose estimate to show; by default, the first target's.
    **decision
        The options of ``report.decide``, such as ``above=0``, to show each model's decision.

    Returns
    -------
    DataFrame
        A row for each ``model``, the best first. ``difference`` is its score less the best one,
        with ``difference_se``, and ``worse`` says whether that is clear. Its ``summary`` says the
        same in words, and ``pointwise`` has each domain's scores.

    Examples
    --------
    >>> import proxymate_bayes as pb
    >>> past = pb.simulate.summaries(4, seed=1)
    >>> reports = {
    ...     name: pb.validate_summaries(past.data, **past.options, priors=name, checks=[])
    ...     for name in ("default", "skeptical")
    ... }
    >>> pb.compare_models(reports)["worse"].tolist()
    [False, False]
    """
    return compared(reports, domain, decision)


def load(path: Path) -> Report:
    """Open a report that `Report.save` wrote. Nothing is sampled, and nothing is unpickled."""
    from .report import storage

    if isinstance(saved := storage.load(path), dict):
        return Outcomes(saved)
    results, prepared = saved
    return (Report if results.watched is None else Watch)(results, prepared)


def _prepared(data: Any, *, summaries: bool | None = None, **options: Any) -> inputs.Inputs:
    """The inputs of `validate` or, given SEs or ``summaries=True``, of `validate_summaries`."""
    if summaries is None:
        summaries = bool({"primary_se", "proxy_se", "primary_ci", "proxy_ci"} & options.keys())
    chosen = _plan(validate_summaries if summaries else validate, options)
    return (inputs.of_summaries if summaries else inputs.of_units)(data, chosen)


def _report(prepared: inputs.Inputs) -> Report:
    analysis = analyse(prepared)  # Its inputs have the fitted index, if there are several proxies.
    return _kept(reported(analysis), analysis.inputs)


def _kept(results: Results, prepared: inputs.Inputs) -> Report:
    """A report outlives its executor, which is often shut down by then."""
    return Report(_noted(results, prepared), replace(prepared, executor=None))


def _noted(results: Results, prepared: inputs.Inputs) -> Results:
    return with_warnings(with_prior_notes(results, prepared))


def _plan_of_call(call: Callable[..., Any], arguments: Mapping[str, Any]) -> Plan:
    """The calls spell out their options for editors and `help`. Here they become one `Plan`."""
    return _plan(call, _given_to(call, arguments))


def _given_to(call: Callable[..., Any], arguments: Mapping[str, Any]) -> dict[str, Any]:
    options = {name: arguments[name] for name in options_of(call)}
    return _given(call, options | arguments["misspelt"])


def _plan(call: Callable[..., Any], options: Mapping[str, Any]) -> Plan:
    implied = {"summaries": True} if call is validate_summaries else {}
    return Plan.of(_given(call, options) | implied)


def _given(call: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Each of a call's options. An unknown one is refused, naming the call that takes it."""
    taken = options_of(call)
    for name in (name for name in options if name not in taken):
        for other in (validate, validate_summaries, monitor):
            if name in options_of(other):
                raise InputError(
                    f"{name} is an option of pb.{other.__name__}, not of pb.{call.__name__}, "
                    f"which takes {listing(taken, 60)}."
                )
        raise unknown("option", name, taken)
    return taken | dict(options)
