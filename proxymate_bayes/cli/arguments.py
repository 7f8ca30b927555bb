"""The command line's flags, and the Python options that they stand for."""

from __future__ import annotations

import os
import re
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

from .. import api, prepare
from .._version import __version__
from ..errors import InputError
from ..estimators import ATE, Coefficient, Estimator, Mean, Quantile, Ratio, RelativeLift, Total
from ..estimators.coefficient import LINKS
from ..planning.options import Options
from ..planning.plan import options_of
from ..planning.values import whole
from ..read.contents import locate
from ..read.table import column_names
from ..report import sheet
from ..verdict.rule import Verdict
from . import decide, labels_needed

Sections = dict[str, Callable[..., Any]]

#: Each estimator, the flag that it needs, and the others that it takes.
_ESTIMATORS: dict[str, tuple[type[Estimator], tuple[str, ...]]] = {
    "mean": (Mean, ()),
    "total": (Total, ()),
    "quantile": (Quantile, ("quantile",)),
    "ate": (ATE, ("treatment", "control", "adjust")),
    "lift": (RelativeLift, ("treatment", "control", "adjust")),
    "ratio": (Ratio, ("denominator",)),
    "coefficient": (Coefficient, ("regressor", "controls", "link", "reference")),
}
_ESTIMATOR_FLAGS = tuple(dict.fromkeys(flag for _, takes in _ESTIMATORS.values() for flag in takes))
_OUTPUT_FLAGS = ("json", "out", "require", "save_rows")
_NOT_OPTIONS = ("command", "file", "scheduler", *_OUTPUT_FLAGS, *_ESTIMATOR_FLAGS)
_SHAPE_FLAGS = ("labels", "on", "count", "filled")
_DRAW_FLAGS = ("rows", "sheet", "show", "within")


class _Parser(ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today could stop working when a flag is added.
        super().__init__(allow_abbrev=False, **settings)
        # Before Python 3.14, argparse takes a value such as -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """A flag that takes a list would swallow a FILE that follows it, so that is tried first."""
        try:
            return super().parse_known_args(args, namespace)
        except InputError as error:
            words = list(args or ())
            files = [at for at, word in enumerate(words) if at and os.path.exists(word)]
            files = [at for at in files if not words[at - 1].startswith("--")]
            if "required: FILE" not in str(error) or not files or " " not in self.prog:
                raise
            return super().parse_known_args([words.pop(files[-1]), *words], namespace)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def parser() -> ArgumentParser:
    top = _Parser(
        prog="proxymate-bayes",
        description="Can a proxy stand in for the outcome that you care about?",
    )
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, about: str, file: str | None) -> ArgumentParser:
        p = commands.add_parser(name, help=about, description=about)
        if file is not None:
            p.add_argument("file", metavar="REPORT" if name == "show" else "FILE", help=file)
        output = p.add_argument_group("output").add_argument
        output("--json", action="store_true", help="print JSON alone")
        output(
            "--out", type=_folder, metavar="DIR", help="write the HTML, JSON and netCDF files here"
        )
        verdicts = [str(verdict) for verdict in Verdict]
        output(
            "--require",
            choices=verdicts,
            metavar="VERDICT",
            help=f"exit 1 below this: {', '.join(verdicts)}",
        )
        return p

    table = "a CSV, TSV, Excel, JSON, Parquet, Feather or Stata file, which may be compressed"
    p = command("validate", "validate a proxy on unit-level rows", table)
    _units(p, False, metrics=True)
    kept = "keep the rows in --out's report.nc, which decide --sensitivity needs"
    p.add_argument("--save-rows", action="store_true", help=kept)
    _summaries(command("summaries", "validate a proxy on one row per domain", table))
    _units(command("compare", "compare candidate proxies on the same rows", table), several=True)
    about = "how many labels a margin takes, with and without a proxy, before any data"
    labels_needed.declare(commands.add_parser("labels-needed", help=about, description=about))
    _draw(command("next-labels", "draw the rows to label next, and write a sheet of them", table))
    _periods(command("monitor", "watch a proxy over time; exit 1 while an alarm stands", table))
    command("show", "show a saved report", "a file that --out or report.save() wrote")
    about = "go, wait or stop, from a saved report; exit 0 for go, 1 for stop and 4 for wait"
    decide.declare(p := commands.add_parser("decide", help=about, description=about))
    p.add_argument("--out", type=_folder, metavar="DIR", help="write the HTML and JSON files here")
    _declared(
        command("demo", "run all four levels on simulated data", None), api.validate, "inference"
    )
    return top


