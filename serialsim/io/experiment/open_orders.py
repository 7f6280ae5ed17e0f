"""Reads a table of open orders, and gives each case's `on_order` its dates."""

import dataclasses
import datetime
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.inputs.units import Units
from serialsim.io.experiment.guesses import (
    Guesses,
    guess_doubts,
    guessed_columns,
    has_figures,
    sample,
)
from serialsim.io.experiment.sources import joined_columns, name_of
from serialsim.io.experiment.statuses import OF_ORDERS, status_doubts
from serialsim.io.experiment.usual_headers import ORDER_HEADERS, STILL_DUE, is_like, likeness
from serialsim.io.history.counting_units import PACK, UNIT_HEADER
from serialsim.io.history.layout import is_headed
from serialsim.io.history.names import by_spelling, same_name
from serialsim.io.tables.columns import Column
from serialsim.io.tables.dates import day_of, holds_dates, numbered_dates
from serialsim.io.tables.faults import Fault, refuse_faults, rows_text, some
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.source import Source, setting_line
from serialsim.io.tables.table import Table
from serialsim.io.tables.table_reader import read_table
from serialsim.model.chain import Chain
from serialsim.planning.cases import Case

ORDER_COLUMNS = ("case", "quantity", "due", "location", "received")

_DAYS_ALWAYS_ALLOWED = 7  # an order may be this late, or by its lead time, and still be expected


class Order(NamedTuple):
    """One row. It is `due` at a time from today, which may have a unit, or has no date."""

    row: int
    location: str
    quantity: float
    due: str


