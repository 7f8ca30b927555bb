"""A sentence for the user, with a code for programs."""

from __future__ import annotations

from collections.abc import Iterable

#: The code of a note in a report of format 1 or 2, which kept only the words.
UNCODED = "uncoded"
#: What the readers inferred or set aside.
READING = "reading"
#: A guess of theirs that moves the answer. It gives both figures, and goes beside the estimates.
OTHER_READING = "other_reading"
#: What the data make of a prior that the user set. These go beside the estimates too.
CONFLICT, BOUND, TIGHT = "prior_conflict", "prior_bound", "prior_tight"
ON_PRIORS = (CONFLICT, BOUND, TIGHT, "history", "history_overlap")


class Note(str):
    """Text that says what was inferred, assumed or set aside. Its ``code`` names its kind.

    The wording may change from one release to the next, so programs should test the code.
    """

    code: str

    def __new__(cls, code: str, text: str) -> Note:
        note = super().__new__(cls, text)
        note.code = code
        return note

    def __getnewargs__(self) -> tuple[str, str]:  # type: ignore[override]
        return self.code, str(self)


def code_of(note: str) -> str:
    return note.code if isinstance(note, Note) else UNCODED


def coded(code: str, notes: Iterable[str]) -> tuple[Note, ...]:
    """The notes, with this code for those that have none."""
    return tuple(note if isinstance(note, Note) else Note(code, note) for note in notes)
