"""The columns that a table of cases may have, and what to say of those that are not used."""

import re
from collections.abc import Iterable, Iterator

from serialsim.inputs.user_code import Subclass
from serialsim.io.experiment.case_fields import CASE_FIELDS, CLASS_FIELDS
from serialsim.io.history.old_tables import Table
from serialsim.io.tables.faults import some
from serialsim.io.tables.headers import Vocabulary, squeezed
from serialsim.model.fields import FIELDS

# Each column, with the version of experiment files that first reads it.
COLUMNS = {"case": 1} | {name: field.since for name, field in CASE_FIELDS.items()} | {"location": 2}

_FIELDS = {squeezed(name): name for name in FIELDS}
_DOTTED = re.compile(r"([^.]+?)[ _]?(\d*)((?:\.\w[^.]*)*\.[^\W\d]\w*)")
_SPELT_OUT = {
    squeezed(spelling.format(field=field, part=part)): f"{field}.{part}"
    for field, parts in {"order_size": "mean sd values weights", "tolerance": "mean sd"}.items()
    for part in parts.split()
    for spelling in ("{field} {part}", "{part} {field}")
}


def part_name(header: str) -> str | None:
    """The part of a field that a header names: `customer.b`, or `Order size mean`."""
    if name := _SPELT_OUT.get(squeezed(header)):
        return name
    if (parts := _DOTTED.fullmatch(header)) and (field := _FIELDS.get(squeezed(parts[1]))):
        steps = parts[3] if field in CLASS_FIELDS or parts[3].count(".") > 1 else parts[3].lower()
        return field + (f"_{parts[2]}" if parts[2] else "") + steps
    return None


def notices_in_version_1(table: Table) -> list[str]:
    """The table's own, with one for the columns that version 2 would read in place of theirs."""
    vocabulary = Vocabulary([name for name, since in COLUMNS.items() if since > 1], part_name)
    if not (later := [name for name in table.extra if vocabulary.match(table.header(name))]):
        return table.notices
    hints = tuple(f"{table.path}: the column '{name}' is not used" for name in later)
    listed, them = some([f"'{name}'" for name in later], 10), "them" if later[1:] else "it"
    return [
        *(notice for notice in table.notices if not notice.startswith(hints)),
        f"{table.path}: column {listed}: carried into the results, but not used; to use {them}, "
        "add `version: 2` to the experiment file",
    ]


def parameter_notices(table: Table, classes: Iterable[Subclass]) -> Iterator[str]:
    """For extra columns that are named like a parameter of the user's own classes."""
    keys = {
        squeezed(name): f"{base.role}.{name}"
        for given in classes
        for base in given.cls.__mro__
        if hasattr(base, "role") and not base.__module__.startswith("serialsim.")
        for name, item in (getattr(base, "__annotations__", {}) | vars(base)).items()
        if not name.startswith("_") and (isinstance(item, type) or not callable(item))
    }
    for column in table.extra:
        if key := keys.get(squeezed(column.partition("(")[0])):
            yield (
                f"{table.path}: the column '{column}' is not used; to set that parameter, add "
                f"`columns: {{{key}: {column}}}` to the experiment file"
            )