class OpenOrders:
    """A table of open orders. `overdue` says when late ones come: `now`, `never` or None."""

    def __init__(self, source: Source, overdue: str | None, today: datetime.date | None) -> None:
        self.notices: list[Notice] = []
        self._settled = {name_of(key) for key in source.columns.keys() - source.optional}
        self._table = self._with_usual_headers(source)
        self._overdue = overdue
        self.notices += [*self._table.notices, *status_doubts(self._table, OF_ORDERS)]
        self.notices += _doubts_on_packs(self._table)
        self._orders = self._read(today)
        self._faults: list[Fault] = []
        self._rows: dict[str, set[int]] = {}  # by what has been found about them

    def _with_usual_headers(self, source: Source) -> Table:
        """Read the table. A usual header serves if it has no rival, and is otherwise a doubt."""
        table = _read_orders(source, {}, required=[])
        guesses = _guesses(table, self._settled)
        unsure = {
            name: columns
            for name, columns in guesses.items()
            if len(columns) > 1 or name == "received"
        }
        self.notices += guess_doubts(table, unsure, None)
        for name, columns in guesses.items():
            if name not in unsure and not columns[0].known:
                self.notices.append(note(f"is read as `{name}`", *table.place(columns[0].name)))
        return _read_orders(source, guessed_columns(table, guesses), required=["quantity", "due"])

    def _read(self, today: datetime.date | None) -> dict[str, list[Order]]:
        """The orders, by their parts as typed."""
        table = self._table
        quantities = table.numbers("quantity")
        where = table.column_text("quantity")
        bad = {"is below 0": quantities < 0, "has no number": np.isnan(quantities)}
        refuse_faults(
            Fault(table.name, table.row_numbers[rows].tolist(), where, cause)
            for cause, rows in bad.items()
            if rows.any()
        )
        if "received" in table.known:
            quantities = quantities - np.nan_to_num(table.numbers("received"))
        found: dict[str, list[Order]] = {}
        rows = table.rows([name for name in ("case", "location") if name in table.known])
        for row, quantity, due in zip(rows, quantities, self._times(today), strict=True):
            if quantity > 0:
                order = Order(row.number, row.cells.get("location", ""), float(quantity), due)
                found.setdefault(row.cells.get("case", ""), []).append(order)
        return found

    def _times(self, today: datetime.date | None) -> list[str]:
        """Each row's time from today, such as `-3 days`, or "" if it has none."""
        table, texts = self._table, self._table.distinct("due")
        numbering = None if table.layout["due"].unit else numbered_dates(texts)
        if not numbering and not holds_dates(texts):
            return table.read("due", lambda text: table.value("due", text)).tolist()
        if today is None:
            line = setting_line("today", datetime.date.today().isoformat())
            raise InputError(f"{table.name}: its dates need a date to count from; add {line}")
        days = table.dates("due", numbering).day - day_of(today)
        return ["" if math.isnan(count) else f"{count:.0f} days" for count in days]

    def applied_to(self, cases: Sequence[Case], parts: Sequence[str], dropping: str) -> list[Case]:
        """Return the cases with their open orders in `on_order`, and add to `notices`.

        `parts` has each case's part. `dropping` is the line for the experiment file that sets the
        item list's own `on_order` aside, which a message may suggest.
        """
        by_part = self._by_part(list(dict.fromkeys(parts)))
        found = [
            self._with_orders(case, by_part[part]) if part in by_part else case
            for case, part in zip(cases, parts, strict=True)
        ]
        refuse_faults(self._faults)
        source = self._table.source
        now, never = source.line("overdue", "now"), source.line("overdue", "never")
        for finding, (kind, text) in {
            "late": (note, "overdue, and taken to arrive today"),
            "lost": (note, "overdue, and left out"),
            "stale": (doubt, f"long overdue; add {now} if they are about to arrive, or {never}"),
            "top": (note, "no location is given, so they go to the stage that buys from outside"),
            "more": (doubt, f"they add up to more than on_order; to go by them, add {dropping}"),
            "less": (note, "they add up to less than on_order, and the rest has no date"),
            "idle": (warning, "their part has no on_hand, so they are not used"),
        }.items():
            if finding in self._rows:
                rows = rows_text(sorted(self._rows[finding]))
                self.notices.append(kind(text, self._table.name, rows))
        return found

    def _by_part(self, parts: Sequence[str]) -> Mapping[str, list[Order]]:
        """The orders by the item list's names, from which their own may differ a little."""
        table = self._table
        if "case" not in table.known:
            if len(parts) > 1:
                line = table.source.line("columns.case", "its header")
                raise InputError(f"{table.name}: needs a column that names the parts; add {line}")
            return {parts[0]: self._orders.get("", [])}

        listed, spellings = set(parts), by_spelling(parts)
        loosely = by_spelling(parts, squeezed)
        found: dict[str, list[Order]] = {}
        unlisted = []
        for name, orders in self._orders.items():
            alike = [name] if name in listed else spellings.get(same_name(name), [])
            rows = [order.row for order in orders]
            if len(alike) == 1:
                found.setdefault(alike[0], []).extend(orders)
            elif not name:
                line = table.source.line("fill_down", [table.header("case")])
                cause = f"is blank; if it repeats the name above, add {line}"
                self._faults.append(Fault(table.name, rows, table.column_text("case"), cause))
            elif alike or squeezed(name) in loosely:
                line = table.source.line(f"where.{table.header('case')}", {"not": name})
                meant = some(alike or loosely[squeezed(name)])
                told = f"'{name}' may be the part {meant}; spell it so, or add {line}"
                self.notices.append(doubt(told, table.name, rows_text(rows)))
            else:
                unlisted.append(name)
        if (
            unlisted
            and not found
            and table.header("case") != "case"
            and "case" not in self._settled
        ):
            line = table.source.line("columns.case", table.header("case"))
            told = f"names no part that is planned, but {some(unlisted)}; if it is the column of "
            told += f"parts all the same, add {line}, or else give that column's header there"
            self.notices.append(doubt(told, *table.place("case")))
        elif unlisted:
            told = f"orders for parts that are not planned are left out: {some(unlisted)}"
            self.notices.append(note(told, table.name))
        return found

    def _mark(self, finding: str, orders: Sequence[Order]) -> None:
        self._rows.setdefault(finding, set()).update(order.row for order in orders)

    def _with_orders(self, case: Case, orders: Sequence[Order]) -> Case:
        if case.position is None:
            self._mark("idle", orders)
            return case
        chain = case.chain
        by_stage: list[list[tuple[Order, float | None]]] = [[] for _ in range(chain.size)]
        for order in orders:
            try:
                by_stage[self._stage(chain, order)].append((order, _time(chain, order.due)))
            except InputError as error:
                self._faults.append(Fault(self._table.name, [order.row], "", error.cause))

        on_order, arriving = [], []
        for stage, listed in enumerate(case.position.on_order):
            own = [order for order, _ in by_stage[stage]]
            total = math.fsum(order.quantity for order in own)
            # An on_order of 0 beside open orders is only a blank, or a column that is not there.
            if listed and own and not math.isclose(total, listed):
                self._mark("more" if total > listed else "less", own)
            units, dated = max(total, listed), []
            for order, time in by_stage[stage]:
                if time is None:
                    continue
                if time >= 0 or self._still_comes(chain, stage, order, time):
                    dated.append((max(time, 0.0), order.quantity))
                else:
                    units -= order.quantity
            on_order.append(max(units, 0.0))
            arriving.append(tuple(sorted(dated)))
        position = case.position._replace(on_order=tuple(on_order), arriving=tuple(arriving))
        return dataclasses.replace(case, position=position)

    def _stage(self, chain: Chain, order: Order) -> int:
        """The stage that an order goes to."""
        if chain.size == 1 and chain.stages == ("1",):  # the location is only a shelf
            return 0
        if order.location:
            positions = values.stage_positions(chain.stages)
            alike = by_spelling(positions).get(same_name(order.location), [])
            if order.location not in positions and len(alike) != 1:
                line = self._table.source.line("columns.location", None)
                raise InputError(
                    f"'{order.location}' is not among the part's stages: {some(chain.stages, 10)}; "
                    f"if every order goes to the stage that buys from outside, add {line}"
                )
            return positions[order.location if order.location in positions else alike[0]]
        buyers = [stage for stage, supplier in enumerate(chain.suppliers) if supplier is None]
        if len(buyers) > 1:
            raise InputError("needs a location, as several stages buy from outside")
        if chain.size > 1:
            self._mark("top", [order])
        return buyers[0]

    def _still_comes(self, chain: Chain, stage: int, order: Order, time: float) -> bool:
        """Whether an order that is overdue counts."""
        if self._overdue == "never":
            self._mark("lost", [order])
            return False
        allowed = chain.mean_transit[stage]
        if chain.time_unit:
            allowed = max(allowed, _time(chain, f"{_DAYS_ALWAYS_ALLOWED} days") or 0.0)
        self._mark("late" if self._overdue or -time <= allowed else "stale", [order])
        return True


