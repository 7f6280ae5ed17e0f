"""Brings a history's figures into one unit for each part.

A part may be sold in pieces and in dozens, and a whole table may count in thousands.
"""

import re
from collections.abc import Mapping

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import (
    MONEY,
    UNITS,
    column_headed,
    full_header,
    holds_numbers,
    is_headed,
)
from serialsim.io.history.rows import Rows
from serialsim.io.tables.faults import some
from serialsim.io.tables.headers import scale_in
from serialsim.io.tables.texts import Texts
from serialsim.model.distribution import Floats

_FEW_VALUES = 15

# The headers of units and of their sizes, and the names of single pieces and of packs.
UNIT_HEADER = (
    r"(?:sales|order|selling|qty|quantity)?(?:units?(?:of.*|name)?|uom.*|um)|.*einheit|me|"
    r"vrkme|meins|unit[éeàa]|unidade?|eenheid|packaging"
)
_FACTOR_HEADER = (
    r".*(?:factor|faktor|conversion|multiplier).*|(?:pack|case|box|carton)(?:size|qty)|pack|"
    r"(?:units|qty|pcs|pieces)per.*|inhalt"
)
_PIECE = r"|(?:ea|each|pc|pce|piece|unit|no|nr|item|st|stk|stück|stuk|pièce|single)\(?s?\)?\.?"
PACK = (
    r"(?:dozen|doz|dz|pair|pr|box|boxe|bx|case|cs|pack|pk|carton|ctn|pallet|pal|set|roll|bag)s?\b.*"
    r"|\d+[- ]?(?:pack|pk)"
)
_KNOWN_SIZES = {"dozen": 12, "doz": 12, "dz": 12, "douzaine": 12, "pair": 2, "pr": 2, "gross": 144}
_UNKNOWN_SIZE = "how many"

_MEASURE_HEADER = "measures?|metric|keyfigure|scale|scaling(?:factor)?"
# `Plant 1000` and `Thousand Oaks` are names, unlike `in 1000`, `(000)` and `1000 units`.
_NUMBER_IN_A_NAME = re.compile(
    r"(?<!in )(?<![x×] )(?<![x×'(\[\d,.])\b(?:1[,.']?)?000\b(?! ?(?:units|pcs?|pieces))|"
    r"(?<!in )\b(?:thousand|million) (?!units|pcs|pieces)(?=\w)",
    re.IGNORECASE,
)


def in_one_unit(rows: Rows, findings: Findings) -> Rows:
    """Apply the user's `unit_factor`, and raise a doubt if a part's units still differ."""
    table, given = rows.table, findings.options.unit_factor
    rows = _in_ones(rows, findings)
    if isinstance(given, float):
        given = None
    if isinstance(given, str):
        return rows.multiplied(_factors_in(rows, _column(rows, given), findings))

    sizes = {_column(rows, header): sizes for header, sizes in (given or {}).items()}
    unused = rows.layout.unused(table)
    columns = {name: table.cells[name] for name in unused if _names_units(rows, name)}
    columns |= {name: table.cells[name] for name in sizes}
    if rows.unit_words is not None and rows.layout.quantity:
        columns[rows.layout.quantity] = rows.unit_words
    factors = [name for name in unused if _holds_factors(rows, name)]
    if factors and not sizes and not findings.accepts(table.header(factors[0])):
        header = table.header(factors[0])
        findings.doubt(
            "differs between the lines of one part. If it says how many units each of the "
            f"quantity is, add {findings.line('unit_factor', header)}. If not, add "
            f"{findings.accepting(header)}",
            table.place(factors[0]),
        )
        return rows
    for column, words in columns.items():
        rows = _converted(rows, column, words, sizes.get(column, {}), findings)
    return rows


def is_about_units(rows: Rows, column: str) -> bool:
    """Whether a column names each row's unit, or gives its size."""
    return _names_units(rows, column) or is_headed(rows.table, column, _FACTOR_HEADER)


def _in_ones(rows: Rows, findings: Findings) -> Rows:
    """Multiply figures that are in thousands, as the user or all their headers say."""
    table, layout, given = rows.table, rows.layout, findings.options.unit_factor
    columns = [table.layout[name] for name in layout.figures]
    # The table's reader has applied the factor of a column that is ours by name or by `columns`.
    applied = max((column.scale for column in columns), default=1)
    scales = {_scale_of(full_header(table, name)) for name in layout.figures}
    if isinstance(given, float):
        scale = given / applied
    elif applied != 1 or any(column.stated for column in columns):
        scale = 1
    elif len(scales) == 1 and max(scales) > 1 and not layout.parts:
        scale = max(scales)
        findings.note(f"its figures are multiplied by {scale:,.0f}, as their header says")
    else:
        scale = _doubted_scale(rows, findings)
    if scale == applied == 1:
        return rows
    return rows.with_figures((rows.figures * scale).round(6))  # 1.001 times 1000 is not quite whole


