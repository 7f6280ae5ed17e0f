"""Where an experiment's tables are: the keys `cases`, `history` and `columns`."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.tables import grids
from serialsim.tables.headers import Vocabulary, split_unit
from serialsim.tables.source import Source

from .column_names import COLUMNS, part_name

# Each key, and the other words that people try for it.
SPELLINGS = {
    "file": ("path", "workbook"),
    "sheet": ("sheet_name", "worksheet", "tab"),
    "header": ("header_rows", "header_row", "headers"),
    "skip": ("skiprows", "skip_rows"),
    "first_row": ("first_data_row", "data_row", "data_from"),
    "columns": (),
}
SPAN_SPELLINGS = {"period": (), "from": ("start", "since"), "until": ("to", "end")}
_RANGE = re.compile(r"(?:rows? ?)?(\d+) ?(?:-|–|:|\.\.|to) ?(\d+)")

Columns = dict[str, str | None]
Spellings = Mapping[str, tuple[str, ...]]


def source_keys(given: object, spellings: Spellings = SPELLINGS) -> dict[str, Any]:
    """A file's name or a mapping, as a mapping under the first spellings."""
    if isinstance(given, str):
        return {"file": given}
    if not isinstance(given, Mapping):
        expected = "a file's name, or a mapping with `file`, `sheet` and `header`"
        raise InputError(f"expected {expected}, not {values.shown(given)}")
    keys = {word: key for key, words in spellings.items() for word in (key, *words)}
    found: dict[str, Any] = {}
    for word, item in given.items():
        if not (key := keys.get(re.sub("[ -]", "_", word.lower()))):
            raise InputError(f"unknown field; {suggestion(word, spellings)}", (word,))
        if key in found:
            raise InputError(f"gives the {key} a second time", (word,))
        found[key] = item
    return {key: item for key, item in found.items() if item is not None}


def read_source(keys: Mapping[str, Any], folder: Path, more_names: Collection[str] = ()) -> Source:
    """`more_names` are those that its `columns` may have beside a case's."""
    fields = values.Fields(keys, keys)
    path = file_in(folder, fields.required("file", values.label))
    rows = fields.optional("header", _header_rows) or ()
    if (skipped := fields.optional("skip", _count)) is not None and not rows:
        rows = (skipped + 1,)
    if first := fields.optional("first_row", lambda row: _row(row, least=2)):
        if rows and first <= max(rows):
            raise InputError("must lie below the header", ("first_row",))
        rows = tuple(range(min(rows), first)) if rows else (first - 1,)
    with inside("columns"):
        columns = read_columns(keys.get("columns"), more_names)
    return Source(path, fields.optional("sheet", values.label), rows, columns)


def file_in(folder: Path, name: str) -> Path:
    """A path that was typed on Windows works everywhere."""
    for path in (folder / name, folder / name.replace("\\", "/")):
        if os.path.isfile(path):
            return path
    raise InputError(f"there is no file {folder / name}")


def read_columns(given: object, more_names: Collection[str] = ()) -> Columns:
    """Our names, each with their header. A list of headers is one for each stage."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        example = "{case: SKU nr, transit: lead time}"
        raise InputError(f"expected our names and your headers, as in {example}")
    vocabulary = Vocabulary([*COLUMNS, *more_names], part_name)
    found: Columns = {}
    for key, header in given.items():
        with inside(key):
            match = vocabulary.match(key)
            if match is None or match.unit is None:
                raise InputError(_unknown(key, header, vocabulary))
            unit = f" ({match.unit})" if match.unit else ""
            if isinstance(header, Mapping):
                raise InputError(f"expected a header; a unit goes as in `{key} (weeks): header`")
            if values.is_list(header):
                headers = enumerate(values.items(header, values.label), start=1)
                found |= {f"{match.name}_{stage}{unit}": text for stage, text in headers}
            else:
                found[match.name + unit] = None if header is None else values.label(header)
    return found


def name_of(key: str) -> str:
    """A key of `columns` without its unit."""
    return split_unit(key)[0] if key.endswith(")") else key


def _unknown(key: str, header: object, vocabulary: Vocabulary) -> str:
    if isinstance(header, str) and vocabulary.match(header):
        return f"is not one of our names; ours come first, so write `{header}: {key}`"
    if meant := f"target_{key}" if f"target_{key}" in COLUMNS else vocabulary.nearest(key):
        return f"is not one of our names; did you mean '{meant}'?"
    return f"is not one of our names; choose from {', '.join(vocabulary.names)}"


def _count(value: object) -> int:
    return values.whole(value, most=grids.ROWS)


def _row(value: object, least: int = 1) -> int:
    if value == 0:
        raise InputError("rows count from 1, as a spreadsheet shows them")
    return values.whole(value, least=least, most=grids.ROWS)


def _header_rows(given: object) -> tuple[int, ...]:
    """`4`, `[1, 2]`, `1-6` or `{from: 1, to: 6}`."""
    if isinstance(given, Mapping) and len(given) == 2:
        given = list(given.values())
    elif isinstance(given, str) and (ends := _RANGE.fullmatch(given.strip().lower())):
        given = list(ends.groups())
    elif isinstance(given, str):
        given = re.split(r"[,\s]+", given.strip())
    rows = values.items(given if values.is_list(given) else [given], _row)
    return tuple(range(min(rows), max(rows) + 1))
