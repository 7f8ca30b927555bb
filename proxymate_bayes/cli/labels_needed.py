"""The command ``labels-needed``, which reads no file."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace

from ..report.label_budget import labels_needed


def declare(p: ArgumentParser) -> None:
    add = p.add_argument
    about = "half the interval's width: 0.02 is two points of a rate"
    add("--margin", required=True, type=float, metavar="M", help=about)
    add("--rate", type=float, metavar="P", help="the rate that you expect of a 0/1 primary")
    add("--sd", type=float, metavar="SD", help="or the primary's standard deviation between rows")
    about = "the proxy's correlation with the primary, or the two ends of a range (0 0.9)"
    add("--r", type=float, nargs="+", metavar="R", help=about)
    add("--rows", type=int, metavar="N", help="the rows that have the proxy (no limit)")
    about = "for the difference of two systems; the rows and the labels are then each one's"
    add("--versus", action="store_true", help=about)
    add("--level", type=float, metavar="P", help="the interval's probability (0.95)")
    add("--json", action="store_true", help="print JSON alone")


def run(given: Namespace) -> str:
    """What to print. Flags that were left out keep the call's defaults."""
    flags = {k: v for k, v in vars(given).items() if v is not None and k not in ("command", "json")}
    budget = labels_needed(**flags)
    return budget.to_json() if given.json else str(budget)
