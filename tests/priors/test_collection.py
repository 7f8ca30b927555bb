from pathlib import Path

import pytest

from proxymate_bayes.errors import InputError
from proxymate_bayes.priors.collection import Priors, as_priors
from proxymate_bayes.priors.distribution import Prior
from proxymate_bayes.priors.presets import PRESETS

EXAMPLES = sorted((Path(__file__).parents[2] / "models" / "priors").glob("*.toml"))
TIGHT = Prior("half_normal", sigma=0.1)


@pytest.mark.parametrize("preset", PRESETS)
def test_presets_survive_toml(tmp_path, preset):
    priors = Priors(preset)
    priors.to_toml(tmp_path / "priors.toml")
    loaded = as_priors(tmp_path / "priors.toml")
    assert (loaded, loaded.name, loaded.rationale) == (priors, preset, priors.rationale)


def test_presets_differ():
    assert len({tuple(Priors(preset).values()) for preset in PRESETS}) == len(PRESETS)


def test_the_examples_load_and_change_something():
    assert EXAMPLES
    for path in EXAMPLES:
        priors = as_priors(str(path))
        assert priors.name == path.stem
        assert all(priors != Priors(preset) for preset in PRESETS)


def test_replace_leaves_the_original():
    original = Priors("skeptical")
    changed = original.replace(tau=TIGHT)
    assert [name for name in original if original[name] != changed[name]] == ["tau"]
    assert original == Priors("skeptical")
    assert "half_normal(sigma=0.1)" in repr(changed)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: as_priors("sceptical"), "Did you mean 'skeptical'"),
        (lambda: as_priors(3), "must be a preset"),
        (lambda: as_priors("absent.toml"), "Cannot read"),
        (lambda: Priors(taus=TIGHT), "Did you mean 'tau'"),
        (lambda: Priors(tau=0.1), "must be a Prior"),
        (lambda: Priors(tau={"sigma": 1}), "needs a 'family'"),
        (lambda: Priors(tau=Prior("normal", sigma=1)), "negative"),
        (lambda: Priors(correlation=Prior("uniform", lower=-2, upper=1)), "between -1 and 1"),
        (lambda: Priors(tau=Prior("half_normal", sigma=1, units="identity")), "units"),
        (lambda: Priors(slope=Prior("half_normal", sigma=1, units="relative")), "units='data'"),
    ],
)
def test_bad_priors_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("text", ["[tau\n", "a=" + "[" * 5000 + "]" * 5000], ids=["open", "deep"])
def test_broken_toml_is_refused(tmp_path, text):
    (tmp_path / "broken.toml").write_text(text)
    with pytest.raises(InputError, match="broken"):
        Priors.from_toml(tmp_path / "broken.toml")


def test_a_rationale_is_printed_with_the_users_priors_first_and_is_saved(tmp_path):
    ours = Priors(name="ours", rationale="Effects fade.", tau=Prior("half_normal", sigma=1))
    ours.to_toml(tmp_path / "ours.toml")
    for priors in (ours, Priors.from_toml(tmp_path / "ours.toml")):
        title, first, *_ = repr(priors).splitlines()
        assert (title, first.split()[0]) == ("Priors 'ours': Effects fade.", "tau")
