import io
import sys
import threading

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
        assert "Reading" in shown
        assert "Domains" in shown
        assert "Sampling joint, round 2" in shown
    else:
        assert not shown


def test_a_step_that_began_before_the_delay_is_shown_while_it_runs(monkeypatch):
    shown = threading.Event()

    class Screen(io.StringIO):
        def write(self, text):
            if "Validating, one long step" in text and threading.current_thread().daemon:
                shown.set()

    monkeypatch.setattr(sys, "stderr", Screen())
    monkeypatch.setattr(progress, "DELAY", 0.05)
    monkeypatch.setattr(progress, "_REDRAW", 0.01)
    with progress.steps("Validating", show=True) as step:
        step("one long step")
        assert shown.wait(timeout=60)