def _doubted_scale(rows: Rows, findings: Findings) -> float:
    """Words such as `in thousands` in a title may be about the units, or about money."""
    if findings.accepts("title"):
        return 1
    for caption in _captions(rows):
        words, scale = caption.casefold(), _scale_of(caption)
        is_of_money = bool(MONEY.search(words)) and not UNITS.search(words)
        as_typed = f"If the figures are single units, add {findings.accepting('title')}"
        if scale > 1 and not is_of_money:
            findings.doubt(
                f"says '{caption}'. If that is about the units sold, add "
                f"{findings.line('unit_factor', int(scale))}. {as_typed}"
            )
            return scale
        if is_of_money and _may_be_money(rows, words):
            findings.doubt(
                f"says '{caption}', so its figures may be money. If so, export the units instead. "
                f"{as_typed}"
            )
            break
    return 1


def _captions(rows: Rows) -> list[str]:
    """The titles, the headers, and any unit that a column gives to every row."""
    table, layout = rows.table, rows.layout
    captions = list(table.titles)
    for name in filter(None, [layout.case, layout.time, *layout.figures]):
        if _scale_of(full_header(table, name)) > 1:
            captions.append(full_header(table, name))
    for name in layout.unused(table):
        is_a_unit = is_headed(table, name, f"{UNIT_HEADER}|{_MEASURE_HEADER}")
        if is_a_unit and len(table.cells[name].distinct) == 1:
            captions.append(table.cells[name][0])
    return captions


def _scale_of(text: str) -> float:
    return max(scale_in(_NUMBER_IN_A_NAME.sub("", text.replace("’", "'"))), 1)


def _may_be_money(rows: Rows, title: str) -> bool:
    """A report of units may name its currency too, so it takes more than that, such as cents."""
    headers = " ".join(full_header(rows.table, name) for name in rows.layout.figures)
    if not headers or rows.layout.quantity or UNITS.search(headers.casefold()):
        return False
    says_so = _scale_of(title) > 1 or re.search("revenue|turnover|umsatz|sales value", title)
    return bool(says_so or (rows.figures % 1 > 0).any())


def _column(rows: Rows, header: str) -> str:
    column = column_headed(rows.table, header)
    if column is None:
        raise InputError(f"{rows.table.name} has no column '{header}'", ("unit_factor",))
    rows.layout.others.add(column)
    return column


def _factors_in(rows: Rows, column: str, findings: Findings) -> Floats:
    """A column's factors, where a blank is 1."""
    factors = np.nan_to_num(rows.table.numbers(column), nan=1)
    if (factors <= 0).any():
        raise findings.mistake("must be above 0", rows.table.place(column, factors <= 0))
    return factors


def _names_units(rows: Rows, column: str) -> bool:
    cells = rows.table.cells[column]
    if len(cells.distinct) > _FEW_VALUES or holds_numbers(rows.table, column):
        return False
    are_units = cells.matching(f"{_PIECE}|{PACK}").all()
    return bool(are_units) or is_headed(rows.table, column, UNIT_HEADER)


def _holds_factors(rows: Rows, column: str) -> bool:
    if not is_headed(rows.table, column, _FACTOR_HEADER) or not holds_numbers(rows.table, column):
        return False
    return rows.varies_within_a_part(rows.table.cells[column].codes, rows.totals != 0)


def _converted(
    rows: Rows, column: str, words: Texts, sizes: Mapping[str, float], findings: Findings
) -> Rows:
    """Multiply the lines whose units have `sizes`. Any other unit must be a part's only one."""
    sizes_by_word = {word.casefold(): size for word, size in sizes.items()}
    names = words.distinct.to_pylist()
    factors = np.array([sizes_by_word.get(name.casefold(), 1.0) for name in names])[words.codes]

    def unit(word: str) -> str:
        is_settled = word.casefold() in sizes_by_word or re.fullmatch(_PIECE, word.casefold())
        return "" if is_settled else word.casefold().removesuffix("s")

    header = rows.table.header(column)
    packs = [name for name in names if unit(name)]
    needs_a_look = bool(packs) and not findings.accepts(header)
    if needs_a_look and rows.varies_within_a_part(words.changed(unit).codes, rows.totals != 0):
        suggested = {**sizes, **{name: _likely_size(name) for name in packs}}
        findings.doubt(
            f"has {some(list(map(repr, names)), _FEW_VALUES)}, and some parts are sold in "
            f"more than one. Say how many units each is, as in "
            f"{findings.line(f'unit_factor.{header}', suggested)}. "
            f"If the quantities are all in one unit already, add {findings.accepting(header)}",
            rows.table.place(column),
        )
    elif needs_a_look:
        findings.note(f"each part is counted in its own unit, such as {some(packs, 3)}")
    return rows.multiplied(factors) if sizes else rows


def _likely_size(unit: str) -> int | str:
    """12 for `Dozens`, and 10 for `Box of 10`."""
    figure = re.search(r"\d+", unit)
    if figure:
        return int(figure[0])
    return _KNOWN_SIZES.get(unit.casefold().rstrip("s."), _UNKNOWN_SIZE)
