"""Words that stand for 1 and 0 without a coding: well-known pairs, and a word's negation."""

from __future__ import annotations

import re
from collections.abc import Collection

#: Each pair's spellings of 1, and of 0.
PAIRS = (
    ({"yes", "true", "y", "t"}, {"no", "false", "n", "f"}),
    ({"pass", "passed", "passes"}, {"fail", "failed", "fails"}),
    ({"correct", "right"}, {"incorrect", "wrong", "notcorrect"}),
    ({"success", "successful", "succeeded"}, {"failure", "fail", "failed", "unsuccessful"}),
    ({"positive", "pos"}, {"negative", "neg"}),
    ({"accept", "accepted", "approve", "approved"}, {"reject", "rejected"}),
    ({"good"}, {"bad"}),
    ({"present"}, {"absent"}),
    ({"win", "won"}, {"loss", "lose", "lost"}),
    ({"agree"}, {"disagree"}),
    ({"match"}, {"mismatch", "nomatch"}),
)
_NEGATIONS = ("not", "non", "no", "un", "in", "ir", "im")
#: Shorter words pair up by accident, as "put" and "input" do.
_SHORTEST = 4


def plain(word: str) -> str:
    """A word without its case, spaces, hyphens or closing full stop."""
    return re.sub(r"[\s_-]+|[.!]$", "", word.strip().casefold())


def known_pair(words: Collection[str], nearby: Collection[str] = ()) -> dict[str, float] | None:
    """Each word's number, if all are of one pair. ``nearby`` words may hold its other half.

    Examples
    --------
    >>> known_pair(["PASS", "Fail"]), known_pair(["non-toxic"], nearby=["toxic"])
    ({'PASS': 1.0, 'Fail': 0.0}, {'non-toxic': 0.0})
    >>> known_pair(["pass", "fail", "good"]) is None
    True
    """
    spelt = {plain(word) for word in words}
    seen = spelt | {plain(word) for word in nearby}
    negated = [
        ({word}, {prefix + word for prefix in _NEGATIONS} & seen)
        for word in seen
        if len(word) >= _SHORTEST
    ]
    for ones, zeros in (*PAIRS, *negated):
        if zeros and spelt <= ones | zeros:
            return {word: float(plain(word) in ones) for word in words}
    return None


def lone_letter(words: Collection[str], beside_others: bool) -> bool:
    """Whether a letter lacks its opposite among other values, as a "T" for a tie does."""
    spelt = {plain(word) for word in words}
    opposite = {"t": {"f", "false"}, "f": {"t", "true"}, "y": {"n", "no"}, "n": {"y", "yes"}}
    alone = any(not opposite[word] & spelt for word in spelt & opposite.keys())
    return alone and (beside_others or len(spelt) > 1)
