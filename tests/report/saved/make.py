"""Write small reports in the current format, each with its expected figures beside it.

Run this when the format changes, and keep the older files: they prove that reports which
people have saved still open. Give a folder to write somewhere else.
"""

import json
import sys
from pathlib import Path

import proxymate_bayes as pb
from proxymate_bayes.report.storage import FORMAT


def figures(report):
    """What a loaded report must give again."""
    document = json.loads(report.to_json())
    found = {name: document[name] for name in ("verdict", "estimates", "checks", "adjustments")}
    if "alarms" in document or document["pooling"]:
        return found | {name: document.get(name) for name in ("uses", "ranks", "alarms", "periods")}
    found["draws"] = report.estimate().draws[:5].tolist()
    if "rows" in document["data"]:
        scores = {"proxy": [0.05, 0.5, 0.9], "region": ["north", "south", "new"]}
        return found | {"corrected": report.correct(scores, interval=True).to_dict("list")}
    predicted = report.predict(0.4, 0.1)
    return found | {"predicted": [predicted.lower, predicted.value, predicted.upper]}


def write(folder):
    if any(folder.glob(f"format{FORMAT}-*")):
        sys.exit(f"{folder} has files of format {FORMAT}. Those of a release are never rewritten.")
    past = pb.simulate.summaries(6, targets=1)
    rows = pb.simulate.labels(300, 120, outcome="binary_score")
    rows.data["region"] = rows.data["region"].replace("east", "south")
    groups = pb.simulate.domains(2, targets=0, rows=40, labels=12)
    weeks = pb.simulate.periods(8, rows=50, late=1, jump=2, since=5)
    reports = {
        "groups": pb.validate(groups.data, **groups.options, checks=["unbiasedness"]),
        "watch": pb.monitor(weeks.data, **weeks.options),
        "summaries": pb.validate_summaries(past.data, **past.options),
        "units": pb.validate(
            rows.data, **rows.options, segments=["region"], challenges=["restricted_labels"]
        ),
    }
    for name, report in reports.items():
        path = report.save(folder / f"format{FORMAT}-{name}.nc", rows=name in ("units", "groups"))
        path.with_suffix(".json").write_text(json.dumps(figures(report)) + "\n")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
