"""Delimited text: its encoding, and its rows under each likely delimiter."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise

from serialsim.inputs.errors import InputError
from serialsim.io.tables.grids import Cell, Grid

DELIMITERS = ",;\t|"

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b]")
_LINE_END = re.compile(r"\r\n?|\n")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n?|\n)', re.IGNORECASE)
_EMPTY_LINE = re.compile(r'[\r\n][ ,;\t|"]*(?=\r|(?<!\r)\n|\Z)')
_MARKUP = re.compile(
    r"\s*(?:MIME-Version:|<(?:!doctype|\?xml|html|head|meta|body|table|style|div)\b)", re.I
)
_NOT_TEXT = "is not a table in text or a workbook; save it as CSV or XLSX"
_END = "\0"  # never in a text, so it is a row of its own unless an open quote swallows it


def text_grids(data: bytes, notices: list[str]) -> list[Grid]:
    text = decoded(data, notices).rstrip("\x1a\0")
    if control := _CONTROL.search(text):
        line = len(_LINE_END.findall(text, endpos=control.start())) + 1
        raise InputError(
            f"{_NOT_TEXT}, without the control character U+{ord(control[0]):04X} in line {line}"
        )
    if not text.strip():
        raise InputError("is empty")
    if _MARKUP.match(text):
        kind = "an XML document" if "<html" not in text and "<?xml" in text else "a web page (HTML)"
        raise InputError(
            f"is {kind}, whatever its name; open it in a spreadsheet, and save it as XLSX or CSV"
        )
    delimiters = DELIMITERS
    if declared := _DECLARED.match(text):
        text, delimiters = text[declared.end() :], declared[1]
    height = partial(_height, text)
    return [Grid(partial(_rows, text, mark), height, delimiter=mark) for mark in delimiters]


def _height(text: str) -> int:
    lines = 1 + text.count("\n") + text.count("\r") - text.count("\r\n")
    return lines - len(_EMPTY_LINE.findall(text))


def decoded(data: bytes, notices: list[str]) -> str:
    """The text, without byte-order marks."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8").replace("\ufeff", "")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"is damaged: byte {error.start} is not {encoding}") from None
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        raise InputError(f"{_NOT_TEXT}, in UTF-8") from None
    notices.append("is not UTF-8, so it was read as Windows-1252; check any accented names")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters leave a zero in every other byte."""
    start = data[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _rows(text: str, delimiter: str) -> Iterator[list[Cell]]:
    lines = chain(io.StringIO(text, newline=""), [_END])
    number, following = 0, [_END]
    try:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for row, following in pairwise(reader):  # noqa: B007 (the last one is checked below)
            number += 1
            yield list(row)
    except (csv.Error, ValueError) as error:
        raise InputError(f"near row {number + 1}: {error}; is a quote left open?") from None
    if following != [_END]:
        raise InputError(f'row {number + 1}: a quote (") is opened and never closed')
