"""Reads what an experiment says about a table: its file, its header, its columns and its rows."""

import codecs
import re
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any, get_args

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.io.experiment.case_fields import (
    ANYTHING,
    COLUMNS,
    NULL,
    TEXT,
    Keys,
    mapping_of,
    one_of,
    part_name,
    section,
    with_patterns,
)
from serialsim.io.experiment.documents import file_in
from serialsim.io.tables.grids import ROWS
from serialsim.io.tables.headers import BRACKETED, Vocabulary
from serialsim.io.tables.source import Condition, DateOrder, DecimalMark, RowChoice, Source
from serialsim.model.declaration import AMOUNT, NAME, Form

Columns = dict[str, str | None]

HEADERS = mapping_of(NAME.either(NULL).either(NAME.listed()))
SOURCE_KEYS: Keys = {
    "file": (TEXT, "The path, from this file's folder."),
    "sheet": (NAME, "The sheet's name, or its number from 1."),
    "header": (
        AMOUNT.either(AMOUNT.listed()),
        "The header's rows, as 1-6 or [1, 2]. One number is its last row.",
    ),
    "skip": (AMOUNT, "How many rows stand above the header."),
    "first_row": (AMOUNT, "The first row of data."),
    "columns": (HEADERS, "This table's own header for each of our names."),
    "where": (
        mapping_of(ANYTHING),
        "Which rows count, as in {Status: [shipped, invoiced]} or {Status: {not: cancelled}}.",
    ),
    "fill_down": (NAME.either(NAME.listed()), "Columns in which a blank repeats the cell above."),
    "encoding": (TEXT, "The encoding of a text file, such as cp1250."),
    "decimal": (one_of(get_args(DecimalMark)), "The decimal mark, for figures such as 1.250."),
    "dates": (one_of(get_args(DateOrder)), "How to read dates such as 01/02/2024."),
    "hidden_rows": (one_of(get_args(RowChoice)), "What to do with hidden or struck rows."),
    "total_rows": (one_of(get_args(RowChoice)), "What to do with rows that may be totals."),
}
_ALSO_SPELT = {
    **dict.fromkeys(["path", "workbook"], "file"),
    **dict.fromkeys(["sheet_name", "worksheet", "tab"], "sheet"),
    **dict.fromkeys(["header_rows", "header_row", "headers"], "header"),
    **dict.fromkeys(["first_data_row", "data_row", "data_from"], "first_row"),
    **dict.fromkeys(["skiprows", "skip_rows"], "skip"),
    "start": "from",
    "end": "until",
}
_RANGE = re.compile(r"(\d+) ?[-–] ?(\d+)")


def source_form(own_keys: Keys) -> Form:
    """The form of a table's key, which takes `own_keys` beside those of any table."""
    keys = {**SOURCE_KEYS, **own_keys}
    others = {f"^{word}$": keys[key] for word, key in _ALSO_SPELT.items() if key in keys}
    return with_patterns(section(keys), others).either(TEXT)


def table_keys(given: object, own_keys: Collection[str] = ()) -> dict[str, Any]:
    """A file's name, a DataFrame or a mapping, as a mapping with each key in its first spelling."""
    if isinstance(given, str) or _is_frame(given):
        return {"file": given}
    if not isinstance(given, Mapping):
        expected = "a file's name, or a mapping with `file`, `sheet` and `header`"
        raise InputError(f"expected {expected}, not {values.shown(given)}")
    known, found = [*SOURCE_KEYS, *own_keys], {}
    for word, item in given.items():
        key = _ALSO_SPELT.get(word, word)
        if key not in known:
            raise InputError(f"unknown field; {suggestion(word, known)}", (word,))
        if key in found:
            raise InputError(f"gives the {key} a second time", (word,))
        found[key] = item
    return {key: item for key, item in found.items() if item is not None}


def read_source(keys: Mapping[str, Any], key: str, folder: Path, names: Collection[str]) -> Source:
    """The table that stands under `key`, from its `table_keys`. Its columns may have `names`."""
    fields = values.Fields(keys, keys)

    def chosen(name: str, choices: object) -> Any:
        return fields.optional(name, partial(values.choice, known=get_args(choices)))

    return Source(
        fields.required("file", partial(_file, folder=folder)),
        sheet=fields.optional("sheet", values.label),
        header=_header(fields),
        columns=fields.optional("columns", partial(read_columns, names=names)) or {},
        where=fields.optional("where", _conditions) or (),
        encoding=fields.optional("encoding", _encoding),
        fill_down=fields.optional("fill_down", _labels) or (),
        decimal=chosen("decimal", DecimalMark),
        dates=chosen("dates", DateOrder),
        hidden_rows=chosen("hidden_rows", RowChoice),
        total_rows=chosen("total_rows", RowChoice),
        key=key,
    )


