"""Reads an XLSX sheet's number formats, errors, and merged, hidden or struck-through cells.

Its XML is searched for the few cells that matter. openpyxl gives hidden rows and merged cells only
once it has built every cell of every sheet, which is several times as slow.
"""

import re
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

from serialsim.inputs.notices import warning
from serialsim.io.tables.grids import (
    UNCALCULATED,
    Address,
    Appearance,
    column_letters,
    column_position,
    plain_text,
)
from serialsim.io.tables.sheets import (
    BUILT_IN_FORMATS,
    Values,
    fits,
    formatted,
    number_at,
    put,
    require_fit,
)

_ROW_OR_CELL = re.compile(r"<(row|c)(?=[\s/>])([^<>]*)>")
_NO_ADDRESS_FIRST = re.compile(r'<(?:row|c)(?! r=")[\s/>]')
_ADDRESS = re.compile(r'\sr="([A-Z]*)(\d+)"')
_CELL = r'<c r="([A-Z]+)(\d+)"'
# A cell whose tag is not self-closing, so that it may hold a value.
_FILLED = _CELL + r"[^<>]*(?<!/)>"
# A cell of the error type, with its text such as #N/A.
_ERROR = _CELL + r'[^<>]*\bt="e"[^<>]*(?<!/)>(?:[^<]*<[^<>]*>){0,3}?(#[^<]*)<'
# A cell with a formula whose result is not text, up to the formula's end.
_FORMULA = _CELL + r'(?![^<>]*\bt="str")[^<>]*(?<!/)>\s*<f\b[^<>]*(?:/>|>[^<]*</f>)'
# A row or a column that is hidden, or has a size of 0.
_HIDDEN = r'<{}\b(?=[^<>]*\b(?:hidden="(?:1|true)|(?:ht|width)="0(?:\.0*)?)")[^<>]*>'
_MERGED = "<mergeCell "
_ARRAY = '<f t="array" '


