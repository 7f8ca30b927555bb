"""Simulated data with a known truth. Pass a result on as ``pb.validate(s.data, **s.options)``."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ._types import Array
from .data.outcomes import BINARY, CONTINUOUS, OUTCOMES
from .errors import InputError, unknown
from .estimators import ATE

__all__ = ["Simulation", "case_a", "case_b", "domains", "labels", "periods", "summaries"]


@dataclass(frozen=True, eq=False)
class Simulation:
    """A simulated table, the options that describe its columns, and the true primary estimand.

    With several domains, ``truth`` is a Series by domain, or by domain and arm.
    """

    data: pd.DataFrame
    options: dict[str, Any]
    truth: Any


def labels(
    rows: int = 5000,
    labels: int = 300,
    *,
    outcome: str = CONTINUOUS,
    bias: float = 0.5,
    noise: float = 0.4,
    selection: float = 0.0,
    seed: int = 0,
) -> Simulation:
    """One domain in which some rows are labelled.

    Parameters
    ----------
    outcome
        ``continuous`` has mean 10 and SD 1. ``binary_score`` and ``binary`` have prevalence 0.2.
    bias, noise
        The proxy's shift and noise, in SDs of the quantity behind the primary.
    selection
        How strongly a high proxy favours labelling; 0 is a random sample.

    Examples
    --------
    >>> int(labels(rows=100, labels=20).data["primary"].count())
    20
    """
    if outcome not in OUTCOMES:
        raise unknown("outcome", outcome, OUTCOMES)
    if not 0 <= labels <= rows or noise <= 0:
        raise InputError("labels must lie from 0 to rows, and noise must be above 0.")
    rng = np.random.default_rng(seed)
    age = rng.normal(size=rows)
    latent = 0.4 * age + np.sqrt(1 - 0.4**2) * rng.normal(size=rows)
    signal = latent + noise * rng.normal(size=rows)
    primary, proxy, truth = 10 + latent, 10 + signal + bias, 10.0
    if outcome != CONTINUOUS:
        truth, cut, kept = 0.2, special.ndtri(0.8), 1 / (1 + noise**2)
        primary = 1.0 * (latent > cut)
        proxy = special.ndtr((kept * (signal + bias) - cut) / np.sqrt(1 - kept))
        proxy = 1.0 * (signal + bias > cut / np.sqrt(kept)) if outcome == BINARY else proxy
    data = pd.DataFrame(
        {
            "primary": _labelled(primary, selection * signal, labels, rng),
            "proxy": proxy,
            "age": np.round(40 + 10 * age, 1),
            "region": rng.choice(["north", "south", "east"], rows, p=[0.5, 0.35, 0.15]),
        }
    )
    return Simulation(data, {"primary": "primary", "proxy": "proxy"}, truth)


def _labelled(primary: Array, log_odds: Array, count: int, rng: np.random.Generator) -> Array:
    """The primary on exactly ``count`` rows, chosen with these odds, and NaN elsewhere."""
    chosen = np.argsort(-log_odds - rng.logistic(size=len(primary)))[:count]
    shown = np.full(len(primary), np.nan)
    shown[chosen] = primary[chosen]
    return shown


def summaries(
    domains: int = 8,
    *,
    targets: int = 0,
    intercept: float = 0.0,
    slope: float = 1.0,
    tau: float = 0.1,
    proxy_se: float = 0.15,
    primary_se: float = 0.25,
    correlation: float = 0.4,
    seed: int = 0,
) -> Simulation:
    """One row per domain, for `validate_summaries`. True proxy effects are N(0.3, 1).

    Examples
    --------
    >>> summaries(5, targets=1).data["primary"].isna().tolist()
    [False, False, False, False, False, True]
    """
    if min(domains, targets, tau, proxy_se, primary_se) < 0 or abs(correlation) > 1:
        raise InputError("Counts, tau and SEs cannot be negative; correlation lies from -1 to 1.")
    rng, count = np.random.default_rng(seed), domains + targets
    true_proxy, residual, common, own = rng.normal(size=(4, count))
    truth = intercept + slope * (0.3 + true_proxy) + tau * residual
    size = rng.lognormal(0, 0.3, count)
    error = correlation * common + np.sqrt(1 - correlation**2) * own
    past = np.where(np.arange(count) < domains, 1.0, np.nan)
    data = pd.DataFrame(
        {
            "domain": _names("domain", count),
            "proxy": 0.3 + true_proxy + proxy_se * size * common,
            "proxy_se": proxy_se * size,
            "primary": past * (truth + primary_se * size * error),
            "primary_se": past * primary_se * size,
            "correlation": past * correlation,
        }
    )
    return Simulation(data, {name: name for name in data}, pd.Series(truth, data["domain"]))


def domains(
    domains: int = 6,
    *,
    targets: int = 1,
    rows: int = 2000,
    labels: int = 200,
    bias: float = 0.5,
    tau: float = 0.1,
    selection: float = 0.6,
    seed: int = 0,
) -> Simulation:
    """Unit-level rows in several domains, for all four levels. ``rows`` and ``labels`` are each's.

    The proxy's bias varies by ``tau`` between domains, and high proxies are labelled more often.

    Examples
    --------
    >>> domains(3, rows=50, labels=10).data.groupby("domain")["primary"].count().tolist()
    [10, 10, 10, 0]
    """
    if domains < 1 or min(targets, tau) < 0 or not 0 <= labels <= rows:
        raise InputError(
            "It takes a domain, labels from 0 to rows, and no negative targets or tau."
        )
    rng = np.random.default_rng(seed)
    truth = pd.Series(rng.normal(10, 1, domains + targets), _names("domain", domains + targets))
    frames = []
    for at, (name, mean) in enumerate(truth.items()):
        age, rest, noise = rng.normal(size=(3, rows))
        primary = mean + 0.4 * age + 0.9 * rest
        proxy = primary + rng.normal(bias, tau) + 0.4 * noise
        primary = _labelled(primary, selection * proxy, labels * (at < domains), rng)
        frames.append(
            pd.DataFrame(
                {
                    "domain": name,
                    "primary": primary,
                    "proxy": proxy,
                    "age": np.round(40 + 10 * age, 1),
                }
            )
        )
    options = {"primary": "primary", "proxy": "proxy", "domain": "domain", "covariates": ["age"]}
    return Simulation(pd.concat(frames, ignore_index=True), options, truth)


def case_a(
    experiments: int = 22, *, targets: int = 0, rows: int = 4000, seed: int = 0
) -> Simulation:
    """An analogue of the paper's case A: 27 arms in 22 experiments, with ``rows`` in each arm.

    The primary is 60-day revenue net of nonpayment: mostly zero, heavy-tailed, and noisy row by
    row. The proxy is a model's early forecast of it, which misses part of each arm's effect.

    Examples
    --------
    >>> len(case_a(rows=10).truth)
    27
    """
    if min(experiments, rows) < 1 or targets < 0:
        raise InputError("It takes at least one experiment and one row, and no negative targets.")
    rng, frames, truth = np.random.default_rng(seed), [], {}
    for at, name in enumerate(_names("experiment", experiments + targets)):
        second = at % 4 == 3 and at < experiments
        for arm in ("control", "treatment", "treatment 2")[: 2 + second]:
            foreseen, unforeseen = (
                (0, 0) if arm == "control" else rng.normal((0.3, 0), (0.25, 0.16))
            )
            buys = rng.random(rows) < 0.3
            forecast = buys * rng.lognormal(np.log(10) + foreseen - 0.32, 0.8, rows)
            revenue = forecast * rng.lognormal(unforeseen - 0.5, 1, rows)
            if arm != "control":
                truth[name, arm] = 3 * np.expm1(foreseen + unforeseen)
            known = revenue if at < experiments else np.nan
            frames.append(
                pd.DataFrame(
                    {"experiment": name, "arm": arm, "revenue": known, "forecast": forecast}
                )
            )
    options = {
        "primary": "revenue",
        "proxy": "forecast",
        "domain": "experiment",
        "estimator": ATE("arm", "control"),
    }
    return Simulation(pd.concat(frames, ignore_index=True), options, pd.Series(truth))


def case_b(rows: int = 100_000, *, covariates: int = 2, seed: int = 0) -> Simulation:
    """An analogue of the paper's case B: a review queue labels 4.2% of the accounts.

    About 32% of the labels are scams, against 3% of all accounts. The 0/1 proxies ``proxy_a``,
    ``proxy_b`` and ``proxy_c`` catch scams among the queue's risky accounts and miss the rest.
    Covariates after ``risk`` and ``reports`` are irrelevant.

    Examples
    --------
    >>> round(case_b().truth, 2)
    0.03
    """
    if covariates < 2 or rows < 100:
        raise InputError("It takes at least 2 covariates and 100 rows.")
    rng = np.random.default_rng(seed)
    risk, reports = rng.normal(size=(2, rows))
    suspicion = 0.96 * risk + 0.28 * reports

    def chance(suspicion: Array) -> Array:
        return 0.0135 + 0.69 * special.expit(6 * (suspicion - 2.05))

    scam = rng.random(rows) < chance(suspicion)
    queue = np.logaddexp(0, 6 * (suspicion - 1.05))
    data = pd.DataFrame({"scam": _labelled(1.0 * scam, queue, round(0.042 * rows), rng)})
    for name, sees_from, false_alarms in (("a", 2.6, 0.01), ("b", 2.25, 0.05), ("c", 2.3, 0.03)):
        caught = 0.02 + 0.8 * special.expit(5 * (suspicion - sees_from))
        data[f"proxy_{name}"] = 1 * (rng.random(rows) < np.where(scam, caught, false_alarms))
    others = {f"feature_{i}": rng.normal(size=rows) for i in range(3, covariates + 1)}
    columns = {"risk": risk, "reports": reports, **others}
    truth = float(chance(special.ndtri((np.arange(100_000) + 0.5) / 100_000)).mean())
    options = {"primary": "scam", "proxy": "proxy_a", "covariates": list(columns)}
    return Simulation(data.assign(**columns), options, truth)


def _names(kind: str, count: int) -> list[str]:
    return [f"{kind} {number + 1}" for number in range(count)]


def periods(
    periods: int = 52,
    rows: int = 300,
    labels: int = 20,
    *,
    outcome: str = CONTINUOUS,
    late: int = 1,
    drift: float = 0.0,
    jump: float = 0.0,
    since: int | None = None,
    seed: int = 0,
) -> Simulation:
    """Weekly rows for `monitor`, as in `labels`. The primary wanders, and the proxy follows it.

    Parameters
    ----------
    rows, labels
        In each period.
    late
        How many of the last periods have no labels yet.
    drift, jump
        The SD of the bias's weekly steps, and its one change, in SDs of the primary.
    since
        The position of the period in which it jumps; by default the middle one.

    Examples
    --------
    >>> periods(4, rows=50, labels=10).data.groupby("week")["primary"].count().tolist()
    [10, 10, 10, 0]
    """
    if outcome not in OUTCOMES:
        raise unknown("outcome", outcome, OUTCOMES)
    if not (0 <= labels <= rows and 0 <= late < periods and drift >= 0):
        raise InputError("labels must lie from 0 to rows, late under periods, and drift from 0.")
    rng, at, noise = np.random.default_rng(seed), np.arange(periods), 0.4
    truth = np.cumsum(rng.normal(0, 0.08, periods))
    jumped = at >= (periods // 2 if since is None else since)
    bias = 0.5 + np.cumsum(rng.normal(0, drift, periods)) + jump * jumped
    latent = truth[:, None] + rng.normal(size=(periods, rows))
    signal = latent + bias[:, None] + noise * rng.normal(size=latent.shape)
    if outcome == CONTINUOUS:
        primary, proxy, truth = 10 + latent, 10 + signal, 10 + truth
    else:
        cut = special.ndtri(0.8)
        primary, truth = 1.0 * (latent > cut), special.ndtr(truth - cut)
        proxy = 1.0 * (signal > cut) if outcome == BINARY else special.ndtr((signal - cut) / noise)
    primary[:, labels:] = primary[periods - late :] = np.nan
    weeks = pd.date_range("2025-01-06", periods=periods, freq="7D", name="week")
    data = {"week": weeks.repeat(rows), "primary": primary.ravel(), "proxy": proxy.ravel()}
    options = {"time": "week", "primary": "primary", "proxy": "proxy"}
    return Simulation(pd.DataFrame(data), options, pd.Series(truth, weeks))
