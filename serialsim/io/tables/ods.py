"""Reads what an OpenDocument sheet shows beside its values. Each cell holds its text as shown."""

import datetime
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from serialsim.io.tables.grids import UNCALCULATED, Appearance, Cell, Formatted, number_text
from serialsim.io.tables.sheets import Values, put, require_fit

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_STYLE = "{urn:oasis:names:tc:opendocument:xmlns:style:1.0}"
_FIGURE = re.compile(r"[-−]?[0-9](?:[0-9.,'\s]*[0-9])?(?:E[-+]?[0-9]+)?")
_DAY_0 = datetime.datetime(1899, 12, 30)


class Ods:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        content = ElementTree.fromstring(archive.read("content.xml"))
        self._sheets = {one.get(f"{_TABLE}name", ""): one for one in content.iter(f"{_TABLE}table")}
        self._struck_styles = {
            style.get(f"{_STYLE}name")
            for style in content.iter(f"{_STYLE}style")
            for font in style.iter(f"{_STYLE}text-properties")
            if font.get(f"{_STYLE}text-line-through-style", "none") != "none"
        }
        for name, sheet in self._sheets.items():  # calamine reads them all as it opens the file
            require_fit(name, *_extent(sheet))

    def check_extent(self, sheet: str) -> None:
        """All sheets have been checked already."""

    def appearance(self, sheet: str, values: Values) -> Appearance:
        table = self._sheets[sheet]
        # The last row and column repeat to the sheet's edge. One more row is kept for formulas.
        height, width = len(values) + 1, max(map(len, values), default=0)
        rows = list(_repeated(table.iter(f"{_TABLE}table-row"), "rows", height))
        columns = list(_repeated(table.iter(f"{_TABLE}table-column"), "columns", width))
        merged, struck = [], set()
        for row, element in rows:
            for column, cell in _repeated(iter(element), "columns", width):
                seen = _seen(cell)
                if seen is not None:
                    put(values, row, column, seen)
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    merged.append(((row, column), (row + down - 1, column + across - 1)))
                if len(cell) and cell.get(f"{_TABLE}style-name", "") in self._struck_styles:
                    struck.add((row, column))
        return Appearance(merged, _hidden(rows), _hidden(columns), struck)


def _extent(sheet: Element) -> tuple[int, int, int]:
    """The height and the width that the filled cells span, and their number."""
    rows = height = width = filled = 0
    for row in sheet.iter(f"{_TABLE}table-row"):
        rows += _count(row, "rows-repeated")
        columns = 0
        for cell in row:
            columns += _count(cell, "columns-repeated")
            if cell.get(f"{_OFFICE}value-type"):
                height, width = rows, max(width, columns)
                filled += _count(row, "rows-repeated") * _count(cell, "columns-repeated")
    return height, width, filled


def _count(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


def _repeated(elements: Iterator[Element], way: str, most: int) -> Iterator[tuple[int, Element]]:
    """The first `most` rows or columns, with their positions. One element may stand for many."""
    every = (one for one in elements for _ in range(_count(one, f"{way}-repeated")))
    return zip(range(most), every, strict=False)


def _hidden(elements: list[tuple[int, Element]]) -> set[int]:
    return {at for at, one in elements if one.get(f"{_TABLE}visibility", "visible") != "visible"}


def _seen(cell: Element) -> Cell | None:
    """What a cell shows, or None where its value says it all."""
    kind = cell.get(f"{_OFFICE}value-type")
    text = "".join("".join(line.itertext()) for line in cell.iterfind("{*}p")).strip()
    if cell.get(f"{_TABLE}formula"):
        if text.startswith(("#", "Err:")):
            return text
        has_result = kind is not None and cell.get(f"{_OFFICE}value") not in ("0", "0.0")
        if not has_result and cell.find("{*}p") is None:
            return UNCALCULATED
    date = cell.get(f"{_OFFICE}date-value", "")
    if date.startswith(("1899", "190")):  # a number that has been given a date's format
        return (datetime.datetime.fromisoformat(date) - _DAY_0) / datetime.timedelta(days=1)
    if kind not in ("float", "percentage", "currency"):
        return None

    value, percent = float(cell.attrib[f"{_OFFICE}value"]), kind == "percentage"
    words = _FIGURE.sub(" ", text.replace("%", "") if percent else text).strip()
    plain = number_text(value)
    drops_digits = re.sub("[^0-9]", "", text).strip("0") != re.sub("[^0-9]", "", plain).strip("0")
    if not text or drops_digits:  # two names must not become one
        text = plain
    return Formatted(value, text, words or cell.get(f"{_OFFICE}currency", ""), percent)
