"""Reads a table of open orders, and gives each case's `on_order` its dates."""

import dataclasses
import datetime
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.inputs.units import Units
from serialsim.io.history.names import by_spelling, same_name
from serialsim.io.tables.dates import day_of, holds_dates, numbered_dates
from serialsim.io.tables.faults import Fault, refuse_faults, rows_text, some
from serialsim.io.tables.headers import squeezed
from serialsim.io.tables.source import Source, setting_line
from serialsim.io.tables.table import Table
from serialsim.io.tables.table_reader import read_table
from serialsim.model.chain import Chain
from serialsim.planning.cases import Case

ORDER_COLUMNS = ("case", "quantity", "due", "location")

_OTHER_HEADERS = {
    **dict.fromkeys(["qty", "openqty", "openquantity"], "quantity"),
    **dict.fromkeys(["duedate", "deliverydate", "eta"], "due"),
}
_CLOSED = r"cancell?ed|closed|received|delivered|completed?|void(?:ed)?|deleted|draft"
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
        self._table = read_table(
            source,
            ORDER_COLUMNS,
            required=["quantity", "due"],
            names=["case", "location"],
            timed={"due": "days"},
            also=lambda header: _OTHER_HEADERS.get(squeezed(header)),
        )
        self._overdue = overdue
        self.notices: list[Notice] = [*self._table.notices, *_status_doubts(self._table)]
        self._orders = self._read(today)
        self._faults: list[Fault] = []
        self._rows: dict[str, set[int]] = {}  # by what has been found about them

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
        if unlisted:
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
                stages = some(chain.stages, 10)
                raise InputError(f"'{order.location}' is not among the part's stages: {stages}")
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


def _status_doubts(table: Table) -> list[Notice]:
    """An export of purchase orders may also list those that are no longer open."""
    found = []
    for column in table.extra:
        is_closed = table.cells[column].matching(_CLOSED)
        if column not in table.chosen_by and np.any(is_closed):
            words = table.cells[column].only(is_closed).distinct.to_pylist()
            line = table.source.line(f"where.{table.header(column)}", {"not": words})
            told = f"orders that are {some(words)} would count as open; add {line}"
            found.append(doubt(told, *table.place(column, is_closed)))
    return found
