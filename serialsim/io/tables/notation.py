"""Numbers as people write them, put into plain form from the evidence of the whole table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import NUMBER_TEXT, shown
from serialsim.io.tables.currencies import CURRENCY, agree, mixture, signs_in
from serialsim.io.tables.durations import as_one_time, without_clocks

# These stand in cells whose values cannot be trusted.
UNCALCULATED = "#UNCALCULATED!"
MERGED = "#MERGED!"

REMEDIES = {
    UNCALCULATED: "its formula was never calculated, so open the workbook and save it again",
    MERGED: "it is merged with the cell on its left, so unmerge them and fill in both",
}
_ERROR_CELL = re.compile(r"#(?:[A-ZÀ-Ý¡¿][A-ZÀ-Ý/_0.]*[!?]?|#+)|Err:\d+")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_SIGNS = str.maketrans({"−": "-", "∞": "inf", "’": "'", "\u200b": None}) | _FULL_WIDTH

_FIGURE = re.compile(r"(?:(?<![\w.,])[.,])?[0-9]+(?:[.,'][0-9]+)*")
_POINTED = re.compile(r"[0-9]+\.[0-9]+")
_EITHER = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")
# In threes with one mark throughout, or in the Indian way: 12,34,567.
_GROUPED = r"[1-9][0-9]{{0,2}}(?P<mark>[{0}'])(?:[0-9]{{2,3}}(?P=mark))*[0-9]{{3}}"
# By decimal mark: the figures that can be read with it.
_FORMS = {
    mark: re.compile(rf"(?:{_GROUPED.format(other)}|[0-9]*)(?:[{mark}][0-9]+)?")
    for mark, other in (".,", ",.")
}
_SPACED = re.compile(r"(?<![0-9.,])[1-9][0-9]{0,2}(?:\s[0-9]{3})+(?![0-9])")
_NARROWLY_SPACED = re.compile(_SPACED.pattern.replace(r"\s", "[\u00a0\u202f\u2009]"))
_ZERO_LED = re.compile(r"[1-9][0-9]{0,2}(?: [0-9]{3})* 0[0-9]{2}(?: [0-9]{3})*(?:[.,][0-9]+)?")
_BARE = re.compile(rf"{NUMBER_TEXT}%?", re.IGNORECASE)


class Notation:
    """Settles figures such as 1,234 by the others in their column, or else in the table.

    `lists` are the columns whose cells may hold several numbers. `point_by_default` is for
    comma-separated files, where 1.234 has its plain meaning unless the table says otherwise.
    `currencies` are the signs in the table's headers and formats.
    """

    def __init__(
        self,
        columns: Mapping[str, Iterable[str]],
        lists: Iterable[str],
        point_by_default: bool,
        currencies: Iterable[str] = (),
    ) -> None:
        self._lists = set(lists)
        self._point_by_default = point_by_default
        self._marks: dict[str, set[str]] = defaultdict(set)
        self._lone_marks: set[str] = set()  # from cells that a spreadsheet took for numbers
        self.currencies = set(currencies)
        for column, cells in columns.items():
            for cell in set(cells):
                self._learn(column, cell)

    def plain(self, cell: str, column: str) -> str:
        """With decimal points, and without currencies or marks between thousands."""
        if _POINTED.fullmatch(cell) and (
            self._marks[column] == {"."} or not _EITHER.fullmatch(cell)
        ):
            return cell  # as most are
        if _ERROR_CELL.fullmatch(cell):
            remedy = REMEDIES.get(cell, "mend or recalculate its formula")
            raise InputError(f"holds the spreadsheet error {cell}; {remedy}")
        if cell.startswith(("[", "{")):
            return self._bracketed(cell)
        if CURRENCY.search(cell) and not agree(self.currencies):
            raise InputError(f"{shown(cell)}: {mixture(self.currencies)}")
        if ":" in cell or cell.startswith("P"):
            cell = without_clocks(cell)
        text = _FIGURE.sub(lambda m: self._figure(m[0], cell, column), self._tidy(cell, column))
        text = re.sub(r"[;|]|,\s", " ", text) if column in self._lists else as_one_time(text)
        return " ".join(text.split()).replace(" %", "%")

    def _learn(self, column: str, cell: str) -> None:
        if cell.startswith(("[", "{")) or ":" in cell or cell.isdecimal():  # nothing to learn
            return
        self.currencies |= signs_in(cell)
        figures = _FIGURE.findall(self._tidy(cell, column))
        for figure in figures:
            if len(marks := _decimal_marks(figure)) == 1:
                self._marks[column].add(marks)
                if len(figures) == 1:
                    self._lone_marks.add(marks)

    def _tidy(self, cell: str, column: str) -> str:
        text = CURRENCY.sub("", cell.translate(_SIGNS)).strip().removeprefix("'")
        is_list = column in self._lists and not _ZERO_LED.fullmatch(text)  # no item starts `05`
        spaced = _NARROWLY_SPACED if is_list else _SPACED
        return spaced.sub(lambda match: "'".join(match[0].split()), text)

    def _figure(self, figure: str, cell: str, column: str) -> str:
        marks = _decimal_marks(figure)
        if not marks:
            return figure.replace(",", " ") if column in self._lists else figure
        if _EITHER.fullmatch(figure):
            marks = self._settled(figure, cell, column)
        elif marks == "," and figure == cell and column in self._lists and "." in self._lone_marks:
            raise InputError(
                f"{shown(cell)} could be one number or two, as other cells have decimal points; "
                f"write {cell.replace(',', '.')} or {cell.replace(',', ' ')}"
            )
        return re.sub(rf"[^0-9{marks[0]}]", "", figure).replace(",", ".")

    def _settled(self, figure: str, cell: str, column: str) -> str:
        """The decimal mark for a figure such as 1.234."""
        marks = self._marks[column] or self._lone_marks or set().union(*self._marks.values())
        if not marks and self._point_by_default and "." in figure:
            return "."
        # A list is text to a spreadsheet, and keeps its points when the numbers get commas.
        typed = len(_FIGURE.findall(cell)) > 1 and not self._marks[column]
        if len(marks) == 1 and not (typed and marks.isdisjoint(figure)):
            return next(iter(marks))
        whole, decimal = re.sub("[.,]", "", figure), figure.replace(",", ".")
        raise InputError(
            f"{shown(figure)} could mean {whole} or {decimal}, and the other cells do not settle "
            f"it; write {whole} or {figure}0"
        )

    def _bracketed(self, cell: str) -> str:
        if self._lone_marks == {","} and re.search("[0-9],[0-9]", cell) and "." not in cell:
            raise InputError(
                f"in {shown(cell)} a comma could be a decimal mark or part a list; inside "
                "brackets, write decimal points, and a space after each comma"
            )
        return " ".join(cell.split())


def with_unit(text: str, unit: str) -> str:
    """Put a header's unit after each number in a plain cell that has none of its own."""
    if not unit or not text:
        return text
    if text.startswith("{"):
        raise InputError("a unit in the header cannot apply to {...}; write it after each time")
    items = re.split(r"([\s,\[\]]+)", text)
    if not all(_BARE.fullmatch(item) for item in items[::2] if item):
        if len(_FIGURE.findall(text)) > len(re.findall(r"[0-9]%?\s*[a-z/]", text, re.IGNORECASE)):
            raise InputError(f"{shown(text)}: give every number a unit, or leave it to the header")
        return text
    gap = " " if len(items) == 1 and unit[0].isalpha() else ""
    items[::2] = [
        item + gap + (unit.removeprefix("%") if item.endswith("%") else unit)
        if re.search("[0-9]", item)
        else item
        for item in items[::2]
    ]
    return "".join(items)


def _decimal_marks(figure: str) -> str:
    """The decimal marks with which a figure can be read: none, one or both."""
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(figure))
