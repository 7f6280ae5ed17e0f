"""Reads delimited text, such as CSV, into rows under each likely delimiter."""

import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, note
from serialsim.io.tables import grids
from serialsim.io.tables.grids import Grid
from serialsim.io.tables.source import Source

_DELIMITERS = ",;\t|"
# What spreadsheets and databases write. Rarer encodings would only win by chance in a short file.
_LIKELY_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8-r"),
    *("cp932", "euc-jp", "gb18030", "big5", "cp949"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b]")
_DECLARED_DELIMITER = re.compile(rb'"?sep=([ -~\t])"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_MARKUP = re.compile(
    rb"\s*(?:MIME-Version:|<(?:!doctype|\?xml|html|head|meta|body|table|style|div)\b)", re.I
)
_END_OF_DOS_FILE = b"\x1a"
_END = "\0"  # never in a text, so it is a row of its own unless an open quote swallows it


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text without byte-order marks, and its encoding: the one given, or else chardet's."""
    import chardet  # slow to load

    if encoding is None:
        guess = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_LIKELY_ENCODINGS)
        encoding = guess["encoding"]
    if encoding is None:
        raise InputError("is not text, or holds control characters")
    try:
        return data.decode(encoding).replace("\ufeff", ""), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not text in the encoding {encoding}") from None


def text_grids(data: bytes, source: Source, notices: list[Notice]) -> list[Grid]:
    """The file under each delimiter. The header will show which is right."""
    if data.count(b"\n") > grids.ROWS + 1:
        raise InputError(f"has too many rows; the limit is {grids.ROWS:,}")
    utf8 = _as_utf8(data.rstrip(_END_OF_DOS_FILE), source, notices)
    _require_table(utf8)
    delimiters = _DELIMITERS
    if declared := _DECLARED_DELIMITER.match(utf8):
        utf8, delimiters = utf8[declared.end() :], declared[1].decode()
    return [Grid(partial(_rows, utf8, mark), delimiter=mark) for mark in delimiters]


def _as_utf8(data: bytes, source: Source, notices: list[Notice]) -> bytes:
    """Rows are read from bytes, as a stream over a string would take four times the room."""
    line = source.line("encoding", "cp1252")
    try:
        text, encoding = decoded(data, source.encoding)
    except InputError as error:
        remedy = f"save it as XLSX or as CSV in UTF-8, or name its encoding, as in {line}"
        raise InputError(f"{error}; {remedy}") from None
    if source.encoding is None and not encoding.lower().startswith(("ascii", "utf")):
        remedy = f"if names look wrong, name its encoding, as in {line}"
        notices.append(note(f"read as {encoding}; {remedy}"))
    return text.encode(errors="replace")


def _require_table(utf8: bytes) -> None:
    if not utf8 or utf8.isspace():
        raise InputError("is empty")
    if control := _CONTROL.search(utf8):
        line = len(utf8[: control.end()].splitlines())
        character = f"U+{ord(control[0]):04X}"
        raise InputError(f"has the control character {character} in line {line}; remove it")
    if _MARKUP.match(utf8):
        is_xml = b"<?xml" in utf8 and b"<html" not in utf8
        kind = "an XML document" if is_xml else "a web page (HTML)"
        raise InputError(
            f"is {kind}, whatever its name; open it in a spreadsheet, and save it as XLSX or CSV"
        )


def _rows(utf8: bytes, delimiter: str) -> Iterator[list[str]]:
    lines = chain(io.TextIOWrapper(io.BytesIO(utf8), "utf-8", newline=""), [_END])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        row = next(reader)
        for following in reader:  # the last row is held back, as it should be `_END`
            yield row
            row = following
            number += 1
    except (csv.Error, ValueError) as error:
        raise InputError(f"near row {number}: {error}; is a quote left open?") from None
    if row != [_END]:
        raise InputError(f'row {number}: a quote (") is opened and never closed')
