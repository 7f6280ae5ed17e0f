"""Reads an experiment file, and checks all that can be checked before anything runs."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from serialsim.experiment.description import Case, Experiment
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.fields import FIELDS
from serialsim.model.paths import is_path
from serialsim.search.choices import chains_over
from serialsim.search.options import Over

from . import limits
from .case_fields import BESIDE_CHAIN
from .cases import Layer, References
from .experiment_file import ExperimentFile, read_experiment_file
from .grid import Grid
from .histories import entries_of, fitted_cases
from .making import Maker
from .options import read_settings
from .remarks import currency_of, notices_on, typed_units
from .sections import Overall
from .sources import file_in
from .table_cases import Entry
from .tables import Tables, read_tables
from .what_ifs import WhatIfs
from .yaml_reading import Document, read_document

MOST_DETAILED_CASES = 12
_NO_CHECK = "the plan is not checked against the history, as a grid's cases are alternatives"


def load_experiment(path: str | os.PathLike[str]) -> Experiment:
    document = read_document(Path(path))
    file = read_experiment_file(document)
    with document.located():
        settings = read_settings(file, document.path)
    with document.located("grid"):
        grid = Grid.read(file.grid, document)
    with document.located("what_if"):
        what_ifs = WhatIfs.read(file.what_if, document)
    base = _base_layer(file, document)
    tables = read_tables(file, document, base)
    table, sales = tables.cases, tables.sales
    entries = _entries(tables, grid)
    maker = Maker(base, grid, settings, what_ifs, table, tables.notices)
    fitted = fitted_cases(sales, entries, maker) if sales else None
    cases = fitted.cases if fitted else maker.cases(entries)
    if len({case.name for case in cases}) < len(cases):
        raise document.mistake("two of its cases would get the same name", ("grid",))

    with document.located("search"):
        _check_choices(
            settings.search_options.over,
            cases,
            [*grid.axes, *(table.table.layout if table else ())],
        )

    overall = file.overall and _with_aim(file.overall, cases)
    detailed = len(cases) <= MOST_DETAILED_CASES
    settings = dataclasses.replace(settings, overall=overall, detailed=detailed)
    notices = [
        *tables.notices,
        *(fitted.notices if fitted else ()),
        *([_NO_CHECK] if fitted and grid.axes and file.check else ()),
        *what_ifs.notices,
        *notices_on(cases, settings, table),
    ]
    with document.located("currency"):
        currency = currency_of(file.currency, tables.currencies)
    return Experiment(
        document.path,
        settings,
        cases,
        {name: [point.text for point in axis] for name, axis in grid.axes.items()},
        table.table.path if table else sales and sales.table.path,
        list(dict.fromkeys(notices)),
        version=file.version,
        unused_columns=tables.unused,
        paths=[*(table.paths if table else ()), *filter(is_path, grid.axes)],
        currency=currency,
        typed_units=typed_units(cases[0]),
        what_if=what_ifs.as_typed,
        history=fitted and fitted.history,
        demand=fitted and fitted.demand,
        unfitted=fitted.unfitted if fitted else (),
        check=file.check and not (fitted and grid.axes),
    )


def _entries(tables: Tables, grid: Grid) -> list[Entry]:
    table, document = tables.cases, grid.document
    for key in grid.axes:
        if table and (key in table.columns or key in table.table.layout):
            cause = f"is also a column of {table.table.path.name}; give it in one place"
            raise document.mistake(cause, ("grid", key))
    if table:
        entries = list(table.entries())
    else:
        entries = entries_of(tables.sales) if tables.sales else [Entry([], Layer({}, str), [])]
    if (count := len(entries) * grid.size) > limits.CASES:
        raise document.mistake(f"makes {count:,} cases; the limit is {limits.CASES:,}", ("cases",))
    return entries


def _check_choices(over: Over, cases: Sequence[Case], varied: Sequence[str]) -> None:
    for key, _ in over:
        if key in varied:
            raise InputError(
                "is also set by the grid or the table; give it in one place", ("over", key)
            )
    for case in cases if over else ():
        chains_over(case.chain, over)


def _with_aim(overall: Overall, cases: Sequence[Case]) -> Overall:
    if overall.minimize:
        return overall
    chains = (case.chain for case in cases)
    by_cost = not overall.is_budget or all(map(_prices_shortage, chains))
    return overall.model_copy(update={"minimize": "cost" if by_cost else "lost_share"})


def _prices_shortage(chain: Chain) -> bool:
    prices = [
        price for group in chain.segments for price in (group.lost_sale_cost, group.backorder_cost)
    ]
    return not chain.rate or (is_priced(chain) and any(prices))


def _base_layer(file: ExperimentFile, document: Document) -> Layer:
    """The chain's fields, from this file or their own, with those that stand beside them."""
    home = document
    given: Any = file.chain
    steps: tuple[str, ...] = ("chain",)
    if isinstance(given, str):
        with document.located("chain"):
            path = file_in(document.path.parent, given)
        home, steps = read_document(path), ()
        given = home.data
    references = References(home.path)
    fields = {name: getattr(file, name) for name in BESIDE_CHAIN}
    with home.located(*steps):
        for name in BESIDE_CHAIN:
            if isinstance(given, dict) and name in given:
                raise InputError("is not part of a chain; put it beside `chain:`", (name,))
        values.Fields(given, FIELDS)
        for name, item in given.items():
            with inside(name):
                fields[name] = references.in_field(name, item)

    def locate(place: Place) -> str:
        beside = place and place[0] in BESIDE_CHAIN
        return document.locate(place) if beside else home.locate((*steps, *place))

    return Layer({name: item for name, item in fields.items() if item is not None}, locate)
