"""What an OpenDocument sheet shows beyond its values. Each cell holds its text as it is shown."""

import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from serialsim.io.tables.grids import Cell, Format, Looks, Shown, Values, cell_text, put
from serialsim.io.tables.notation import UNCALCULATED

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_FIGURE = re.compile(r"[-−]?[0-9](?:[0-9.,'\s]*[0-9])?(?:E[-+]?[0-9]+)?")


def ods_looks(archive: zipfile.ZipFile, name: str, values: Values) -> Looks:
    tables = ElementTree.fromstring(archive.read("content.xml")).iter(f"{_TABLE}table")
    table = next(table for table in tables if table.get(f"{_TABLE}name") == name)
    # The last row and column repeat to the sheet's edge. One more row is kept for formulas.
    height, width = len(values) + 1, max(map(len, values), default=0)
    rows = list(_repeated(table.iter(f"{_TABLE}table-row"), "rows", height))
    columns = _repeated(table.iter(f"{_TABLE}table-column"), "columns", width)
    merged = []
    for row, element in rows:
        for column, cell in _repeated(iter(element), "columns", width):
            if (seen := _seen(cell)) is not None:
                put(values, row, column, seen)
            down, across = (_count(cell, f"{way}-spanned") for way in ("rows", "columns"))
            if down * across > 1:
                merged.append(((row, column), (row + down - 1, column + across - 1)))
    hidden = [
        {at for at, element in way if element.get(f"{_TABLE}visibility", "visible") != "visible"}
        for way in (rows, columns)
    ]
    return Looks(merged, hidden[0], hidden[1])


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _repeated(elements: Iterator[Element], way: str, most: int) -> Iterator[tuple[int, Element]]:
    every = (one for one in elements for _ in range(_count(one, f"{way}-repeated")))
    return zip(range(most), every, strict=False)


def _seen(cell: Element) -> Cell | None:
    """None where the value says it all."""
    kind = cell.get(f"{_OFFICE}value-type")
    text = "".join("".join(line.itertext()) for line in cell.iterfind("{*}p")).strip()
    if cell.get(f"{_TABLE}formula"):
        if text.startswith(("#", "Err:")):
            return text
        has_result = kind is not None and cell.get(f"{_OFFICE}value") not in ("0", "0.0")
        if not has_result and cell.find("{*}p") is None:
            return UNCALCULATED
    if kind not in ("float", "percentage", "currency"):
        return None
    value, percent = float(cell.attrib[f"{_OFFICE}value"]), kind == "percentage"
    words = _FIGURE.sub(" ", text.replace("%", "", percent)).strip()
    words = words or cell.get(f"{_OFFICE}currency", "")
    digits, plain = re.sub("[^0-9]", "", text), cell_text(value)
    is_whole = digits.strip("0") == re.sub("[^0-9]", "", plain).strip("0")  # no digit is dropped
    return Shown.of(value, Format(words, percent, lambda _: text if text and is_whole else plain))
