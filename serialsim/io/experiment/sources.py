"""Where an experiment's tables are: the keys `cases`, `history` and `columns`."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.io.experiment.column_names import COLUMNS, part_name
from serialsim.io.experiment.forms import NULL, TEXT, Keys, mapping_of, section, with_patterns
from serialsim.io.experiment.references import file_in
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.tables import grids
from serialsim.io.tables.header_units import split_unit
from serialsim.io.tables.headers import Vocabulary
from serialsim.io.tables.source import Source
from serialsim.model.declaration import AMOUNT, FLAG, NAME, Form

Columns = dict[str, str | None]

HEADERS = mapping_of(NAME.either(NULL).either(NAME.listed()))
_ROWS = AMOUNT.either(AMOUNT.listed()).either(mapping_of(AMOUNT))
_SOURCE_KEYS: Keys = {
    "file": (TEXT, "The path, from this file's folder."),
    "sheet": (NAME, "The sheet's name, or its number from 1."),
    "header": (_ROWS, "The header's rows, as 1-6 or [1, 2]. One number is its last row."),
    "skip": (AMOUNT, "How many rows stand above the header."),
    "first_row": (AMOUNT, "The first row of data."),
    "columns": (HEADERS, "This table's own header for each of our names."),
}
_HISTORY_KEYS: Keys = {
    **_SOURCE_KEYS,
    "period": (AMOUNT, "The length of a period, where the headers do not tell it."),
    "from": (AMOUNT, "The first date or period to use."),
    "until": (AMOUNT, "The last date or period to use."),
}
# The other words that people try for these keys.
_ALSO_SPELT = {
    "file": "path|workbook",
    "sheet": "sheet.name|worksheet|tab",
    "header": "header.rows?|headers",
    "skip": "skip.?rows",
    "first_row": "first.row|(first.)?data.row|data.from",
    "from": "start|since",
    "until": "to|end",
}
_RANGE = re.compile(r"(?:rows? ?)?(\d+) ?(?:-|–|:|\.\.|to) ?(\d+)")


def _form(keys: Keys) -> Form:
    others = {f"^({words})$": keys[key] for key, words in _ALSO_SPELT.items() if key in keys}
    return with_patterns(section(keys), others).either(TEXT)


CASES = _form(_SOURCE_KEYS)
HISTORY = _form(_HISTORY_KEYS).either(FLAG)


def read_cases_source(given: object, document: Document) -> Source:
    return read_source(_keys(given, _SOURCE_KEYS), document.path.parent)


def history_keys(given: object) -> dict[str, object] | None:
    """`true`, `cases` or a mapping without a file all mean the table of cases."""
    if given is False:
        return None
    return {} if given in (True, "cases") else _keys(given, _HISTORY_KEYS)


def has_history(document: Document) -> bool:
    return document.data.get("history") not in (None, False)


def read_shared_columns(given: object, document: Document) -> Columns:
    if not has_history(document):
        return _read_columns(given)
    from serialsim.io.history import reading  # which loads pandas

    return _read_columns(given, reading.COLUMNS)


def _keys(given: object, known: Keys) -> dict[str, object]:
    """A file's name or a mapping, as a mapping under the first spellings."""
    if isinstance(given, str):
        return {"file": given}
    if not isinstance(given, Mapping):
        expected = "a file's name, or a mapping with `file`, `sheet` and `header`"
        raise InputError(f"expected {expected}, not {values.shown(given)}")
    found = {}
    for word, item in given.items():
        keys = (key for key, words in _ALSO_SPELT.items() if re.fullmatch(words, word, re.I))
        if (key := next(keys, word.lower())) not in known:
            raise InputError(f"unknown field; {suggestion(word, known)}", (word,))
        if key in found:
            raise InputError(f"gives the {key} a second time", (word,))
        found[key] = item
    return {key: item for key, item in found.items() if item is not None}


def read_source(
    keys: Mapping[str, object], folder: Path, more_names: Collection[str] = ()
) -> Source:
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
    columns = fields.optional("columns", lambda given: _read_columns(given, more_names)) or {}
    return Source(path, fields.optional("sheet", values.label), rows, columns, key="cases")


def _read_columns(given: object, more_names: Collection[str] = ()) -> Columns:
    """Our names, each with their header. A list of headers is one for each stage."""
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
