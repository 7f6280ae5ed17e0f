"""Figures as people write them, put into plain form: 1.234,5 and € 40, or 36:00:00 and 1 day 12 h.

Whether a point or a comma is the decimal mark is settled by the evidence of the whole table.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import seconds_in, unit_name
from serialsim.inputs.values import NUMBER_TEXT, shown
from serialsim.io.tables.grids import MERGED, UNCALCULATED
from serialsim.io.tables.source import Source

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
_BEFORE_UNIT = re.compile(r"[0-9]%?\s*[a-z/]", re.IGNORECASE)
_BARE = re.compile(rf"{NUMBER_TEXT}%?", re.IGNORECASE)

_CODES = (
    "EUR USD GBP CHF JPY CNY INR TRY CAD AUD NZD SEK NOK DKK PLN BRL MXN SGD HKD RUB KRW "
    "CZK HUF RON ZAR AED SAR ILS THB MYR IDR TWD UAH"
)
_MEANINGS = {code: {code} for code in _CODES.split()} | {
    sign: set(codes.split())
    for signs, codes in {
        "€ EURO EUROS": "EUR",
        "$ DOLLAR DOLLARS": "USD CAD AUD NZD MXN SGD HKD BRL",
        "US$": "USD",
        "C$": "CAD",
        "A$": "AUD",
        "R$": "BRL",
        "£": "GBP",
        "¥": "JPY CNY",
        "₹": "INR",
        "₺ TL": "TRY",
        "₽": "RUB",
        "₩": "KRW",
        "KR": "SEK NOK DKK",
        "ZŁ": "PLN",
        "KČ": "CZK",
        "RMB": "CNY",
        "₪": "ILS",
        "฿": "THB",
        "₴": "UAH",
    }.items()
    for sign in signs.split()
}
_WORDS = "|".join(sorted(filter(str.isalpha, _MEANINGS), key=len, reverse=True))

CURRENCY = re.compile(
    rf"(?:\b(?:US|R|C|A))?[$€£¥₹₺₽₩₪฿₴]|(?<![a-z])(?:{_WORDS})(?![a-z])", re.IGNORECASE
)

_CLOCK = re.compile(
    r"(?:(?P<day>\d+)(?: days?,? |d |\.(?=\d+:\d+:)))?"
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
)
_ISO = re.compile(
    r"P(?=.*\d)(?:(?P<week>{0})W)?(?:(?P<day>{0})D)?"
    r"(?:T(?:(?P<hour>{0})H)?(?:(?P<minute>{0})M)?(?:(?P<second>{0})S)?)?".format(r"\d+(?:\.\d+)?")
)
_TIME = re.compile(r"\+?([0-9]+(?:\.[0-9]+)?) ?([a-z]+)", re.IGNORECASE)
_BETWEEN_TIMES = re.compile(r"(?<=[a-z]),? (?:and )?(?=[0-9])", re.IGNORECASE)


class Notation:
    """Reads a table's figures, and settles whether a point or a comma is the decimal mark.

    A figure such as 1,234 is settled by the others in its column, or else in the table.

    `columns` has texts from each column as evidence, and the cells of `lists` may hold several
    numbers. In a file whose `delimiter` is a comma, 1.234 has its plain meaning unless the evidence
    says otherwise. `currencies` are the signs in the table's headers and formats.
    """

    def __init__(
        self,
        columns: Mapping[str, Iterable[str]],
        lists: Iterable[str],
        source: Source,
        delimiter: str | None,
        currencies: Iterable[str] = (),
    ) -> None:
        self._lists = set(lists)
        self._source = source
        self._stated_mark = {"point": ".", "comma": ",", None: ""}[source.decimal]
        self._delimiter = delimiter
        self._marks: dict[str, set[str]] = defaultdict(set)
        self._lone_marks: set[str] = set()  # from cells that a spreadsheet took for numbers
        self._with_whole_numbers: set[str] = set()
        self.currencies = set(currencies)
        for column, cells in columns.items():
            for cell in cells:
                self._learn(column, cell)

    def plain(self, cell: str, column: str) -> str:
        """The cell with decimal points, and without currencies or marks between thousands."""
        if _POINTED.fullmatch(cell) and not _EITHER.fullmatch(cell):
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
        tidy = self._tidy(cell, column)
        text = _FIGURE.sub(lambda figure: self._figure(figure[0], cell, column), tidy)
        text = re.sub(r"[;|]|,\s", " ", text) if column in self._lists else as_one_time(text)
        return " ".join(text.split()).replace(" %", "%")

    def _learn(self, column: str, cell: str) -> None:
        if cell.startswith(("[", "{")):  # YAML, which always has points
            return
        if cell.isdecimal():
            self._with_whole_numbers.add(column)
        self.currencies |= signs_in(cell)
        figures = _FIGURE.findall(self._tidy(cell, column))
        for figure in figures:
            marks = _decimal_marks(figure)
            if len(marks) == 1:
                self._marks[column].add(marks)
                if len(figures) == 1:
                    self._lone_marks.add(marks)

    def _tidy(self, cell: str, column: str) -> str:
        """The cell without its currency, and with ' for each space between thousands."""
        text = CURRENCY.sub("", cell.translate(_SIGNS)).strip().removeprefix("'")
        is_list = column in self._lists and not _ZERO_LED.fullmatch(text)  # no item starts `05`
        spaced = _NARROWLY_SPACED if is_list else _SPACED
        return spaced.sub(lambda match: "'".join(match[0].split()), text)

    def _figure(self, figure: str, cell: str, column: str) -> str:
        """One of a cell's figures in plain form."""
        marks = _decimal_marks(figure)
        is_list = column in self._lists
        if not marks:
            return figure.replace(",", " ") if is_list else figure
        if _EITHER.fullmatch(figure):
            marks = self._settled_mark(figure, cell, column)
        elif marks == "," and figure == cell and is_list and "." in self._lone_marks:
            raise InputError(
                f"{shown(cell)} could be one number or two, as other cells have decimal points; "
                f"write {cell.replace(',', '.')} or {cell.replace(',', ' ')}"
            )
        return re.sub(rf"[^0-9{marks[0]}]", "", figure).replace(",", ".")

    def _settled_mark(self, figure: str, cell: str, column: str) -> str:
        """The decimal mark for a figure such as 1.234."""
        if self._stated_mark:
            return self._stated_mark
        marks = set(self._marks[column])
        if not marks:
            marks = self._lone_marks or set().union(*self._marks.values())
            # A list is text to a spreadsheet, and keeps its points when the numbers get commas.
            if len(_FIGURE.findall(cell)) > 1 and marks and marks.isdisjoint(figure):
                marks = {".", ","}
            # A program that wrote 1.250 for 1.25 would have written 980.000, and not 980.
            is_padded = figure.endswith("0") and column in self._with_whole_numbers
            if is_padded and marks == {"."} and "." in figure and self._delimiter == ";":
                marks = {".", ","}
        if not marks and self._delimiter == "," and "." in figure:
            return "."
        if len(marks) == 1:
            return next(iter(marks))
        whole, decimal = re.sub("[.,]", "", figure), figure.replace(",", ".")
        raise InputError(
            f"{shown(figure)} could mean {whole} or {decimal}, and the other cells do not settle "
            f"it; add {self._source.line('decimal', 'point')} or "
            f"{self._source.line('decimal', 'comma')}"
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
    pieces = re.split(r"([\s,\[\]]+)", text)  # items, with what parts them in between
    if not all(_BARE.fullmatch(item) for item in pieces[::2] if item):
        if len(_FIGURE.findall(text)) > len(_BEFORE_UNIT.findall(text)):
            raise InputError(f"{shown(text)}: give every number a unit, or leave it to the header")
        return text
    if len(pieces) == 1 and unit[0].isalpha():
        unit = f" {unit}"
    for at in range(0, len(pieces), 2):
        if pieces[at].endswith("%"):
            pieces[at] += unit.removeprefix("%")
        elif re.search("[0-9]", pieces[at]):  # `inf` takes no unit
            pieces[at] += unit
    return "".join(pieces)


def scaled(text: str, scale: float) -> str:
    """A plain cell with each of its numbers multiplied, as under the header `Price per 100`."""
    if scale == 1:
        return text
    if text.startswith("{"):
        raise InputError("a factor in the header cannot apply to {...}")
    return re.sub(r"[0-9.]*[0-9](?:e[-+]?[0-9]+)?", lambda n: f"{float(n[0]) * scale:.15g}", text)


def with_minus(text: str) -> str:
    """Write `-2` for the `(2)` and `2-` of accountants."""
    figure = re.fullmatch(r"\((.+)\)|(.+)-", text)
    return f"-{(figure[1] or figure[2]).strip()}" if figure else text


def _decimal_marks(figure: str) -> str:
    """The decimal marks with which a figure can be read: none, one or both."""
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(figure))