def _folder(text: str) -> Path:
    return Path(os.path.expanduser(text))


def _names(metavar: str, count: str = "+") -> dict[str, Any]:
    return {"nargs": count, "action": "extend", "metavar": metavar}


def _declared(p: ArgumentParser, call: Callable[..., Any], section: str | None = None) -> Sections:
    """Adds the flag of each of a call's options that declares one. Returns each section's adder."""
    sections: Sections = {}
    for option in (f for f in fields(Options) if f.name in options_of(call)):
        if (flag := option.metadata["flag"]) and section in (None, flag.section):
            if flag.section not in sections:
                sections[flag.section] = p.add_argument_group(flag.section).add_argument
            sections[flag.section](
                f"--{option.name.replace('_', '-')}",
                action="extend" if isinstance(flag.nargs, str) else "store",
                nargs=flag.nargs,
                type=flag.type,
                metavar=flag.metavar,
                help=flag.help,
            )
    about = "show no progress bars"
    sections["inference"]("--no-progress", dest="progress", action="store_false", help=about)
    return sections


def _units(p: ArgumentParser, several: bool, metrics: bool = False) -> None:
    add = p.add_argument_group("the two outcomes").add_argument
    about = "the outcome that you care about; blank if unlabelled"
    if metrics:
        add("--primary", required=True, help=f"{about}. Or several: METRIC=Y", **_names("Y"))
    else:
        add("--primary", required=True, metavar="Y", help=about)
    if several:
        add("--proxies", required=True, help="the candidates", **_names("S"))
    else:
        about = "its proxy; several make an index, or are the classes' probabilities"
        add("--proxy", required=True, help=about, **_names("S"))
    add = _declared(p, api.validate)["inference"]
    add("--scheduler", metavar="ADDRESS", help="analyse the domains on this Dask cluster")
    _shapes(add := p.add_argument_group("data in another shape").add_argument)
    add("--filled", metavar="SHEET", help="the latest sheet from next-labels, filled in")
    add = p.add_argument_group("what to estimate").add_argument
    add("--estimator", choices=_ESTIMATORS, help="mean, unless a flag below implies another")
    add("--treatment", metavar="COLUMN", help="each row's arm, for ate or lift")
    add("--control", metavar="ARM", help="the control arm's name")
    add("--adjust", help="columns fixed before the treatment, to narrow it", **_names("COLUMN"))
    add("--finite", action="store_true", help="estimate for these very rows, not rows like them")
    add("--quantile", type=float, metavar="Q", help="which quantile, such as 0.9")
    add("--denominator", metavar="COLUMN", help="for ratio")
    add("--regressor", metavar="COLUMN", help="the column whose coefficient is estimated")
    add("--controls", help="the regression's other columns", **_names("COLUMN"))
    add("--link", choices=LINKS, help="logit for a logistic regression (identity)")
    add("--reference", metavar="NAME", help="which of the regressor's two names is 0")


def _draw(p: ArgumentParser) -> None:
    add = p.add_argument_group("the draw").add_argument
    add("--rows", required=True, type=int, metavar="N", help="how many rows to label")
    add("--sheet", required=True, metavar="PATH", help="a new .xlsx or .csv file")
    add("--show", help="the columns for the labellers (all but the proxy)", **_names("COLUMN"))
    add("--within", help="draw from these domains alone", **_names("DOMAIN"))
    _units(p, several=False)


def _summaries(p: ArgumentParser) -> None:
    add = p.add_argument_group("the two outcomes").add_argument
    add("--primary", required=True, metavar="Y", help="each domain's primary estimate")
    add("--proxy", required=True, nargs="+", metavar="X", help="its proxy; several make an index")
    add = _declared(p, api.validate_summaries)["columns"]
    add("--proxy-se", nargs="+", metavar="COLUMN", help="each proxy's standard error")
    about = "of the sampling errors: a column or a number"
    add("--correlation", nargs="+", metavar="R", help=about)
    add("--scale", help="ratio, difference, or one outcome's: primary=ratio", **_names("SCALE"))
    add("--control", dest="controls", help="the control arm's name or names", **_names("ARM"))


