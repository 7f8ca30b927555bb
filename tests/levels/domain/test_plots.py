from dataclasses import replace

import numpy as np
import pytest

from proxymate_bayes.errors import InputError
from proxymate_bayes.levels.domain.level import run
from proxymate_bayes.priors.collection import Priors
from proxymate_bayes.report.plots import domain

from .worlds import context, domains, with_target

NAMES = ("$x^{$", "São Paulo", "<script>", "a very long name " * 9, "007")


@pytest.fixture(scope="module")
def figures():
    chosen = context("all")
    chosen = replace(chosen, judge=replace(chosen.judge, interval=0.8))
    return run(with_target(replace(domains(5), names=NAMES), 1.0, 0.1), chosen).record.figures


@pytest.mark.parametrize("name", ["domains", "leave_one_out"])
def test_plots_render_odd_names_at_the_chosen_level(figures, name):
    plot = getattr(domain, name)(figures[name])
    assert plot._repr_png_().startswith(b"\x89PNG")
    texts = " ".join(text.get_text() for text in plot.findobj(lambda a: hasattr(a, "get_text")))
    assert "80%" in texts
    assert "São Paulo" in texts


def test_an_ellipse_holds_its_share_of_the_sampling_error(figures):
    data = figures["domains"]
    errors = domain._ellipses(data)[0] - [data["proxy"][0], data["primary"][0]]
    errors /= [data["proxy_se"][0], data["primary_se"][0]]
    distances = np.sum(errors @ np.linalg.inv([[1, 0.4], [0.4, 1]]) * errors, axis=1)
    np.testing.assert_allclose(1 - np.exp(-distances / 2), 0.8)


def test_priors_plot_themselves():
    assert Priors("skeptical").plot(proxy_scale=100)._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="primary_scale"):
        Priors().plot(primary_scale=0)
