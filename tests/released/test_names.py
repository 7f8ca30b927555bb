"""Every name of every release is still there."""

import json
from pathlib import Path

import pytest

import proxymate_bayes as pb

from .surface import surface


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