def signs_in(text: str) -> set[str]:
    return {sign.upper() for sign in CURRENCY.findall(text)} & _MEANINGS.keys()


def agree(signs: Iterable[str]) -> bool:
    """Whether the signs can all mean one currency, as `$` and `CAD` can."""
    meanings = [_MEANINGS[sign] for sign in signs]
    return not meanings or bool(set.intersection(*meanings))


def one_name(signs: Iterable[str]) -> str | None:
    """The code that signs which agree stand for, or else the shortest of them."""
    found = sorted(signs, key=len)
    if not found or not agree(found):
        return None
    codes = set.intersection(*(_MEANINGS[sign] for sign in found))
    return codes.pop() if len(codes) == 1 else found[0]


def mixture(signs: Iterable[str]) -> str:
    return f"the table mixes {' and '.join(sorted(signs))}; convert to one currency"


def seconds_text(seconds: float) -> str:
    return f"{seconds:.6f} seconds"


def without_clocks(text: str) -> str:
    """The text with each time such as `36:00:00` or `P1DT12H` in seconds."""
    return _ISO.sub(_in_seconds, _CLOCK.sub(_in_seconds, text))


def as_one_time(text: str) -> str:
    """Write `36 hours` for `1 day and 12 hours`. Any other text stays as it is."""
    times = added_up(_BETWEEN_TIMES.split(text))
    return times[0] if len(times) == 1 else text


def added_up(times: Sequence[str]) -> list[str]:
    """Add up each run of times that could be one, as `1 day` and `12 hours` could."""
    found = list(times[:1])
    for time in times[1:]:
        if total := _sum(found[-1], time):
            found[-1] = total
        else:
            found.append(time)
    return found


def _sum(first: str, second: str) -> str | None:
    """Their sum, if the first is a whole number of some unit, and the second less than one."""
    whole, rest = _TIME.fullmatch(first), _TIME.fullmatch(second)
    if not (whole and rest and whole[1].isdecimal()):
        return None
    try:
        ratio = seconds_in(whole[2]) / seconds_in(rest[2])
    except InputError:
        return None
    if not max(float(rest[1]), 1) < ratio:
        return None
    return f"{float(whole[1]) * ratio + float(rest[1]):.15g} {unit_name(rest[2])}s"


def _in_seconds(duration: re.Match[str]) -> str:
    parts = {unit: figure for unit, figure in duration.groupdict().items() if figure}
    seconds = sum(seconds_in(unit) * float(n.replace(",", ".")) for unit, n in parts.items())
    return seconds_text(seconds) if parts else duration[0]
