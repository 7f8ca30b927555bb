"""A proxy watched over time: coverage, alarms, the labels needed, speed, and Google Flu Trends.

Run it as ``python -m benchmarks.periods STUDY``.
"""

import os
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.planning.plan import Plan, options_of
from proxymate_bayes.watch.alarms import find_alarms
from proxymate_bayes.workflow.period_inputs import of_periods

from . import study
from .period_cases import Stream

DATA = Path(os.environ.get("PROXYMATE_DATA", Path(__file__).parents[2] / "shared" / "data"))
#: The SE of a period's bias with 12 labels, in SDs of a row's error.
_SE = 12**-0.5
_LATE = partial(Stream, periods=24, late=2, since=17)
COVERAGE = {
    "steady": _LATE(),
    "drift": _LATE(drift=0.5 * _SE),
    "a jump": _LATE(jump=4 * _SE),
    "the primary moves after the last labels": _LATE(move=2, since=23),
    "3 periods of 4 labels": _LATE(periods=4, late=1, labels=4),
    "unequal weights": _LATE(weighted=True, labels=20),
    "the traffic shifts": _LATE(shift=0.5, since=22),
    "skewed, by a factor": _LATE("skewed", drift=0.1),
    "amounts": _LATE("amounts", drift=0.1),
    "ratings that near their top": _LATE("ratings", move=1.5),
    "a rate of 20%": _LATE("rate", labels=30, drift=0.05),
    "a rate of 1%, 12 events labelled": _LATE("rate", rate=0.01, rows=1000, labels=55),
    "a rate of 2%, from a score": _LATE("score", rate=0.02, labels=30),
    "summaries with SEs, other units": _LATE("table", with_se=True, drift=0.5, units=50),
    "summaries, heavy tails": _LATE("table", tails=3, drift=0.5),
    "summaries, 4 periods": _LATE("table", periods=5, late=1),
}
STEADY = {
    "a mean": Stream(),
    "the primary moves by 5 SDs": Stream(move=5),
    "the traffic shifts": Stream(shift=0.5),
    "skewed, by a factor": Stream("skewed"),
    "a rate that triples": Stream("rate", labels=100, move=2),
    "a rate that triples, from a calibrated score": Stream("calibrated", labels=60, move=1.5),
    "ratings that near their top": Stream("ratings", labels=30, move=1.5),
    "amounts that triple": Stream("amounts", labels=30, move=1.1),
    "a rate of 2%": Stream("rate", rate=0.02, rows=1000, labels=50),
    "summaries with SEs": Stream("table", with_se=True),
    "summaries": Stream("table"),
    "summaries, heavy tails": Stream("table", tails=3),
}
#: Each change, its kind and its true size.
CHANGED = {
    "bias, 2 SEs": (Stream(jump=2 * _SE), "bias", _SE),
    "the proxy alone moves, 5 SEs": (Stream(jump=5 * _SE, wander=0), "bias", 2.5 * _SE),
    "slope halves": (Stream(turn=0.5), "slope", -0.5),
    "noise doubles": (Stream(louder=2), "noise", 2.0),
    "a rate: false positives triple": (Stream("rate", labels=100, jump=1.2), "bias", 0.1),
    "summaries with SEs: bias, 2 SEs": (Stream("table", jump=2, with_se=True), "bias", 0.2),
    "summaries: bias, 2 SDs": (Stream("table", jump=2), "bias", 0.2),
    "summaries: the proxy alone moves, 5 SDs": (Stream("table", jump=5, wander=0.03), "bias", 0.5),
}


def covered(stream: Stream, rng: np.random.Generator) -> dict[str, float]:
    table, options, truth = stream(rng)
    watch = pb.monitor(table, **options, progress=False)
    periods = watch.periods
    inside = (periods["lower"] <= truth) & (truth <= periods["upper"])
    return {
        "latest": inside.iloc[-1],
        "labelled": inside[periods["primary"].notna()].mean(),
        "a check fails": (watch.checks["status"] == "fail").any(),
        "NUTS": watch.fits["time"].diagnostics.sampler == "nuts",
    }


def first_alarm(stream: Stream, rng: np.random.Generator) -> dict[str, object]:
    """Alarms do not read the fit, so none is made."""
    table, options, _ = stream(rng)
    history = of_periods(table, Plan.of(options_of(pb.monitor) | options)).history
    alarms = find_alarms(history, 0.95)
    return vars(alarms[0]) if alarms else {"period": stream.periods, "what": None}