def linked_parts(archive: zipfile.ZipFile, links: str) -> dict[str, str]:
    """The name in the archive of each part that the workbook links to, by the link's id."""
    found = {}
    for link in ElementTree.fromstring(archive.read(links)):
        target = link.attrib["Target"]
        found[link.attrib["Id"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return found


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = linked_parts(archive, "xl/_rels/workbook.xml.rels")
        self._parts = {
            sheet.attrib["name"]: links.get(link, "")
            for sheet in workbook.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
        calculation = workbook.find("{*}calcPr")
        self._calculation = {} if calculation is None else calculation.attrib

    def check_extent(self, sheet: str) -> None:
        """Refuse a sheet whose cells reach too far to be read."""
        xml = self._xml(sheet)
        # Empty cells may have addresses too, so this quick bound can only clear a sheet.
        height = max(map(int, re.findall(r'r="[A-Z]+(\d{4,})', xml)), default=999)
        if fits(height, _width(re.findall(r'r="([A-Z]+)', xml)), xml.count("</c>")):
            return
        filled = re.findall(_FILLED, xml)
        height = max((int(number) for _, number in filled), default=0)
        require_fit(sheet, height, _width(letters for letters, _ in filled), len(filled))

    def appearance(self, sheet: str, values: Values) -> Appearance:
        xml = self._xml(sheet)
        codes, struck_styles = self._styles()
        for (row, column), style in _styled_cells(xml, codes):
            number = number_at(values, row, column)
            if number is not None:
                values[row][column] = formatted(number, codes[style])
        self._put_faults(xml, values)

        rows = {_number(tag, "r") - 1 for tag in re.findall(_HIDDEN.format("row"), xml)}
        columns: set[int] = set()
        for tag in re.findall(_HIDDEN.format("col"), xml):
            columns.update(range(_number(tag, "min") - 1, _number(tag, "max")))
        struck = {address for address, _ in _styled_cells(xml, struck_styles)}
        notices = []
        if self._calculation.get("calcMode") == "manual" and "<f" in xml:
            told = "its formulas are calculated only on request, and are read as they were saved"
            notices.append(warning(told))
        return Appearance(_ranges(_MERGED, xml), rows, columns, struck, notices)

    def _xml(self, sheet: str) -> str:
        """Return a sheet's XML in the form that the patterns above expect.

        It has no namespace prefix and only double quotes, and each row and cell starts with its
        address.
        """
        xml = self._archive.read(self._parts[sheet]).decode(errors="replace")
        if prefix := re.search(r"<(\w+:)worksheet\b", xml[:1000]):
            xml = xml.replace(f"<{prefix[1]}", "<").replace(f"</{prefix[1]}", "</")
        return _addressed(xml.replace("'", '"'))

    def _styles(self) -> tuple[dict[int, str], set[int]]:
        """The number format of each cell style that has one, and the styles that strike through."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}, set()
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        formats = dict(BUILT_IN_FORMATS)
        for form in styles.iterfind("{*}numFmts/{*}numFmt"):
            formats[int(form.attrib["numFmtId"])] = form.get("formatCode", "")
        struck_fonts = {
            at
            for at, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
            if any(mark.get("val", "1") in ("1", "true") for mark in font.iterfind("{*}strike"))
        }
        codes, struck = {}, set()
        for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")):
            if code := formats.get(int(style.get("numFmtId", 0))):
                codes[at] = code
            if int(style.get("fontId", 0)) in struck_fonts:
                struck.add(at)
        return codes, struck

    def _put_faults(self, xml: str, values: Values) -> None:
        """Mark errors, which calamine gives as blanks, and formulas without a result.

        A writer that cannot calculate saves 0, and asks for the workbook to be calculated on load.
        """
        if ">#" in xml:
            for letters, number, error in re.findall(_ERROR, xml):
                put(values, *_address(letters, number), error)
        saves_zeros = self._calculation.get("fullCalcOnLoad") in ("1", "true")
        no_result = rf"\s*(?:<v ?/>|<v>{'0?' if saves_zeros else ''}</v>)?\s*</c>"
        # Finding that there is none is much quicker than finding the cells.
        if any(re.search(end + no_result, xml) for end in ("</f>", r"<f\b[^<>]*/>")):
            for letters, number in re.findall(_FORMULA + no_result, xml):
                put(values, *_address(letters, number), UNCALCULATED)
        if saves_zeros:  # of an array formula's cells, only the first holds the formula
            for (top, left), (bottom, right) in _ranges(_ARRAY, xml):
                for cells in values[top : bottom + 1]:
                    for at in range(left, min(right + 1, len(cells))):
                        if plain_text(cells[at]) == "0":
                            cells[at] = UNCALCULATED


def _styled_cells(xml: str, styles: Iterable[int]) -> Iterator[tuple[Address, int]]:
    """The cells that are not empty and have one of these styles, each with its style."""
    if wanted := "|".join(map(str, styles)):
        for cell in re.finditer(rf'{_CELL}[^<>]*?\ss="({wanted})"[^<>]*(?<!/)>', xml):
            yield _address(cell[1], cell[2]), int(cell[3])


def _width(letters: Iterable[str]) -> int:
    return max(map(column_position, {"A", *letters})) + 1


def _address(letters: str, number: str) -> Address:
    return int(number) - 1, column_position(letters)


def _ranges(tag: str, xml: str) -> list[tuple[Address, Address]]:
    found = re.findall(rf'{tag}ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"', xml)
    return [(_address(*ends[:2]), _address(*ends[2:])) for ends in found]


def _number(tag: str, attribute: str) -> int:
    return int(re.findall(rf'\b{attribute}="(\d+)"', tag)[0])


def _addressed(xml: str) -> str:
    """Give each row and cell its address. One that has none follows the one before it."""
    row, column = 0, -1

    def with_address(tag: re.Match[str]) -> str:
        nonlocal row, column
        given, others = _ADDRESS.search(tag[2]), _ADDRESS.sub("", tag[2])
        if tag[1] == "row":
            row = int(given[2]) if given else row + 1
            column = -1
            return f'<row r="{row}"{others}>'
        column = column_position(given[1]) if given else column + 1
        return f'<c r="{column_letters(column)}{row}"{others}>'

    return _ROW_OR_CELL.sub(with_address, xml) if _NO_ADDRESS_FIRST.search(xml) else xml
