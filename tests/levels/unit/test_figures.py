"""The aggregates behind the plots, and the plots."""

import numpy as np
import pytest

from proxymate_bayes.levels.unit import level
from proxymate_bayes.report.plots import unit as plots


def leaves(data):
    for value in data.values():
        yield from leaves(value) if isinstance(value, dict) else [value]


@pytest.mark.parametrize(
    ("case", "names"),
    [
        ("numbers", {"calibration", "agreement", "distributions"}),
        ("few", {"calibration", "agreement", "distributions"}),
        ("rare", {"calibration", "roc", "distributions"}),
        ("no positives", {"calibration", "distributions"}),
        ("flag", {"calibration", "roc"}),
    ],
)
def test_figures_draw_and_hold_no_rows(lab, case, names):
    y, x = lab.scores(1500, lambda z: z - 6)
    y, x = {
        "numbers": lab.numbers(1500, bias=1),
        "few": lab.numbers(12, bias=1),
        "no positives": (0 * y, x),
        "flag": (y, x > 0.9),
    }.get(case, (y, x))
    figures = lab.run(y, x).record.figures
    assert set(figures) == names
    own = np.setdiff1d(np.append(y, x), [0, 1])
    for name, data in figures.items():
        numbers = [np.ravel(leaf) for leaf in leaves(data) if not isinstance(leaf, str)]
        assert np.isfinite(np.concatenate(numbers)).all()
        assert not np.isin(own, np.concatenate(numbers)).any()
        assert getattr(plots, name)(data)._repr_png_().startswith(b"\x89PNG")


def test_figures_follow_the_weights(lab):
    y, x = lab.scores(400)
    repeats = np.random.default_rng(0).integers(1, 4, 400)
    weighted = lab.run(y, x, repeats, checks=["roc_auc"]).record.figures
    repeated = lab.run(y.repeat(repeats), x.repeat(repeats), checks=["roc_auc"]).record.figures
    assert weighted["roc"]["precision"] == pytest.approx(repeated["roc"]["precision"])
    for name, shares in repeated["distributions"]["shares"].items():
        assert weighted["distributions"]["shares"][name] == pytest.approx(shares)


def test_intervals_follow_the_level(lab):
    pairs = lab.pairs(*lab.scores(400))
    narrow, wide = (
        level.run(pairs, lab.context(["ece"], interval=interval)).record.figures["calibration"]
        for interval in (0.5, 0.99)
    )
    for part in ("observed", "fitted"):
        inner, outer = (
            np.sum(data[part]["upper"] - data[part]["lower"]) for data in (narrow, wide)
        )
        assert outer / inner == pytest.approx(2.576 / 0.674, rel=0.2)
