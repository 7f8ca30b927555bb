"""Runs a command, writes its files, and gives its exit status."""

from __future__ import annotations

import io
import os
import sys
import traceback
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from .. import api, simulate
from .._process import INTERRUPTED, take_over
from ..errors import InputError
from ..read.sources import remember
from ..report.comparison import Comparison
from ..report.report import Report
from ..report.text import wrapped
from ..report.watch import Watch
from ..verdict.rule import rank
from . import decide, folder, labels_needed
from .arguments import call_options, parser, rows_of, shown_columns

BELOW_REQUIRED, BAD_INPUT, FAILED = 1, 2, 3
#: The arguments that name a file to read.
_INPUTS = ("file", "labels", "filled", "population", "priors")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    if argv is None:
        take_over()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        return _command(parser().parse_args(argv))
    except (InputError, OSError) as error:
        print(f"proxymate-bayes: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except Exception:
        # Python's own status, 1, would pass for a verdict below --require.
        traceback.print_exc()
        return FAILED


def _command(given: Namespace) -> int:
    if given.command == "decide":
        return _decide(given)
    if given.command == "labels-needed":
        _say(labels_needed.run(given))
        return 0
    # A saved report may be written again beside itself. No other input may be.
    shown = Path(given.file).expanduser() if given.command == "show" else None
    inputs = [] if shown else _inputs(given)
    for path in inputs:
        remember(path)
    if (rows := getattr(given, "save_rows", False)) and given.out is None:
        raise InputError("--save-rows needs --out, the folder to save them in.")
    if given.out is not None:
        folder.check(given.out, given.command == "compare", inputs)
    if given.command == "next-labels":
        result: Report | Comparison = _next_labels(given)
    else:
        result = _run(given)
        _say(result.to_json() if given.json else str(result))
    if given.out is not None:
        print(f"Wrote {folder.write(result, given.out, shown, rows)}", file=sys.stderr)
    if given.command == "monitor" and isinstance(result, Watch) and len(result.standing_alarms):
        return BELOW_REQUIRED
    reports = result.reports.values() if isinstance(result, Comparison) else [result]
    met = given.require is None or min(rank(r.verdict) for r in reports) <= rank(given.require)
    return 0 if met else BELOW_REQUIRED


def _decide(given: Namespace) -> int:
    decided = decide.run(given)
    _say(decided.text)
    if given.out is not None:
        print(f"Wrote {folder.add(decided.writers, given.out)}", file=sys.stderr)
    return decided.status


def _inputs(given: Namespace) -> list[Path]:
    named = (getattr(given, name, None) for name in _INPUTS)
    return [Path(os.path.expanduser(path)) for path in named if isinstance(path, str | Path)]


def _say(text: str) -> None:
    """A reader that stops early, as ``head`` does, changes neither the files nor the status."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _run(given: Namespace) -> Report | Comparison:
    if given.command == "show":
        return api.load(given.file)
    options = _options(given)
    if given.command == "demo":
        simulated = simulate.domains(8, seed=2)
        if not given.json:
            truth = simulated.truth.iloc[-1]
            _say(f"Simulated data. The target's true mean is {truth:.2f}.\n")
        return api.validate(simulated.data, **simulated.options, **options)
    if given.command == "summaries":
        return api.validate_summaries(given.file, **options)
    rows = rows_of(given, options)
    if given.command == "monitor":
        return api.monitor(rows, **options)
    return _on_rows(
        api.compare if given.command == "compare" else api.validate, given, rows, options
    )


def _options(given: Namespace) -> dict[str, Any]:
    # A bar that redraws itself would litter a log file.
    return call_options(given) | {"progress": given.progress and sys.stderr.isatty()}


def _next_labels(given: Namespace) -> Report:
    options = _options(given)
    data = rows_of(given, options)
    show = shown_columns(given, data, options.get("read"))
    report = _on_rows(api.validate, given, data, options)
    rows = report.next_labels(given.rows, domain=given.within)
    rows.to_sheet(given.sheet, data, show, read=options.get("read"))
    table = rows.forecast.to_string(index=False, float_format="{:.3g}".format, na_rep="")
    words = "\n".join([*wrapped(rows.summary), "", table])
    _say(rows.forecast.to_json(orient="records") if given.json else words)
    then = f"Fill in {given.primary} from the top, then validate with --filled {given.sheet}"
    print(f"Wrote {given.sheet}. {then}", file=sys.stderr)
    return report


def _on_rows(call: Callable[..., Any], given: Namespace, rows: Any, options: dict[str, Any]) -> Any:
    with ExitStack() as stack:
        if given.scheduler is not None:
            options["executor"] = stack.enter_context(_client(given.scheduler))
        return call(rows, **options)


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask: install this package with its dask extra."
        ) from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from None
