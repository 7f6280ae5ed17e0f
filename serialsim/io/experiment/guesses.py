"""Guesses which of the user's own columns are ours under other headers.

A guess that could change a figure is a doubt. The table is then read as if the guess were right, so
that one run also finds whatever else would need a line.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from serialsim.inputs.notices import Notice, doubt
from serialsim.io.experiment.case_fields import (
    CASE_FIELDS,
    COLUMNS,
    MIN_MAX,
    part_name,
    ways_to_give,
)
from serialsim.io.experiment.sources import name_of
from serialsim.io.experiment.table_cells import NOTHING
from serialsim.io.experiment.usual_headers import (
    FREE_STOCK,
    ITEM_HEADERS,
    RESERVED,
    is_like,
    likeness,
)
from serialsim.io.tables.columns import Column
from serialsim.io.tables.dates import looks_like_date
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import column_letters
from serialsim.io.tables.headers import Vocabulary, in_english, period_in, split_unit, stem
from serialsim.io.tables.notation import CURRENCY
from serialsim.io.tables.source import setting_line
from serialsim.io.tables.table import Table
from serialsim.model.fields import SHARES_OF_VALUE

Guesses = dict[str, list[Column]]  # by our name, with the likeliest column first

_STARTS_AS_FIGURE = re.compile(r"[-+−(\[{]?\s?[.,]?\d|\.?inf", re.IGNORECASE)
_ZERO = re.compile(r"0+(?:[.,]0*)?")
_ZERO_OR_ONE = re.compile(r"[01](?:[.,]00?)?")
_SAMPLE = 200  # distinct texts of a column that are looked at
_LAST_RANK = 9
_VOCABULARY = Vocabulary(COLUMNS, part_name)
_MEANINGS = {
    "case": "part's name",
    "unit_value": "price of a unit",
    "transit": "lead time",
    "rate": "rate of demand",
    "batch": "pack size",
    "minimum_order": "minimum order",
    "min": "reorder point",
    "max": "level to order up to",
    "on_hand": "units on hand",
    "on_order": "units on order",
    "owed": "units owed",
    "quantity": "quantity still to come",
    "received": "units received so far",
    "due": "due date",
}
_WITH_UNIT = {"transit": "`transit (days)`", "rate": "`rate (per year)`"}


class ItemGuesser:
    """Looks over an item list. `given` has the fields that the experiment file gives."""

    def __init__(self, table: Table, given: Mapping[str, Any], has_history: bool) -> None:
        self._table = table
        self._given = given
        self._has_history = has_history
        self._mentioned = set(map(name_of, table.source.columns))

    def guesses(self, varied: Collection[str], is_joined: bool) -> Guesses:
        """`varied` are the grid's keys. The table `is_joined` if another names its parts."""
        if is_result_table(self._table):
            return {}
        found = self._candidates()
        self._add_known_columns(found)
        shelf = self._column("on_hand", found)
        if shelf and is_like(shelf.header, FREE_STOCK):
            found["owed"] = [c for c in found.get("owed", ()) if not is_like(c.header, RESERVED)]
        found = {
            name: columns
            for name, columns in found.items()
            if columns and name not in varied
            if self._is_open(name, found) and self._matters(name, found)
        }
        needs_names = is_joined or {"case", "supplied_by"} & set(self._table.known)
        if found.keys() <= {"case", "location"} and not needs_names:
            return {}  # each row is then a case with a number
        return found

    def _candidates(self) -> Guesses:
        ranked = []
        for name in self._table.extra:
            column = self._table.layout[name]
            usual = likeness(column.header, ITEM_HEADERS)
            meant, rank = usual or (_VOCABULARY.nearest(column.header), _LAST_RANK)
            if meant and name not in self._table.chosen_by and self._could_give(meant, column):
                ranked.append((rank, column, meant))
        found: Guesses = {}
        for _, column, meant in sorted(ranked):
            found.setdefault(meant, []).append(column)
        found.pop("stock", None)  # only compared with the plan, so it gets a warning instead
        return dict(sorted(found.items(), key=lambda guess: guess[1][0].position))

    def _add_known_columns(self, found: Guesses) -> None:
        """Add the columns that have our names, where the others put their meaning in doubt."""
        layout = self._table.layout
        plain = {name for name in self._table.known if not layout[name].mapped}
        for name in plain & found.keys() & {"on_order", "owed"}:
            found[name].insert(0, layout[name])
        if "batch" in plain and "batch" in found:
            found["batch"].append(layout["batch"])
        if "rate" in plain and layout["rate"].header in ("Rate", "RATE"):  # which may be a price
            if self._has_history:
                found["rate"] = [layout["rate"]]
            elif "rate" in found:
                found["rate"].append(layout["rate"])
        # In an export, `Stock` is mostly what is on hand, and `Order size` what the buyer orders.
        is_an_export = found.keys() & {*MIN_MAX, "on_order", "owed"}
        if "stock" in plain and is_an_export and "on_hand" not in found:
            found["on_hand"] = [layout["stock"]]
        has_shelves = "on_hand" in (*found, *self._table.known)
        if "order_size" in plain and has_shelves and "batch" not in layout:
            column = layout["order_size"]
            if column.header != "order_size" and self._could_give("batch", column):
                found.setdefault("batch", []).append(column)

    def _is_open(self, name: str, found: Guesses) -> bool:
        """Whether neither the table nor the user has settled which column gives this."""
        known = self._table.known
        if name in self._mentioned or stem(name) in self._mentioned:
            return False
        if name in known:
            return self._table.layout[name] in found[name]
        if name != stem(name):  # one stage's column, which may be missing beside the others
            return stem(name) not in known
        fields = {stem(column).partition(".")[0] for column in known}
        if name not in MIN_MAX:
            return fields.isdisjoint(ways_to_give(name))
        may_be_on_hand = "on_hand" not in (*fields, *self._mentioned) and "on_hand" in found
        return name not in fields and ("stock" not in fields or may_be_on_hand)

    def _matters(self, name: str, found: Guesses) -> bool:
        """Whether this column could change a figure, given what else there is."""
        others = {*found, *map(stem, self._table.known), *self._given}
        if name in ("replaces", "superseded_by"):
            return self._has_history
        if name == "rate":
            return not self._has_history or "rate" in self._table.known
        if name == "location":
            return "supplied_by" in others or self._repeats_parts(found)
        if name == "supplied_by":
            return "location" in others
        if name == "unit_value":
            return not others.isdisjoint(SHARES_OF_VALUE)
        if name == "price_unit":
            is_guessed = "unit_value" in found and self._matters("unit_value", found)
            return is_guessed or "unit_value" in self._table.known
        return stem(name) not in ("on_order", "owed") or "on_hand" in others

    def _column(self, name: str, found: Guesses) -> Column | None:
        """The column that gives one of our names, or else the likeliest."""
        return self._table.layout.get(name) or next(iter(found.get(name, ())), None)

    def _repeats_parts(self, found: Guesses) -> bool:
        column = self._column("case", found)
        return bool(column and len(self._table.cells[column.name].distinct) < len(self._table))

    def _could_give(self, name: str, column: Column) -> bool:
        """Whether a column's cells could be those of ours, and say more than its absence does."""
        texts = [text for text in sample(self._table, column) if text.lower() not in NOTHING]
        if name in ("batch", "minimum_order", "price_unit"):
            texts = [text for text in texts if not _ZERO_OR_ONE.fullmatch(text)]
        if name in ("batch", "price_unit"):  # as in `Box of 12`
            texts = [re.sub(r"^[^\W\d]+ (?:of )?(?=\d)", "", text) for text in texts]
        if name in ("case", "location", "supplied_by", "replaces", "superseded_by", "price_unit"):
            return bool(texts)
        field = CASE_FIELDS.get(stem(name))
        if field is None or field.form.cell in ("text", "class"):
            return False
        if field.form.cell == "flag":
            return 0 < len(texts) <= 2
        return has_figures(texts, zero_counts=name not in ("on_order", "owed", "order_cost"))


