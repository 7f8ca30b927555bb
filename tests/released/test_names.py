"""Every name of every release is still there."""

import json
from pathlib import Path

import pytest

import proxymate_bayes as pb

from .surface import public, surface


def test_released_names_remain():
    today = surface()
    releases = sorted(Path(__file__).parent.glob("*.json"))
    assert releases
    for release in releases:
        lost = {
            title: gone
            for title, names in json.loads(release.read_text()).items()
            if (gone := set(names) - set(today.get(title, ())))
        }
        assert not lost, f"Names of {release.stem} are gone: {lost}"


@pytest.mark.parametrize("preset", ["default", "skeptical", "optimistic", "vague", "same_units"])
def test_released_presets_remain(preset):
    assert pb.Priors(preset).name == preset


def test_priors_and_decisions_show_only_what_is_meant_to_be_public():
    released = json.loads((Path(__file__).parent / "0.2.0.json").read_text())
    assert set(public(pb.Priors()["tau"])) == {*released["prior"], "between", "of"}
    rows = pb.simulate.labels(60, 60).data
    outcomes = pb.validate(rows, primary={"a": "primary", "b": "proxy"}, checks=[])
    assert set(public(outcomes)) - set(public(pb.Report)) == {"metrics"}
    one, both = outcomes.decide(metric="a"), outcomes.decide(above={"a": 0, "b": 0})
    assert set(public(both)) - set(public(one)) == {"blocked_by", "by_metric", "probabilities"}
    assert set(public(one)) == {
        *("action", "probability", "prior_probability", "too_close", "estimate", "notes"),
        *("expected_loss", "value_of_waiting", "summary"),
        *("sensitivity", "operating", "plot", "to_json"),
    }