def _is_frame(given: object) -> bool:
    """Whether it is a DataFrame, without loading pandas for an experiment that has no table."""
    return hasattr(given, "iloc") and hasattr(given, "columns")


def _file(given: Any, folder: Path) -> Any:
    if _is_frame(given) or isinstance(given, Path):
        return given
    return file_in(folder, values.label(given))


def read_columns(given: object, names: Collection[str]) -> Columns:
    """Read our names, each with the user's header. A list of headers is one for each stage.

    A later entry for a name takes the place of an earlier one, whatever unit either gives.
    """
    if not isinstance(given, Mapping):
        example = "{case: SKU nr, transit: lead time}"
        raise InputError(f"expected our names and your headers, as in {example}")
    vocabulary = Vocabulary(names, part_name)
    found: Columns = {}
    for key, header in given.items():
        with inside(key):
            match = vocabulary.match(key)
            if match is None or match.unit is None:
                raise InputError(_unknown_name(key, header, vocabulary))
            if isinstance(header, Mapping):
                raise InputError(f"expected a header; a unit goes as in `{key} (weeks): header`")
            brackets = BRACKETED.fullmatch(key)
            words = brackets[2] if brackets else match.unit
            unit = f" ({words})" if words else ""
            if values.is_list(header):
                headers = enumerate(values.items(header, values.label), start=1)
                entries: Columns = {f"{match.name}_{n}{unit}": text for n, text in headers}
            else:
                entries = {match.name + unit: None if header is None else values.label(header)}
            found = joined_columns(found, entries)
    return found


def joined_columns(shared: Mapping[str, str | None], own: Mapping[str, str | None]) -> Columns:
    """Both mappings of columns. Where both have one of our names, the second holds."""
    replaced = set(map(name_of, own))
    return {key: header for key, header in shared.items() if name_of(key) not in replaced} | {**own}


def name_of(key: str) -> str:
    """A key of `columns` without its unit."""
    return key.partition(" (")[0]


def _unknown_name(key: str, header: object, vocabulary: Vocabulary) -> str:
    if isinstance(header, str) and vocabulary.match(header):
        return f"is not one of our names; ours come first, so write `{header}: {key}`"
    if vocabulary.match(key):
        return "its brackets hold no known unit; write one such as (days), (per week) or (%/year)"
    meant = f"target_{key}" if f"target_{key}" in COLUMNS else vocabulary.nearest(key)
    if meant:
        return f"is not one of our names; did you mean '{meant}'?"
    return f"is not one of our names; choose from {', '.join(vocabulary.names)}"


def _header(fields: values.Fields) -> tuple[int, ...]:
    """The header's rows, from any of `header`, `skip` and `first_row`."""
    rows = fields.optional("header", _header_rows) or ()
    skipped = fields.optional("skip", partial(values.whole, most=ROWS))
    if skipped is not None and not rows:
        rows = (skipped + 1,)
    first = fields.optional("first_row", partial(values.whole, least=2, most=ROWS))
    if first is None:
        return rows
    if not rows:
        return (first - 1,)
    if first <= max(rows):
        raise InputError("must lie below the header", ("first_row",))
    return tuple(range(min(rows), first))


def _header_rows(given: object) -> tuple[int, ...]:
    """Read `4`, `[1, 2]` or `1-6`."""
    ends = _RANGE.fullmatch(given.strip()) if isinstance(given, str) else None
    if ends:
        given = list(ends.groups())
    rows = values.items(given if values.is_list(given) else [given], _row)
    return tuple(range(min(rows), max(rows) + 1))


def _row(given: object) -> int:
    if given == 0:
        raise InputError("rows count from 1, as a spreadsheet shows them")
    return values.whole(given, least=1, most=ROWS)


def _labels(given: object) -> tuple[str, ...]:
    return values.items(given if values.is_list(given) else [given], values.label)


def _encoding(given: object) -> str:
    name = values.label(given)
    try:
        "a".encode(name)
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        raise InputError(f"{values.shown(name)} is not known; try cp1252 or utf-8") from None


def _conditions(given: object) -> tuple[Condition, ...]:
    if not isinstance(given, Mapping):
        example = "{Status: [shipped, invoiced]}"
        raise InputError(f"expected headers with the values that count, as in {example}")
    found = []
    for header, wanted in given.items():
        with inside(header):
            negated = isinstance(wanted, Mapping)
            if negated:
                values.Fields(wanted, ["not"])
                wanted = wanted.get("not")
            listed = wanted if values.is_list(wanted) else [wanted]
            found.append(Condition(header, values.items(listed, _cell_value), negated))
    return tuple(found)


def _cell_value(given: object) -> str:
    """The text of a cell that has this value. Null is a blank."""
    if given is None:
        return ""
    if not isinstance(given, str | int | float):
        raise InputError(f"expected the text of a cell, not {values.shown(given)}")
    return str(given).strip()