def is_result_table(table: Table) -> bool:
    """Whether it is our own results.csv, whose other columns hold figures that we worked out."""
    return "chosen_by" in table.extra


def guessed_columns(table: Table, guesses: Guesses) -> dict[str, str | None]:
    """The entries of `columns` that take each guess for right."""
    found: dict[str, str | None] = {}
    for name, columns in guesses.items():
        found["target_fill_rate" if name == "target" else name] = header_for(table, columns[0])
    return found


def guess_doubts(table: Table, guesses: Guesses, key: str | None) -> list[Notice]:
    """Ask about the guesses: all in one line if the experiment file has this `key` free."""
    entries = guessed_columns(table, guesses)
    if key is None or len(guesses) < 2:
        found = []
        for (name, columns), (ours, header) in zip(guesses.items(), entries.items(), strict=True):
            use = table.source.line(f"columns.{ours}", header)
            ignore = table.source.line(f"columns.{name}", None)
            if name in ("case", "quantity", "due") and len(columns) > 1:  # one of them must be
                ignore = table.source.line(f"columns.{name}", header_for(table, columns[1]))
            told = f"may be the {_meaning(name)}; add {use} if it is, or {ignore} if not"
            found.append(
                doubt(told + _remarks(table, name, columns), *table.place(columns[0].name))
            )
        return found
    meanings = [f"'{columns[0].header}' the {_meaning(name)}" for name, columns in guesses.items()]
    meanings[0] = meanings[0].replace("' the ", "' may be the ", 1)
    told = (
        f"{', '.join(meanings)}. If so, add {setting_line(key, entries)}. For any that is not, "
        "write null in place of its header"
    )
    remarks = "".join(_remarks(table, name, columns) for name, columns in guesses.items())
    return [doubt(told + remarks, table.name)]


