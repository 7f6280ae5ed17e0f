"""What an XLSX sheet shows beyond its values.

Its XML is searched for the few cells that matter. openpyxl gives hidden rows and merged cells only
once it has built every cell of every sheet, which is several times as slow.
"""

import re
import zipfile
from collections.abc import Iterable
from xml.etree import ElementTree

from serialsim.inputs.errors import InputError
from serialsim.io.tables import grids
from serialsim.io.tables.grids import Address, Looks, Values, column_letters, column_position, put
from serialsim.io.tables.notation import UNCALCULATED
from serialsim.io.tables.number_formats import formatted

# The built-in formats that a file does not spell out, but for dates and those that say nothing.
_BUILT_IN = {"2": "0.00", "4": "#,##0.00", "9": "0%", "10": "0.00%"}
_BUILT_IN |= dict.fromkeys(["5", "6", "42"], "$0") | dict.fromkeys(["7", "8", "44"], "$0.00")

_ROW_OR_CELL = re.compile(r"<(row|c)(?=[\s/>])([^<>]*)>")
_NO_ADDRESS_FIRST = re.compile(r'<(?:row|c)(?! r=")[\s/>]')
_ADDRESS = re.compile(r'\sr="([A-Z]*)(\d+)"')
_CELL = r'<c r="([A-Z]+)(\d+)"'
_FILLED = _CELL + r"[^<>]*(?<!/)>"
_ERROR = _CELL + r'[^<>]*\bt="e"[^<>]*(?<!/)>(?:[^<]*<[^<>]*>){0,3}?(#[^<]*)<'
_FORMULA = _CELL + r'(?![^<>]*\bt="str")[^<>]*(?<!/)>\s*<f\b[^<>]*(?:/>|>[^<]*</f>)'
_HIDDEN = r'<{}\b(?=[^<>]*\b(?:hidden="(?:1|true)|(?:ht|width)="0(?:\.0*)?)")[^<>]*>'
_MERGED = "<mergeCell "
_ARRAY = '<f t="array" '


class Xlsx:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        workbook = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.attrib["Target"] for link in links}
        self._parts = {
            sheet.attrib["name"]: targets.get(link, "")
            for sheet in workbook.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
        calculation = workbook.find("{*}calcPr")
        self._calculation = {} if calculation is None else calculation.attrib

    def check_extent(self, sheet: str) -> None:
        """calamine fills the whole rectangle, so one far cell could ask for all the memory."""
        xml = self._xml(sheet)
        # Empty cells may have addresses too, so this quick bound is seldom the last word.
        height = max(map(int, re.findall(r'r="[A-Z]+(\d{5,})', xml)), default=9_999)
        if _width(re.findall(r'r="([A-Z]+)', xml)) * height <= grids.CELLS:
            return
        filled = re.findall(_FILLED, xml)
        width = _width(letters for letters, _ in filled)
        height = max((int(number) for _, number in filled), default=0)
        if width * height > grids.CELLS:
            raise InputError(
                f"sheet '{sheet}' spans {height:,} rows and {width:,} columns, and the limit is "
                f"{grids.CELLS:,} cells; clear any stray cells far from the table"
            )

    def looks(self, sheet: str, values: Values) -> Looks:
        xml = self._xml(sheet)
        self._put_formats(xml, values)
        self._put_faults(xml, values)
        merged = _ranges(_MERGED, xml)
        tags = {n: re.findall(_HIDDEN.format(n), xml) for n in ("row", "col")}
        rows = {_number(tag, "r") - 1 for tag in tags["row"]}
        spans = (range(_number(tag, "min") - 1, _number(tag, "max")) for tag in tags["col"])
        by_hand = self._calculation.get("calcMode") == "manual" and "<f" in xml
        stale = "its formulas are calculated only on request, so they may be out of date; press F9"
        return Looks(merged, rows, set().union(*spans), notices=[stale] if by_hand else [])

    def _xml(self, sheet: str) -> str:
        """With plain tags, double quotes and each cell's address first, as most writers have it."""
        target = self._parts[sheet]
        part = target[1:] if target.startswith("/") else f"xl/{target}"
        xml = self._archive.read(part).decode(errors="replace")
        if prefix := re.search(r"<(\w+:)worksheet\b", xml[:1000]):
            xml = xml.replace(f"<{prefix[1]}", "<").replace(f"</{prefix[1]}", "</")
        return _addressed(xml.replace("'", '"'))

    def _put_formats(self, xml: str, values: Values) -> None:
        if not (codes := self._codes()):
            return
        styled = rf'{_CELL}[^<>]*?\ss="({"|".join(codes)})"'
        for letters, number, style in map(re.Match.groups, re.finditer(styled, xml)):
            row, column = _address(letters, number)
            cells = values[row] if row < len(values) else []  # a styled cell may be empty
            if column < len(cells) and isinstance(value := cells[column], float):
                cells[column] = formatted(value, codes[style])

    def _codes(self) -> dict[str, str]:
        """The number format of each cell style that has one."""
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = ElementTree.fromstring(self._archive.read("xl/styles.xml"))
        codes = _BUILT_IN | {
            form.attrib["numFmtId"]: form.get("formatCode", "")
            for form in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        forms = (style.get("numFmtId") for style in styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(style): codes[form] for style, form in enumerate(forms) if form in codes}

    def _put_faults(self, xml: str, values: Values) -> None:
        """Errors, which calamine gives as blanks, and formulas without a result.

        A writer that cannot calculate saves 0, and asks for the workbook to be calculated on load.
        """
        for letters, number, error in re.findall(_ERROR, xml) if ">#" in xml else ():
            put(values, *_address(letters, number), error)
        zero = "0?" if self._calculation.get("fullCalcOnLoad") in ("1", "true") else ""
        no_result = rf"\s*(?:<v ?/>|<v>{zero}</v>)?\s*</c>"
        # Finding that there is none is much quicker than finding the cells.
        has_any = any(re.search(end + no_result, xml) for end in ("</f>", r"<f\b[^<>]*/>"))
        for letters, number in re.findall(_FORMULA + no_result, xml) if has_any else ():
            put(values, *_address(letters, number), UNCALCULATED)
        # Of an array formula's cells, only the first holds the formula.
        for (top, left), (bottom, right) in _ranges(_ARRAY, xml) if zero else ():
            for cells in values[top : bottom + 1]:
                spilt = cells[left : right + 1]
                cells[left : right + 1] = [UNCALCULATED if cell == 0 else cell for cell in spilt]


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
    """A row or a cell without an address follows the one before it."""
    row, column = 0, -1

    def with_address(tag: re.Match[str]) -> str:
        nonlocal row, column
        given = _ADDRESS.search(tag[2])
        if tag[1] == "row":
            row, column = int(given[2]) if given else row + 1, -1
        else:
            column = column_position(given[1]) if given else column + 1
        letters = column_letters(column) if tag[1] == "c" else ""
        return f'<{tag[1]} r="{letters}{row}"{_ADDRESS.sub("", tag[2])}>'

    return _ROW_OR_CELL.sub(with_address, xml) if _NO_ADDRESS_FIRST.search(xml) else xml