def _periods(p: ArgumentParser) -> None:
    add = p.add_argument_group("the periods and the two outcomes").add_argument
    add("--time", required=True, metavar="T", help="dates, timestamps or numbers")
    add("--primary", required=True, metavar="Y", help="the outcome; blank until its labels arrive")
    add("--proxy", required=True, metavar="S", help="its proxy")
    add("--scale", dest="errs_by", metavar="SCALE", help="ratio, if the proxy errs by a factor")
    add("--summaries", action="store_true", help="each row holds a period's two estimates")
    add = _declared(p, api.monitor)["columns"]
    add("--proxy-se", metavar="COLUMN", help="the proxy's standard error")
    add("--correlation", metavar="R", help="of the two sampling errors: a column or a number")
    _shapes(p.add_argument_group("data in another shape").add_argument)


def _shapes(add: Any) -> None:
    add("--labels", metavar="FILE", help="a second table, with one row for each rating")
    add("--on", help="the id that matches its rows to FILE's", **_names("ID"))
    add("--count", metavar="COLUMN", help="FILE is a table of counts, held in this column")


def call_options(given: Namespace) -> dict[str, Any]:
    """The keywords for the Python call. Flags that were left out keep its defaults."""
    options = {k: v for k, v in vars(given).items() if v is not None and k not in _NOT_OPTIONS}
    options = {k: v for k, v in options.items() if k not in _SHAPE_FLAGS + _DRAW_FLAGS}
    if "coding" in options:
        options["coding"] = _coding(given)
    if hasattr(given, "estimator"):
        options["estimator"] = _estimator(given)
    if given.command == "summaries":
        options |= _per_proxy(given.file, options)
    elif "correlation" in options:
        options["correlation"] = _number(options["correlation"])
    if "controls" in options:
        options["control"] = options.pop("controls")
    if scales := options.get("scale"):
        alone = len(scales) == 1 and "=" not in scales[0]
        options["scale"] = scales[0] if alone else _settings("--scale", scales)
    if "errs_by" in options:
        options["scale"] = options.pop("errs_by")
    if "read" in options:
        options["read"] = _settings("--read", options["read"])
    if "thresholds" in options:
        named = [s if "=" in s else f"preset={s}" for s in options["thresholds"]]
        options["thresholds"] = {
            name: tuple(map(_number, value.split(","))) if "," in value else _number(value)
            for name, value in _settings("--thresholds", named).items()
        }
    for name in options.keys() & {"checks", "challenges"}:
        options[name] = _split(options[name], ())
    lists = {"covariates", "segments", "proxies", *["proxy"] * (given.command == "validate")}
    for name in options.keys() & lists:
        if any("," in column for column in options[name]):
            options[name] = _split(options[name], column_names(given.file, options.get("read")))
    if isinstance(options.get("primary"), list):
        options |= _by_metric(given, options["proxy"], options.get("read"))
    return options


def _by_metric(given: Namespace, proxies: list[str], read: Any) -> dict[str, Any]:
    """``primary`` and ``proxy``: as they are for one outcome, or else dicts by metric."""
    first, *more = given.primary
    if not more and ("=" not in first or first in column_names(given.file, read)):
        return {"primary": first}
    if given.filled is not None:
        raise InputError("A sheet holds the labels of one outcome. Give --filled one --primary.")
    found: dict[str, list[str]] = {}
    for word in proxies:  # A metric that is named more than once gets an index.
        ((metric, column),) = _settings("--proxy", [word]).items()
        found.setdefault(metric, []).append(column)
    return {"primary": _settings("--primary", given.primary), "proxy": found}


def _per_proxy(file: str, options: dict[str, Any]) -> dict[str, Any]:
    """The flags with an entry for each proxy, in which - stands for none. A lone one is no list."""
    found = {}
    for name in options.keys() & {"proxy", "proxy_se", "correlation"}:
        words = options[name]
        if any("," in word for word in words) and name != "correlation":
            read = _settings("--read", options.get("read", []))
            words = _split(words, column_names(file, read))
        values = [_number(word) if name == "correlation" else word for word in words]
        found[name] = [None if v == "-" else v for v in values] if len(values) > 1 else values[0]
    return found


