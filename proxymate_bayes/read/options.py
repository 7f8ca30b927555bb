"""The options that override what the readers infer."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from ..errors import InputError, listing, unknown

FORMATS = ("csv", "tsv", "excel", "parquet", "jsonl", "feather", "stata")
_OTHER_NAMES = {
    "xlsx": "excel", "ndjson": "jsonl", "json": "jsonl", "arrow": "feather", "dta": "stata",
}  # fmt: skip
_SPELT_OUT = {
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "comma": ",",
    "semicolon": ";",
    "pipe": "|",
    "dot": ".",
}


@dataclass(frozen=True)
class ReadOptions:
    """The checked contents of ``read``. An option that is None is inferred."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    sheet: str | int | None = None
    header_row: int | None = None
    missing: tuple[str, ...] | None = None
    format: str | None = None
    data_row: int | None = None
    records: str | None = None
    member: str | None = None
    value_labels: bool | None = None

    @classmethod
    def check(cls, read: Mapping[str, object] | None) -> "ReadOptions":
        """Check options given in Python, or as strings on the command line."""
        if read is None:
            return cls()
        if not isinstance(read, Mapping):
            raise InputError(f"`read` must be a dict, such as {setting('decimal', ',')}.")
        for key in read:
            if key not in READ_OPTIONS:
                raise unknown("read option", key, READ_OPTIONS)
        given = {key: _checked(key, value) for key, value in read.items() if value is not None}
        if "decimal" in given and given["decimal"] == given.get("thousands"):
            raise InputError("The read options 'decimal' and 'thousands' must be different marks.")
        return cls(**given)

    def refuse(self, keys: Collection[str], source: str) -> None:
        """Refuse those of ``keys`` that are set, since they mean nothing for this source."""
        for key in keys:
            if getattr(self, key) is not None:
                raise InputError(
                    f"The read option {key!r} does not apply to {source}. "
                    "Remove it from `read` (or --read)."
                )


READ_OPTIONS = tuple(field.name for field in fields(ReadOptions))


def setting(key: str, value: str | int) -> str:
    """How to set an option, in Python and on the command line."""
    literal = f'"{value}"' if isinstance(value, str) else value
    word = f"{key}={value}"
    if any(not (char.isalnum() or char in "=,.-_/") for char in word):
        word = f"'{word}'"
    return f'read={{"{key}": {literal}}} (--read {word})'


def _checked(key: str, value: object) -> Any:
    text = str(value)
    if key == "missing":
        words = value.split(",") if isinstance(value, str) else value
        return tuple(str(w).strip() for w in (words if isinstance(words, Iterable) else [words]))
    if key == "sheet":
        return value if type(value) is int else text
    if key == "format":
        name = _OTHER_NAMES.get(text.lower(), text.lower())
        if name not in FORMATS:
            raise unknown("format", value, FORMATS)
        return name
    if key in ("records", "member"):
        return text
    if key == "value_labels":
        if text.lower() not in ("yes", "true", "no", "false"):
            raise InputError(f"'value_labels' is yes or no, not {value!r}: {setting(key, 'no')}.")
        return text.lower() in ("yes", "true")
    if key in ("header_row", "data_row"):
        if not text.isdecimal() or int(text) < 1:
            raise InputError(
                f"{key!r} counts from 1, so it cannot be {value!r}. "
                f"For the third row, set {setting(key, 3)}."
            )
        return int(text)
    if key == "encoding":
        try:
            "a".encode(text)
        except (LookupError, ValueError):
            raise InputError(
                f"Unknown encoding {value!r}. Name one such as {setting(key, 'cp1252')}."
            ) from None
        return text
    mark = _SPELT_OUT.get(text.lower(), text)
    if key == "separator":
        if len(mark) != 1 or mark in '"\r\n':
            raise InputError(
                f"The separator must be one character, 'tab' or 'space', not {value!r}. "
                f"For example, set {setting(key, ';')}."
            )
        return mark
    valid = (".", ",") if key == "decimal" else (",", ".", " ", "'")
    if mark not in valid:
        raise InputError(
            f"{key!r} must be one of {listing(valid)}, not {value!r}. "
            f"For example, set {setting(key, ',')}."
        )
    return mark
