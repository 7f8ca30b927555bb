import pytest

import proxymate_bayes as pb
from proxymate_bayes import progress


@pytest.mark.parametrize("show", [True, False])
def test_each_long_stage_shows_progress_if_asked(show, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0)
    simulated = pb.simulate.domains(3, targets=0, rows=100, labels=20)
    pb.validate(simulated.data, **simulated.options, checks=[], progress=show)
    shown = capsys.readouterr().err
    if show:
        assert "Domains" in shown
        assert "Sampling joint, round 2" in shown
    else:
        assert not shown
