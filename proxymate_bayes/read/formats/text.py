"""Text files: their encoding, and delimited values."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from ...errors import InputError
from ..contents import Contents
from ..options import ReadOptions, setting
from .layout import EDGE_ROWS, filled, matches, read_rows

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
    codecs.BOM_UTF8: "UTF-8",
}
# On a tie the comma loses, because it is the likeliest to stand inside cells.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "vertical bars", ",": "commas"}
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(\r\n|\r|\n)', re.IGNORECASE)
_SAMPLE_CHARACTERS = 1_000_000


def decode(data: bytes, encoding: str | None, notes: list[str]) -> str:
    """The text of a file, in the stated encoding or the one that its bytes show."""
    name = encoding or _encoding_of(data)
    try:
        text = data.decode(name)
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} is not valid {name} text. Save the file as UTF-8, or name its "
            f"encoding, such as {setting('encoding', 'cp1250')}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line} holds a NUL byte, which is binary data and not text. Export the file "
            f"again as CSV, or name its encoding, such as {setting('encoding', 'utf-16-le')}."
        )
    if encoding is None and name == "Windows-1252":
        notes.append(
            "The file is not UTF-8 and was read as Windows-1252. If accented letters look wrong, "
            f"name its encoding, such as {setting('encoding', 'cp1250')}."
        )
    elif encoding is None and name != "UTF-8":
        notes.append(f"The file was read as {name}.")
    return text.lstrip("\ufeff").removesuffix("\x1a")


def _encoding_of(data: bytes) -> str:
    for mark, name in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "UTF-16-BE" if even > odd else "UTF-16-LE"
    with suppress(UnicodeDecodeError):
        data.decode()
        return "UTF-8"
    # Western text has no long runs of accented letters, and hardly ever forms a UTF-8 pair.
    # Other files are declared UTF-8, so that decoding them fails and asks for their encoding.
    return "UTF-8" if re.search(rb"[\x80-\xff]{4}|\xc3[\x80-\xbf]", data) else "Windows-1252"


def read_delimited(
    text: str, wanted: Sequence[str] | None, options: ReadOptions, notes: list[str]
) -> Contents:
    """The wanted columns of separated values. With None, only the headers."""
    separator = options.separator or ("\t" if options.format == "tsv" else None)
    if declared := _SEP_LINE.match(text):  # Spreadsheets neither show nor count this line.
        text = text[declared.end() :]
        separator = separator or declared[1]
    limit = csv.field_size_limit(2**31 - 1)
    try:
        separator = separator or _separator_of(text[:_SAMPLE_CHARACTERS], wanted or ())
        if separator != "," and not options.separator:
            notes.append(f"Cells are separated by {_SEPARATORS.get(separator, repr(separator))}.")
        contents = read_rows(_records(text, separator), wanted, options, notes)
    except InputError as error:
        if str(error).startswith("Unknown column") and (separator or ",") not in text[:1000]:
            raise InputError(
                f"{error} No separator was found; name it, such as {setting('separator', 'space')}."
            ) from None
        raise
    finally:
        csv.field_size_limit(limit)
    return replace(contents, point_is_usual=separator == ",")


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)


def _records(text: str, separator: str) -> Iterator[list[str]]:
    count = 0
    try:
        for row in _reader(text, separator):
            count += 1
            yield row
    except csv.Error as error:
        raise InputError(
            f"The quotes in row {count + 1} are not balanced ({error}). Close each quoted cell "
            'directly before its separator, and write a quote inside a cell as "".'
        ) from None


def _separator_of(sample: str, wanted: Sequence[str]) -> str:
    """The separator that reveals the wanted columns, and then splits the most rows evenly."""

    def score(separator: str) -> tuple[int, int, bool]:
        rows = list[list[str]]()
        with suppress(csv.Error):  # Under a wrong separator, text follows a closing quote.
            rows.extend(filter(filled, islice(_reader(sample, separator), EDGE_ROWS)))
        widths = Counter(len(row) for row in rows if len(row) > 1)
        found = max((matches(row, wanted) for row in rows), default=0)
        even = max(widths.values(), default=0)
        return found, even, separator == "," and not even

    return max(_SEPARATORS, key=score)
