"""Lists the names that programs rely on. At a release, keep its output here as VERSION.json."""

import contextlib
import inspect
import io
import json
import re

import pandas as pd

import proxymate_bayes as pb
from proxymate_bayes.cli import main

COMMANDS = ("validate", "summaries", "compare", "next-labels", "monitor", "show", "demo")
COMMANDS += ("decide", "labels-needed")
SIMULATORS = ("labels", "summaries", "domains", "periods", "case_a", "case_b")


def arguments(function):
    """Each named argument, and the place of each that can be given by position."""
    found = inspect.signature(function).parameters.values()
    own = [p for p in found if p.name != "self" and p.kind < p.VAR_KEYWORD]
    places = [f"{at}: {p.name}" for at, p in enumerate(own) if p.kind is p.POSITIONAL_OR_KEYWORD]
    return [p.name for p in own] + places


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def members(title, thing):
    """Public attributes, each method's arguments, and each table's columns."""
    found = {title: public(thing)}
    for name in found[title]:
        if name not in ("idata", "model"):
            value = getattr(thing, name)
            if inspect.ismethod(value):
                found[f"{title}.{name}()"] = arguments(value)
            elif isinstance(value, pd.DataFrame):
                found[f"{title}.{name}"] = list(value)
    return found


def keys(document):
    """A JSON document's keys, and those of its tables' records and of its fits."""
    found = set(document)
    for key, value in (document | {"fits": list(document["fits"].values())}).items():
        for record in value if isinstance(value, list) else [value]:
            found |= {f"{key}.{name}" for name in record} if isinstance(record, dict) else set()
    return found


def flags(*command):
    with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):
        main([*command, "--help"])
    return re.findall(r"--[a-z][a-z-]*[a-z]\b(?!-)", said.getvalue())


def calls():
    found = {"pb": pb.__all__, "verdicts": list(map(str, pb.Verdict)), "command": flags()}
    for name in set(pb.__all__) - {"simulate", "prepare", "__version__", "InputError", "Verdict"}:
        if name not in ("Report", "Fit", "Estimate"):  # users are given these, and do not make them
            found[f"pb.{name}()"] = arguments(getattr(pb, name))
    found |= {f"pb.simulate.{n}()": arguments(getattr(pb.simulate, n)) for n in SIMULATORS}
    found |= {f"pb.prepare.{n}()": arguments(getattr(pb.prepare, n)) for n in pb.prepare.__all__}
    return found | {f"command {name}": flags(name) for name in COMMANDS}


def reports():
    past = pb.simulate.summaries(6, targets=1)
    rows = pb.simulate.labels(300, 120, outcome="binary_score")
    several = pb.simulate.domains(3, rows=150, labels=40)
    weeks = pb.simulate.periods(8, rows=100)
    return {
        "watch": pb.monitor(weeks.data, **weeks.options, progress=False),
        "summaries": pb.validate_summaries(past.data, **past.options, progress=False),
        "units": pb.validate(rows.data, **rows.options, segments=["region"], progress=False),
        "domains": pb.validate(several.data, **several.options, progress=False),
    }


def decisions(report):
    """What a decision holds, on one outcome and on several, and the tables that lead up to one."""
    decision, past = report.decide(above=0), pb.simulate.summaries(3, targets=1)
    rows = pb.simulate.labels(60, 60).data
    outcomes = pb.validate(rows, primary={"a": "primary", "b": "proxy"}, checks=[])
    line = pb.validate_summaries(past.data, **past.options, checks=[])
    models = pb.compare_models({"one": line, "other": line}, above=0)
    return {
        **members("decision", decision),
        **members("decision: sensitivity", decision.sensitivity(["skeptical"])),
        "decision: operating": list(decision.operating([0.0])),
        "decision: JSON": list(json.loads(decision.to_json())),
        "outcomes": public(outcomes),
        "outcomes: decision": public(outcomes.decide(above={"a": 0, "b": 0})),
        "compare_models": list(models),
        **members("labels_needed", pb.labels_needed(margin=0.02, rate=0.85, r=0.7)),
    }


def surface():
    found, made = calls(), reports()
    found |= decisions(made["summaries"])
    for kind, report in made.items():
        # Which adjustments a domain tries depends on its checks' results, and is no promise.
        found[f"{kind}: fits"] = [n for n in report.fits if not re.match(r"measurement_.*\[", n)]
        found[f"{kind}: plots"] = report.plots
        found[f"{kind}: methods"] = report.estimates["method"]
        found[f"{kind}: JSON"] = keys(json.loads(report.to_json()))
    report, rows = made["summaries"], pb.simulate.labels(100, 50)
    planned = pb.plan(rows.data, **rows.options)
    data = rows.data.assign(other=rows.data["proxy"] ** 3)
    comparison = pb.compare(data, primary="primary", proxies=["proxy", "other"], checks=[])
    things = {
        "report": report,
        "estimate": report.estimate(),
        "fit": report.fits["meta_regression"],
        "diagnostics": report.fits["meta_regression"].diagnostics,
        "priors": report.priors,
        "prior": report.priors["tau"],
        "sensitivity": report.sensitivity(["skeptical"]),
        "next_data": report.next_data(domains=1, simulations=2),
        "comparison": comparison,
        "simulated": rows,
    }
    found["domains: ranks"] = made["domains"].ranks().columns
    for title, thing in things.items():
        found |= members(title, thing)
    found |= {
        "plan": list(planned),
        "checks": planned["check"],
        "parameters": list(pb.Priors()),
        "comparison JSON": list(json.loads(comparison.to_json())),
    }
    return {title: sorted(set(names)) for title, names in sorted(found.items())}


if __name__ == "__main__":
    lines = (f"{json.dumps(title)}: {json.dumps(names)}" for title, names in surface().items())
    print("{", ",\n".join(lines), "}", sep="\n")
