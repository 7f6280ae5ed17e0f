"""Reads an experiment's tables into its parts: the item list, the history, and the open orders.

This needs pandas, which is slow to load, so it is imported only for an experiment that has a table.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

from serialsim.demand.history import History
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.inputs.units import unit_name
from serialsim.io.experiment import sources
from serialsim.io.experiment.case_fields import CLASS_FIELDS, MIN_MAX, check_case_count
from serialsim.io.experiment.column_doubts import ColumnChecker
from serialsim.io.experiment.documents import Document
from serialsim.io.experiment.experiment_file import ALL_COLUMNS, OVERDUE, ExperimentFile
from serialsim.io.experiment.guesses import ItemGuesser, guess_doubts, guessed_columns
from serialsim.io.experiment.joining import (
    HistoryAndItems,
    join_history,
    open_history_and_items,
    read_history_of_items,
    with_own_forecast,
)
from serialsim.io.experiment.layers import Entry, Layer, merged
from serialsim.io.experiment.locations import case_table
from serialsim.io.experiment.open_orders import ORDER_COLUMNS, OpenOrders
from serialsim.io.experiment.table_cases import CaseTable, read_cases
from serialsim.io.history.findings import Findings
from serialsim.io.history.history_reader import SalesTable
from serialsim.io.history.keys import HISTORY_KEYS
from serialsim.io.history.layout import listed_headers
from serialsim.io.history.unused_columns import doubt_prices
from serialsim.io.tables.columns import is_letters
from serialsim.io.tables.faults import NoRows, some
from serialsim.io.tables.headers import stem
from serialsim.io.tables.notation import agree, one_name, signs_in
from serialsim.io.tables.source import Source
from serialsim.io.tables.table import Table
from serialsim.io.tables.workbooks import opened_once
from serialsim.model.fields import SHARES_OF_VALUE
from serialsim.planning.cases import Case


class Parts:
    """The parts of one experiment, as entries whose fields override those of the layer `base`.

    What is found in the tables is added to `notices` as they are read, so that a mistake in one
    table can be listed with the doubts about the others.
    """

    def __init__(
        self, file: ExperimentFile, document: Document, base: Layer, notices: list[Notice]
    ) -> None:
        self._file, self._document, self._base, self._notices = file, document, base, notices
        self.history: History | None = None
        self.items: CaseTable | None = None
        self._sales: HistoryAndItems | None = None
        self._demand_given: Mapping[str, frozenset[str]] = {}

        self._read_tables()
        self.entries = self._entries()
        self.today = file.today or (self.history.today if self.history else None)
        self._orders = self._open_orders()

    @property
    def tables(self) -> list[Table]:
        """The item list and the history, as far as there are any."""
        found = [self.items.table] if self.items else []
        return [*found, self._sales.sales.table] if self._sales else found

    @property
    def unused_columns(self) -> list[str]:
        own = map(self.items.table.header, self.items.unused) if self.items else ()
        return list(dict.fromkeys([*own, *(self.history.unused if self.history else ())]))

    @property
    def min_max_columns(self) -> list[str]:
        """The headers of the item list's columns that give today's policy as a Min and a Max."""
        if not self.items:
            return []
        used = self.items.columns.keys() & MIN_MAX
        return [header for name, header in self.items.carried.items() if stem(name) in used]

    def currency(self) -> str | None:
        """The experiment file's currency, or else the one that its tables show. All must agree."""
        named = {"the experiment file": self._file.currency}
        for table in self.tables:
            named[table.name] = table.currency or _currency_of_rows(table)
        shown = {where: currency for where, currency in named.items() if currency}
        if not agree(sign for currency in shown.values() for sign in signs_in(currency)):
            told = " and ".join(f"{where} has {currency}" for where, currency in shown.items())
            raise self._document.mistake(f"{told}; convert to one currency", ("currency",))
        return next(iter(shown.values()), None)

    def completed(self, cases: Sequence[Case], entries: Sequence[Entry]) -> list[Case]:
        """Add to each case what its entry and the tables say beyond fields, such as open orders."""
        found = []
        for case, entry in zip(cases, entries, strict=True):
            name = entry.layer.name
            if self.history:
                case = dataclasses.replace(case, part=name, demand_given=self._demand_given[name])
            if entry.supplier:
                case = dataclasses.replace(case, supplier=entry.supplier)
            found.append(case)

        if self.items and self.items.table.extra:
            kinds = {repr([case.fields.get(name) for name in CLASS_FIELDS]): case for case in cases}
            classes = (given for case in kinds.values() for given in case.chain.subclasses)
            self._notices += ColumnChecker(self.items, None).on_parameters(classes)
        if self._orders is None:
            return found
        dropping = "`on_order: null`"
        if self.items and "on_order" in self.items.columns:
            dropping = self.items.table.source.line("columns.on_order", None)
        known = len(self._orders.notices)
        found = self._orders.applied_to(found, [entry.layer.name for entry in entries], dropping)
        self._notices += self._orders.notices[known:]
        return found

    @opened_once()
    def _read_tables(self) -> None:
        sales, table = self._open_tables()
        if table is not None and (guessed := self._guessed_columns(table)):
            self._file = dataclasses.replace(self._file, columns=self._file.columns | guessed)
            sales, table = self._open_tables()
        if table is not None:
            if not (table.known or self._file.case_columns):
                raise InputError(_no_known_header(table))
            self._notices += table.notices
        if sales is not None:
            with self._locating_keys():
                self._sales = read_history_of_items(sales, table, self._time_unit(), self._source)
            self.history = self._sales.history
            self._notices += self.history.notices
        if table is not None:
            self.items = case_table(table, self._base.fields, has_history=self.history is not None)
            self._check_given_once(self.items)

    def _open_tables(self) -> tuple[SalesTable | None, Table | None]:
        """The history and the item list, as far as there are any."""
        file = self._file
        if file.history is not None:
            with self._locating_keys():
                return open_history_and_items(file, self._source)
        if file.cases:
            return None, read_cases(dataclasses.replace(file.cases, columns=file.case_columns))
        return None, None

    def _guessed_columns(self, table: Table) -> sources.Columns:
        """Doubt the item list's headers that may be ours, and return what they probably are."""
        file, has_history = self._file, self._file.history is not None
        guesser = ItemGuesser(table, self._base.fields, has_history)
        guesses = guesser.guesses(file.grid.axes, has_history or file.open_orders is not None)
        key = None  # a file cannot have one key twice
        if "columns" not in self._document.data:
            key = "columns"
        elif not (file.cases.columns if file.cases else (file.history or {}).get("columns")):
            key = f"{table.source.key}.columns"
        self._notices += guess_doubts(table, guesses, key)
        return guessed_columns(table, guesses)

    def _entries(self) -> list[Entry]:
        file = self._file
        if self.items:
            with self._document.located("cases"):
                check_case_count(self.items.size * file.grid.size)
            entries = self.items.entries()
            self._notices += self.items.notices
            self._notices += ColumnChecker(self.items, file.currency).notices(file.grid.axes)
        elif self.history:  # order lines need no item list: each part that they name is a case
            entries = [Entry(Layer({}, name=name or "base")) for name in self.history.cases]
            with self._document.located("history"):
                check_case_count(len(entries) * file.grid.size)
        else:
            entries = [Entry(Layer({}))]
        if self._sales is None:
            return self._priced(entries)

        entries, self.history, self._demand_given = join_history(
            self._sales, entries, self._base, file.grid.axes
        )
        self._notices += self.history.notices
        priced = self._priced(entries)
        if 0 < len(priced) < len(entries):
            self.history = self.history.of_cases(entry.layer.name for entry in priced)
        if file.forecast is not None:
            with self._locating_keys():
                self.history = with_own_forecast(
                    self.history, self._sales, file.forecast, self._source
                )
            self._notices += self.history.notices
        return priced

    def _priced(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries with the history's price where they have none of their own.

        An item list has a price of 0 where none was entered, which would make stock free. A part
        that needs a price, and has none anywhere, is left out.
        """
        prices = self.history.prices if self.history else {}
        origin = self.tables[-1].name if self.tables else ""
        if prices and "unit_value" in self._base.fields:
            self._notices.append(
                note("its prices are not used, as the chain has a unit_value", origin)
            )
            prices = {}
        kept, unpriced, borrowing = [], [], []
        for entry in entries:
            layer, given = entry.layer, merged([self._base, entry.layer])
            needs_price = not (entry.mistakes or given.keys().isdisjoint(SHARES_OF_VALUE))
            is_zero = needs_price and self.items and self.items.has_zero_price(entry)
            if "unit_value" in given and not is_zero:
                kept.append(entry)
            elif layer.name in prices:
                layer = layer.with_fields({"unit_value": prices[layer.name]}, origin)
                kept.append(entry._replace(layer=layer))
                borrowing.append(layer.name)
            elif is_zero or (needs_price and prices):
                unpriced.append(entry)
            else:
                kept.append(entry)
        if borrowing and self._sales:
            table, layout, own = self._sales.sales
            findings = Findings(own.source, own.options)
            doubt_prices(table, layout, findings)
            if self.items and "unit_value" in self.items.columns:
                findings.note(f"its price serves for a blank or a 0: {some(borrowing)}")
            self._notices += findings.notices
        if unpriced:
            self._notices.append(self._on_unpriced(unpriced, are_all=not kept))
        return kept

    def _on_unpriced(self, entries: Sequence[Entry], are_all: bool) -> Notice:
        """Tell of the parts that are left out for want of a price.

        It is a doubt if no part is left, if the others' stock changes under an overall limit, or if
        today's orders would be dropped. Otherwise it is a warning.
        """
        table, names = self.tables[0], [entry.layer.name for entry in entries]
        told = f"parts without a price get no plan ({len(names):,}): {some(names)}"
        if "unit_value" in table.known:
            line = table.source.line("columns.unit_value (as typed)", table.header("unit_value"))
            told += f"; if a price of 0 is meant, add {line}"
        has_orders = any("on_hand" in merged([self._base, entry.layer]) for entry in entries)
        if are_all:
            return doubt(told, table.name)
        if not (has_orders or self._file.overall):
            return warning(told, table.name)
        column, left_out = ("case", names) if "case" in table.known else ("unit_value", ["0"])
        line = table.source.line(f"where.{table.header(column)}", {"not": left_out})
        return doubt(f"{told}; to plan without them, add {line}", table.name)

    def _open_orders(self) -> OpenOrders | None:
        keys = self._file.open_orders
        if keys is None:
            return None
        with self._document.located("open_orders"):
            source = sources.read_source(keys, "open_orders", self._document.folder, ORDER_COLUMNS)
            given = values.Fields(keys, keys)
            overdue = given.optional("overdue", partial(values.choice, known=OVERDUE))
        # The headers of the item list's names serve here too, if this table has them.
        shared = self._file.case_columns
        headers = {name: shared.get(name) or "" for name in ("case", "location")}
        lent = {name: text for name, text in headers.items() if text and not is_letters(text)}
        columns = sources.joined_columns(lent, source.columns)
        optional = frozenset(lent.keys() - source.columns.keys())
        source = dataclasses.replace(source, columns=columns, optional=optional)
        try:
            orders = OpenOrders(source, overdue, self.today)
        except NoRows:
            self._notices.append(note("lists no open order", source.name))
            return None
        self._notices += orders.notices
        return orders

    def _source(self, given: Any, key: str) -> Source:
        keys = sources.table_keys(given, HISTORY_KEYS)
        return sources.read_source(keys, key, self._document.folder, ALL_COLUMNS)

    def _time_unit(self) -> str | None:
        if "time_unit" not in self._base.fields:
            return None
        try:
            with inside("time_unit"):
                return unit_name(self._base.fields["time_unit"])
        except InputError as error:
            raise InputError(str(self._base.fault(error.place, error.cause))) from None

    @contextmanager
    def _locating_keys(self) -> Iterator[None]:
        """Add the experiment file's line to a mistake in one of its keys.

        Such a mistake has a place. One without a place is in a table, and is left as it is.
        """
        try:
            yield
        except InputError as error:
            if error.place:
                raise self._document.mistake(error.cause, error.place) from None
            raise

    def _check_given_once(self, items: CaseTable) -> None:
        """A key may be varied by the table, by the grid or by the search, but not by two."""
        columns = {*items.columns, *items.table.known}
        cause = f"is also a column of {items.table.name}; give it in one place"
        for key in columns.intersection(self._file.grid.axes):
            raise self._document.mistake(cause, ("grid", key))
        for key in columns.intersection(dict(self._file.search.over)):
            raise self._document.mistake(cause, ("search", "over", key))


def _no_known_header(table: Table) -> str:
    return (
        f"{table.name}: no header is one of ours, such as case, rate or transit; it has "
        f"{listed_headers(table, table.extra, 15)}. Say what each is, as in "
        f"{table.source.line('columns.case', 'its header')}"
    )


def _currency_of_rows(table: Table) -> str | None:
    if "currency" not in table.known:
        return None
    return one_name(signs_in(" ".join(table.distinct("currency"))))
