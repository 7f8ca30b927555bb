import json
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import proxymate_bayes as pb

from ..inputs.examples import rows, summarise, trials, validate

SCHEMA = json.loads((Path(__file__).parents[2] / "docs" / "report.schema.json").read_text())
GAP = rows(300, 120, binary=True).assign(place=np.where(np.arange(300) < 220, "near", "far"))
REPORTS = {
    "clusters": lambda: summarise(trials().assign(c=np.arange(8) // 2), cluster="c", checks=None),
    "no SEs": lambda: summarise(trials(), primary_se=None, proxy_se=None),
    "a gap": lambda: validate(GAP, covariates="place", segments="arm", checks=None),
    "arms and a target": lambda: validate(
        rows(450, 300).assign(site=np.repeat(["a", "b", "new"], 150)),
        domain="site",
        estimator=pb.ATE("region", "east"),
        challenges="long_maturation",
    ),
}


def strict(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} is not JSON."))


@pytest.mark.parametrize("kind", REPORTS)
def test_json_is_strict_follows_the_schema_and_keeps_every_digit(kind, tmp_path):
    report = REPORTS[kind]()
    text = report.to_json(tmp_path / "report.json")
    assert (tmp_path / "report.json").read_text() == text
    document = strict(text)
    jsonschema.validate(document, SCHEMA)
    assert document["verdict"] == report.verdict
    assert set(document["notes"]) <= set(report.notes)
    assert [row["estimate"] for row in document["estimates"]] == list(report.estimates["estimate"])
    assert len(document["checks"]) == len(report.checks)
    assert bool(document["fallbacks"]) == (kind == "a gap")


def test_a_comparison_holds_a_report_for_each_proxy():
    compared = pb.compare(rows(150, 80), primary="y", proxies=["age", "s"], checks=[])
    document = strict(compared.to_json())
    assert [row["proxy"] for row in document["proxies"]] == ["s", "age"]
    for name in ("s", "age"):
        jsonschema.validate(document["reports"][name], SCHEMA)
