"""Time, peak memory and effective draws per second, cold and warm, beside baselines.

Each case runs in a new process with empty compiler caches.
"""

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import pandas as pd

import proxymate_bayes as pb

from .speed_cases import CASES
from .study import markdown


def measure(name: str, folder: Path | None, once: bool) -> dict[str, float]:
    prepare, warm_runs = CASES[name]
    warm_runs *= not once
    work, seconds = prepare(folder), []
    for _ in range(1 + warm_runs):
        start = time.perf_counter()
        effective = work()
        seconds.append(time.perf_counter() - start)
    warm = median(seconds[1:]) if warm_runs else np.nan
    return {
        "Cold, s": seconds[0],
        "Warm, s": warm,
        "Peak memory, GB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6,
        "Effective draws a second": f"{effective / warm:,.0f}" if effective and warm_runs else "",
    }


def fresh(*arguments: str, status: int = 0) -> tuple[float, str]:
    """Runs Python with empty caches, and returns the time taken and what it printed."""
    with tempfile.TemporaryDirectory() as cache:
        empty = {"PYTENSOR_FLAGS": f"base_compiledir={cache}", "NUMBA_CACHE_DIR": cache}
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments], env=os.environ | empty, capture_output=True, text=True
        )
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return time.perf_counter() - start, done.stdout


def commands(folder: Path) -> dict[str, tuple[list[str], int]]:
    simulated, file = pb.simulate.summaries(8), str(folder / "domains.csv")
    simulated.data.to_csv(file, index=False)
    command = ["-m", "proxymate_bayes"]
    flags = [word for name in simulated.options for word in (f"--{name.replace('_', '-')}", name)]
    return {
        "Command: import": (["-c", "import proxymate_bayes"], 0),
        "Command: --help": ([*command, "--help"], 0),
        "Command: a misspelt column": ([*command, "summaries", file, *flags, "--cluster", "x"], 2),
        "Command: 8 domains": ([*command, "summaries", file, *flags], 0),
        "Command: demo, with its files": ([*command, "demo", "--out", str(folder)], 0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="run the cases whose name matches this pattern")
    parser.add_argument("--data", type=Path, help="a folder of the public data sets")
    parser.add_argument("--once", action="store_true", help="time only each case's first run")
    parser.add_argument("--case", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.case:
        print(json.dumps(measure(given.case, given.data, given.once)))
        return
    rows, flags = [], ["--data", str(given.data)] if given.data else []
    flags += ["--once"] * given.once
    for name in filter(re.compile(given.only).search, CASES):
        *said, last = fresh("-m", "benchmarks.speed", "--case", name, *flags)[1].splitlines()
        rows.append({"Case": name, **json.loads(last)})
        print(name, last, *said, file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        for name, (arguments, status) in commands(Path(folder)).items():
            if re.search(given.only, name):
                runs = [fresh(*arguments, status=status)[0] for _ in range(1 if given.once else 3)]
                rows.append({"Case": name, "Cold, s": median(runs)})
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