def shown_columns(given: Namespace, rows: Any, read: Any) -> list[str] | None:
    """The columns of --show, once the flags of the draw are found to be sound."""
    whole("--rows", given.rows, 1, 10**9)
    sheet.check_path(given.sheet)
    if given.count is not None:
        raise InputError("A table of counts has no rows to label. Give one row for each item.")
    if given.show is None:
        return None
    headers = column_names(rows, read)
    return list(locate(_split(given.show, headers), headers, []))


def rows_of(given: Namespace, options: dict[str, Any]) -> Any:
    """The file, or the table that --labels, --count or --filled make of it, using up ``read``."""
    rows = _reshaped(given, options)
    if getattr(given, "filled", None) is None:
        return rows
    weights, read = options.setdefault("weights", sheet.WEIGHT), options.pop("read", None)
    return prepare.filled(rows, given.filled, options["primary"], weights=weights, read=read)


def _reshaped(given: Namespace, options: dict[str, Any]) -> Any:
    if (given.labels is None) != (given.on is None):
        raise InputError("--labels FILE and --on ID go together. Give both.")
    if given.labels is not None and given.count is not None:
        raise InputError("A table of counts has no ids, so --count cannot go with --labels.")
    if given.count is not None:
        return prepare.counts(given.file, given.count, read=options.pop("read", None))
    if given.labels is None:
        return given.file
    read = options.pop("read", None)
    on = _split(given.on, column_names(given.file, read))
    return prepare.join(given.file, given.labels, on, coding=options.get("coding"), read=read)


def _coding(given: Namespace) -> dict[str, Any]:
    """A word may hold a colon or an equals sign, so only a named column's name is a prefix."""
    proxies = getattr(given, "proxies", None) or given.proxy
    proxies = [proxies] if isinstance(proxies, str) else proxies
    primaries = [given.primary] if isinstance(given.primary, str) else given.primary
    named = [*primaries, *proxies, *(given.covariates or [])]
    columns = {*named, *_split(named, ()), *(name.partition("=")[2] or name for name in named)}
    coding: dict[str, Any] = {}
    for entry in given.coding:
        word, equals, value = entry.rpartition("=")
        if not equals:
            raise InputError(f"--coding takes WORD=NUMBER, not {entry!r}.")
        column, colon, rest = word.partition(":")
        own, word = (
            (coding.setdefault(column, {}), rest) if colon and column in columns else (coding, word)
        )
        if word in own:
            raise InputError(f"--coding sets {word} twice. Keep one.")
        own[word] = None if value.lower() in ("", "missing", "none", "na") else _number(value)
    return coding


def _split(words: list[str], whole: Collection[str]) -> list[str]:
    """Names given with spaces or commas between them. A header may itself hold a comma."""
    parts = ([word] if word in whole else word.split(",") for word in words)
    return [name for names in parts for name in names if name]


def _settings(flag: str, words: list[str]) -> dict[str, str]:
    found = {}
    for word in words:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"{flag} takes KEY=VALUE, not {word!r}.")
        if key in found:
            raise InputError(f"{flag} sets {key} twice. Keep one.")
        found[key] = value
    return found


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _estimator(given: Namespace) -> Estimator:
    flags = [flag for flag in _ESTIMATOR_FLAGS if getattr(given, flag) is not None]
    implied = (name for name, (_, takes) in _ESTIMATORS.items() if set(flags) & set(takes))
    name = given.estimator or next(implied, "mean")
    kind, takes = _ESTIMATORS[name]
    if stray := [flag for flag in flags if flag not in takes]:
        raise InputError(f"--{stray[0]} does not apply to the estimator {name}.")
    if takes and takes[0] not in flags:
        raise InputError(f"The estimator {name} needs --{takes[0]}.")
    if any("," in column for column in given.adjust or ()):
        read = _settings("--read", given.read or [])
        given.adjust = _split(given.adjust, column_names(given.file, read))
    values = [getattr(given, flag) for flag in takes]
    return kind(*values[:1], **{flag: getattr(given, flag) for flag in takes[1:] if flag in flags})
