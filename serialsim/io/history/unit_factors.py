"""Brings a part's lines into one unit, where some count pieces and others dozens or boxes."""

import re
from collections.abc import Mapping

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import column_headed, holds_numbers, is_headed
from serialsim.io.history.rows import Rows
from serialsim.io.history.statuses import FEW_VALUES, varies_within_a_part
from serialsim.io.tables.faults import some
from serialsim.io.tables.texts import Texts
from serialsim.model.distribution import Floats

_UNIT_HEADER = (
    r"(?:sales|order|selling|qty|quantity)?(?:units?(?:of.*|name)?|uom|um)|(?:mengen)?einheit|me"
)
_FACTOR_HEADER = (
    r".*(?:factor|conversion).*|(?:pack|case|box|carton)(?:size|qty)|(?:units|qty|pcs|pieces)per.*"
)
_PIECE = r"|(?:ea|each|pc|pce|piece|unit|no|nr|item|st|stk|stück)\(?s?\)?\.?"
_PACK = (
    r"(?:dozen|doz|dz|pair|pr|box|boxe|bx|case|cs|pack|pk|carton|ctn|pallet|pal|set|roll|bag)s?\b.*"
)
_KNOWN_SIZES = {"dozen": 12, "doz": 12, "dz": 12, "pair": 2, "pr": 2, "gross": 144}
_UNKNOWN_SIZE = "how many"


def in_one_unit(rows: Rows, findings: Findings) -> Rows:
    """Apply the user's `unit_factor`, and raise a doubt if a part's units still differ."""
    table, given = rows.table, findings.options.unit_factor
    if isinstance(given, str):
        return rows.multiplied(_factors_in(rows, _column(rows, given), findings))

    sizes = {_column(rows, header): sizes for header, sizes in (given or {}).items()}
    unused = rows.layout.unused(table)
    columns = {
        name: table.cells[name] for name in unused if name in sizes or _names_units(rows, name)
    }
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
    if len(cells.distinct) > FEW_VALUES or holds_numbers(rows.table, column):
        return False
    return is_headed(rows.table, column, _UNIT_HEADER) or bool(
        cells.matching(f"{_PIECE}|{_PACK}").all()
    )


def _holds_factors(rows: Rows, column: str) -> bool:
    if not is_headed(rows.table, column, _FACTOR_HEADER) or not holds_numbers(rows.table, column):
        return False
    return varies_within_a_part(rows, rows.table.cells[column].codes, rows.totals != 0)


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
    if findings.accepts(header) or not packs:
        pass
    elif varies_within_a_part(rows, words.changed(unit).codes, rows.totals != 0):
        suggested = {**sizes, **{name: _likely_size(name) for name in packs}}
        findings.doubt(
            f"has {some(list(map(repr, names)), FEW_VALUES)}, and some parts are sold in more than "
            f"one. Say how many units each is, as in "
            f"{findings.line(f'unit_factor.{header}', suggested)}. "
            f"If the quantities are all in one unit already, add {findings.accepting(header)}",
            rows.table.place(column),
        )
    else:
        findings.note(f"each part is counted in its own unit, such as {some(packs, 3)}")
    return rows.multiplied(factors) if sizes else rows


def _likely_size(unit: str) -> int | str:
    """12 for `Dozens`, and 10 for `Box of 10`."""
    figure = re.search(r"\d+", unit)
    if figure:
        return int(figure[0])
    return _KNOWN_SIZES.get(unit.casefold().rstrip("s."), _UNKNOWN_SIZE)