def _time(chain: Chain, due: str) -> float | None:
    """A time from today in the chain's unit. It is below 0 for an order that is overdue."""
    if not due:
        return None
    time = Units(chain.time_unit).duration(due.removeprefix("-"))
    return -time if due.startswith("-") else time


def _read_orders(source: Source, guessed: Mapping[str, str | None], required: list[str]) -> Table:
    # A column headed `Received` may hold dates, or be taken off the quantity already.
    columns = joined_columns({"received": None}, source.columns)
    columns = joined_columns(columns, guessed)
    return read_table(
        dataclasses.replace(source, columns=columns),
        ORDER_COLUMNS,
        required=required,
        names=["case", "location"],
        timed={"due": "days"},
        any_header=True,
    )


def _guesses(table: Table, settled: Collection[str]) -> Guesses:
    """The columns with usual headers, for each of our names that is not `settled`."""
    ranked = []
    for column in table.layout.values():
        usual = likeness(column.header, ORDER_HEADERS)
        is_free = not (column.mapped or column.hidden)
        if usual and is_free and usual.name not in settled and _suits(usual.name, table, column):
            ranked.append((usual.rank, column, usual.name))
    found: Guesses = {}
    for _, column, name in sorted(ranked):
        found.setdefault(name, []).append(column)
    for name, columns in found.items():  # a blank column is no rival
        found[name] = [column for column in columns if sample(table, column)] or columns[:1]

    for name in {"case", "location"} & set(table.known):
        found.pop(name, None)
    quantity = found["quantity"][0] if "quantity" in found else table.layout.get("quantity")
    if quantity and is_like(quantity.header, STILL_DUE):
        found.pop("received", None)
        if "quantity" in found:  # what was first ordered is no rival either
            found["quantity"] = [c for c in found["quantity"] if is_like(c.header, STILL_DUE)]
    return found


def _suits(name: str, table: Table, column: Column) -> bool:
    texts = sample(table, column)
    if name in ("quantity", "received"):
        return has_figures(texts, zero_counts=name == "quantity")
    if name == "due":  # a `Delivery` may be a document's number
        says_so = is_like(column.header, ".*(?:due|eta|date|datum|termin).*")
        return says_so or holds_dates(table.distinct(column.name))
    return bool(texts)


def _doubts_on_packs(table: Table) -> Iterator[Notice]:
    """Buyers often order in boxes what is sold in pieces."""
    for column in table.extra:
        cells = table.cells[column]
        is_pack = cells.matching(PACK)
        has_packs = is_headed(table, column, UNIT_HEADER) and is_pack.any()
        if column in table.chosen_by or not has_packs:
            continue
        every = [text or None for text in cells.distinct.to_pylist()]
        line = table.source.line(f"where.{table.header(column)}", every)
        yield doubt(
            f"counts orders in {some(cells.only(is_pack).distinct.to_pylist())}; if those parts' "
            f"stock and sales do too, add {line}, and otherwise give the quantities in their unit",
            *table.place(column, is_pack),
        )