def found(first: pd.DataFrame, stream: Stream, what: str, size: float) -> dict[str, float]:
    after = first[first["period"] >= stream.since]
    named = after[after["what"] == what]
    return {
        "periods to alarm": after["period"].mean() - stream.since + 1,
        "named rightly": len(named) / len(after),
        "size covered": ((named["lower"] <= size) & (size <= named["upper"])).mean(),
    }


def with_advice(stream: Stream, margin: float, rng: np.random.Generator) -> dict[str, float]:
    """Take the advice of one stream, and see whether a stream that follows it is in the margin."""
    table, options, _ = stream(rng)
    needed = pb.monitor(table, **options, margin=margin, progress=False).labels_needed
    if needed is None:
        return {"advised": 0.0}
    table, options, truth = replace(stream, labels=needed)(rng)
    error = pb.monitor(table, **options, progress=False).estimate().value - truth[-1]
    return {"advised": 1.0, "labels": needed, "within the margin": abs(error) <= margin}


def speed() -> pd.DataFrame:
    rows = []
    for periods in (10, 100, 300, 1000):
        weeks, started = pb.simulate.periods(periods, drift=0.02), time.process_time()
        pb.monitor(weeks.data, **weeks.options, progress=False)
        rows.append({"periods": periods, "seconds": time.process_time() - started})
    return pd.DataFrame(rows[1:]).astype({"periods": str})  # the first run warms up


def flu(late: int = 2, each: int = 4) -> pd.DataFrame:
    """From the second year on, every few weeks, the estimate from what was known then."""
    weeks = pd.read_csv(DATA / "google_flu.csv").query("week_start >= '2009-09'")
    options = {"time": "week_start", "primary": "cdc_ili", "proxy": "google_ili"}
    options |= {"summaries": True, "scale": "ratio", "progress": False}
    print(pb.monitor(weeks, **options).alarms.to_string(), end="\n\n")
    rows = []
    for now in range(52, len(weeks), each):
        known = weeks.iloc[max(now - 155, 0) : now + 1].copy()
        truth, proxy = known.iloc[-1][["cdc_ili", "google_ili"]]
        ratio = (known["cdc_ili"] / known["google_ili"]).iloc[-1 - late]
        known.loc[known.index[-late:], "cdc_ili"] = np.nan
        estimate = pb.monitor(known, **options).estimate()
        guesses = {"monitor": estimate.value, "raw proxy": proxy, "last ratio": proxy * ratio}
        rows.append({name: guess - truth for name, guess in guesses.items()})
        rows[-1]["covered"] = estimate.lower <= truth <= estimate.upper
    errors = pd.DataFrame(rows)
    print(f"{len(errors)} weeks, of which {errors.pop('covered').mean():.0%} were covered.")
    table = {"mean absolute error": errors.abs().mean(), "RMSE": (errors**2).mean() ** 0.5}
    return pd.DataFrame(table).map("{:.3f}".format).reset_index(names="method")


def main() -> None:
    parser = study.options(__doc__, repeats=100)
    parser.add_argument("study", choices=("coverage", "false", "changes", "labels", "speed", "flu"))
    given = parser.parse_args()
    if given.study in ("speed", "flu"):
        print(study.markdown(speed() if given.study == "speed" else flu()))
        return
    cases = {
        "coverage": {name: partial(covered, stream) for name, stream in COVERAGE.items()},
        "false": {name: partial(first_alarm, stream) for name, stream in STEADY.items()},
        "changes": {name: partial(first_alarm, case[0]) for name, case in CHANGED.items()},
        "labels": {"drift": partial(with_advice, _LATE(rows=2000, late=1, drift=0.05), 0.15)},
    }[given.study]
    rows = {}
    for name, trials in study.repeat(cases, given).items():
        if given.study == "changes":
            rows[name] = found(trials, *CHANGED[name])
        elif given.study == "false":
            rows[name] = {"years with an alarm": trials["what"].notna().mean()}
        else:
            rows[name] = trials.astype(float).mean()
    print(study.markdown(pd.DataFrame(rows).T.reset_index(names="case")))


if __name__ == "__main__":
    main()
