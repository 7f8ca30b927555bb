"""The command ``decide``: its flags, and the decision that they ask of a saved report."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from typing import Any, NamedTuple

from .. import api
from ..errors import InputError
from ..report import export
from ..report.decision.decision import Decision
from ..report.files import write_atomically
from ..report.outcomes import Outcomes
from ..verdict.decision import GO, STOP, WAIT
from .folder import Writers

EXIT_STATUS = {GO: 0, STOP: 1, WAIT: 4}
_NOT_KEYWORDS = ("command", "file", "name", "json", "out", "sensitivity", "operating")


class Decided(NamedTuple):
    """What to print, what ``--out`` would write, and the exit status."""

    text: str
    writers: Writers
    status: int


def declare(p: ArgumentParser) -> None:
    p.add_argument("file", metavar="REPORT", help="a file that --out or report.save() wrote")
    about = "the domain or period to decide on, if there is a choice"
    p.add_argument("name", metavar="NAME", nargs="?", help=about)
    add = p.add_argument_group("which estimate").add_argument
    add("--domain", metavar="NAME", help="the same as NAME")
    for key in ("segment", "arm", "category", "metric"):
        add(f"--{key}", metavar="NAME", help=f"the {key}, if there is a choice")
    add("--versus", metavar="NAME", help="decide on the difference from this one")
    add("--proxy", type=float, nargs="+", metavar="X", help="a new domain's proxy estimates")
    add("--proxy-se", type=float, nargs="+", metavar="SE", help="their standard errors")
    add = p.add_argument_group("the rule").add_argument
    about = "going is right above this (no effect); METRIC=B, once for each of several metrics"
    add("--above", action="append", metavar="B", help=about)
    add("--below", action="append", metavar="B", help="going is right below this")
    add("--go-at", type=float, metavar="P", help="go from this probability (0.95)")
    add("--stop-at", type=float, metavar="P", help="stop up to this probability (0.05)")
    add("--wait-cost", type=float, metavar="C", help="go by expected loss, with this cost")
    add("--primary-se", type=float, metavar="SE", help="of the reading that waiting brings (0)")
    add = p.add_argument_group("output").add_argument
    add("--sensitivity", nargs="*", metavar="PRIORS", help="also try the presets, or these priors")
    about = "also give the rule's chances at these true effects"
    add("--operating", type=float, nargs="*", metavar="EFFECT", help=about)
    add("--json", action="store_true", help="print JSON alone")


def run(given: Namespace) -> Decided:
    report = api.load(given.file)
    keywords = _keywords(given)
    by_metric = "metric" in keywords or any(isinstance(v, dict) for v in keywords.values())
    if by_metric and not isinstance(report, Outcomes):
        raise InputError("This report has one outcome, so name no metric.")
    decision = report.decide(**keywords)
    words, document = _findings(decision, given)
    text = export.dumps(document)
    writers: Writers = {
        "decision.html": lambda path: report.to_html(path, decision=decision),
        "decision.json": lambda path: write_atomically(path, text.encode()),
    }
    return Decided(text if given.json else words, writers, EXIT_STATUS[decision.action])


def _keywords(given: Namespace) -> dict[str, Any]:
    """Flags that were left out keep the call's defaults."""
    keywords = {k: v for k, v in vars(given).items() if v is not None and k not in _NOT_KEYWORDS}
    if given.name is not None and keywords.setdefault("domain", given.name) != given.name:
        raise InputError(f"Give one name, not both {given.name!r} and --domain {given.domain!r}.")
    for name in keywords.keys() & {"proxy", "proxy_se"}:
        keywords[name] = keywords[name] if keywords[name][1:] else keywords[name][0]
    for side in keywords.keys() & {"above", "below"}:
        keywords[side] = _thresholds(f"--{side}", keywords[side])
    return keywords


def _thresholds(flag: str, words: list[str]) -> float | dict[str, float]:
    """One number, or one for each metric."""
    try:
        found = {word.rpartition("=")[0]: float(word.rpartition("=")[2]) for word in words}
    except ValueError:
        raise InputError(f"{flag} takes a number, or METRIC=NUMBER, not {words}.") from None
    if len(found) < len(words) or ("" in found and len(found) > 1):
        raise InputError(f"Give {flag} once, or once for each metric as METRIC=NUMBER.")
    return found.get("", found)


def _findings(decision: Decision, given: Namespace) -> tuple[str, dict[str, Any]]:
    """The decision, and the follow-ups that were asked for, as text and as a document."""
    words, document = [decision.summary], json.loads(decision.to_json())
    if given.sensitivity is not None:
        tried = decision.sensitivity(given.sensitivity or None)
        words.append(str(tried))
        document |= {"robust": tried.robust, "sensitivity": tried.table}
    if given.operating is not None:
        table = decision.operating(given.operating or None)
        words.append(str(table))
        document |= {"operating": table, "operating_assumes": table.assumes}
    return "\n\n".join(words), document
