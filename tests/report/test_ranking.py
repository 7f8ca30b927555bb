import numpy as np
import pytest
from scipy import stats

import proxymate_bayes as pb


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(4), 400)
    y = np.array([0.0, 3.0, 0.05, -2.0])[group] + rng.normal(size=1600)
    return {
        "y": np.where(np.arange(1600) % 5 == 0, y, np.nan),
        "s": y + rng.normal(size=1600),
        "system": np.array(["a", "best", "<b>$x$", "worst"])[group],
        "arm": np.arange(1600) % 3,
    }


def validate(rows, **options):
    return pb.validate(rows, primary="y", proxy="s", checks=[], progress=False, **options)


@pytest.fixture(scope="module")
def report(rows):
    return validate(rows, domain="system")


def test_ranks_are_those_of_the_joint_draws(report):
    table = report.ranks()
    assert list(table) == ["domain", "rank", "lower", "upper", "p_best"]
    assert table["rank"].tolist() == [1, 2, 3, 4]
    assert table[["lower", "upper"]].to_numpy().tolist() == [[1, 1], [2, 3], [2, 3], [4, 4]]
    assert (table["domain"][0], table["p_best"].tolist()) == ("best", [1, 0, 0, 0])


def test_a_difference_is_of_the_joint_draws(report):
    found = report.difference("best", "worst")
    assert found.lower < 5 < found.upper
    np.testing.assert_array_equal(found.draws, -report.difference("worst", "best").draws)
    with pytest.raises(pb.InputError, match="'wrost'"):
        report.difference("best", "wrost")


def test_segments_and_arms_are_compared_too(rows):
    by_segment = validate(rows, segments="system")
    assert by_segment.ranks()["segment"].tolist()[::3] == ["best", "worst"]
    assert by_segment.difference("best", "a").value == pytest.approx(3, abs=0.4)
    arms = validate(rows, estimator=pb.ATE("arm"))
    means = [arms.fits[f"joint[{arm}]"].draws["estimand"] for arm in (1, 2)]
    both = arms.difference(1, 2).draws, means[0] - means[1]
    assert stats.ks_2samp(*both, method="asymp").statistic < 0.01
    assert set(arms.ranks()["arm"]) == {"1", "2"}


def test_one_group_has_no_ranks_or_differences(rows):
    report = validate(rows)
    for call in (report.ranks, lambda: report.difference("a", "b")):
        with pytest.raises(pb.InputError, match="two"):
            call()


def test_the_leaderboard_opens_every_view_and_survives_saving(report, tmp_path):
    lines = str(report).splitlines()
    assert [line.split()[0] for line in lines[1:4]] == ['"best"', "System", "best"]
    opening, rest = report._repr_html_().split("pmb-verdict pmb-")
    assert (
        opening.index(">best</td>") < opening.index(">&lt;b&gt;$x$</td>") < opening.index("worst")
    )
    assert "the ranks that each could have" in rest
    assert "1. best" in report.plot().rendered("svg").decode()
    names = [label.get_text() for label in report.plot("leaderboard").axes[0].get_yticklabels()]
    assert names[0] == "best" and len(names) == 4
    report.save(tmp_path / "report.nc")
    loaded = pb.load(tmp_path / "report.nc")
    assert loaded.ranks().equals(report.ranks()) and loaded.pooling.equals(report.pooling)


def test_a_pooled_target_is_plotted_as_it_is_reported(rows):
    hidden = rows | {"y": np.where(rows["system"] == "a", np.nan, rows["y"])}
    report = validate(hidden, domain="system")
    drawn = [c for c in report.plot("domains").axes[0].collections if hasattr(c, "get_segments")]
    ((_, lower), (_, upper)) = drawn[0].get_segments()[0]
    assert (lower, upper) == pytest.approx((report.estimate().lower, report.estimate().upper))
