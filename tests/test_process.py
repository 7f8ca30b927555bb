"""The package leaves the process as it found it, and imports only what it uses."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import matplotlib
import pytest

import proxymate_bayes as pb
from proxymate_bayes.inference.stack import ARVIZ_1, quiet
from proxymate_bayes.report.plots.style import house_style

COMMAND = """
import gc, json, logging, sys
import proxymate_bayes as pb
from proxymate_bayes.cli import main
early = sorted(sys.modules)
simulated = pb.simulate.summaries()
simulated.data.to_csv(sys.argv[1])
flags = [f"--{name.replace('_', '-')}={name}" for name in simulated.options]
sys.argv[1:] = ["summaries", sys.argv[1], *flags]
assert main() == 0 and gc.isenabled()
print(json.dumps([early, sorted(sys.modules), logging.getLogger("pymc").level]))
import numba  # as NUTS would
"""


@pytest.fixture(scope="module")
def after_a_command(tmp_path_factory):
    file = tmp_path_factory.mktemp("command") / "trials.csv"
    printed = subprocess.check_output([sys.executable, "-c", COMMAND, str(file)], text=True)
    return json.loads(printed.splitlines()[-1])


def test_a_command_imports_only_what_it_uses(after_a_command):
    early, late, _ = after_a_command
    assert not {"pymc", "arviz", "xarray", "matplotlib", "jinja2", "scipy.stats"} & set(early)
    unused = {"numba", "zarr", "IPython", "dask", "nutpie"}
    assert not (unused | ({"arviz", "matplotlib", "scipy.stats"} if ARVIZ_1 else set())) & set(late)


def test_pymc_logs_as_it_does_when_imported_alone(after_a_command):
    assert after_a_command[2] == 20


def test_plots_in_threads_put_the_users_settings_back():
    """The first thread would leave while the second is inside, were the second let in."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with house_style():
            first_in.set()
            second_in.wait(0.2)
        first_out.set()

    def second():
        first_in.wait()
        with house_style():
            second_in.set()
            first_out.wait()
            return matplotlib.rcParams["font.size"]

    with matplotlib.rc_context({"font.size": 22}), ThreadPoolExecutor(2) as pool:
        _, inside = (future.result() for future in [pool.submit(first), pool.submit(second)])
        assert (inside, matplotlib.rcParams["font.size"]) == (10, 22)


def test_nuts_says_what_to_do_if_it_cannot_write_its_cache(monkeypatch):
    with quiet():
        import nutpie

    def fail(*arguments, **options):
        raise NotADirectoryError(20, "Not a directory", "/home/.pytensor")

    monkeypatch.setattr(nutpie, "compile_pymc_model", fail)
    simulated = pb.simulate.summaries()
    with pytest.raises(pb.InputError, match=r"/home/\.pytensor.*base_compiledir"):
        pb.validate_summaries(simulated.data, **simulated.options, sampler="nuts")