def _meaning(name: str) -> str:
    return _MEANINGS.get(name, name)


def _remarks(table: Table, name: str, columns: Sequence[Column]) -> str:
    """The sentences that help to choose among the columns for one of our names."""
    first, *others = columns
    told = ""
    if others:
        told += f". The {_meaning(name)} may also be "
        told += some([f"'{other.header}'" for other in others])
    if others and name in ("on_order", "owed"):
        told += "; if they add up, put their sum in one column"
    if name in _WITH_UNIT and not (first.known or _shows_unit(table, first)):
        told += f". '{first.header}' is read in the chain's time_unit, unless you write "
        told += f"{_WITH_UNIT[name]} or the like"
    return told


def _shows_unit(table: Table, column: Column) -> bool:
    in_header = split_unit(in_english(column.header))[1] or period_in(column.header)
    return bool(in_header) or all(text[-1].isalpha() for text in sample(table, column))


def header_for(table: Table, column: Column) -> str:
    """How `columns` can name a column: by its header, or by its letters if that is not its own."""
    headers = [other.header for other in table.layout.values()]
    if column.header and headers.count(column.header) == 1:
        return column.header
    return f"column {column_letters(column.position)}"


def sample(table: Table, column: Column) -> list[str]:
    """Some of a column's distinct texts, without the blank."""
    return list(filter(None, table.cells[column.name].distinct[:_SAMPLE].to_pylist()))


def has_figures(texts: Sequence[str], zero_counts: bool = True) -> bool:
    figures = [text for text in texts if zero_counts or not _ZERO.fullmatch(text)]
    figures = list(filter(starts_as_figure, figures))
    return bool(figures) and not any(map(looks_like_date, figures))


def starts_as_figure(text: str) -> bool:
    return bool(_STARTS_AS_FIGURE.match(CURRENCY.sub("", text).strip()))
