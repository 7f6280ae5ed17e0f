"""Reads an experiment file, and checks all that can be checked before anything runs."""

import dataclasses
import os
from collections.abc import Sequence
from pathlib import Path

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place
from serialsim.inputs.notices import Notice, warning
from serialsim.io.experiment import limits
from serialsim.io.experiment.case_fields import BESIDE_CHAIN
from serialsim.io.experiment.experiment_file import ExperimentFile, read_experiment_file
from serialsim.io.experiment.fitted_cases import fitted_cases
from serialsim.io.experiment.layers import Layer
from serialsim.io.experiment.making import Maker
from serialsim.io.experiment.references import References
from serialsim.io.experiment.remarks import currency_of, notices_on, notices_on_table, typed_units
from serialsim.io.experiment.table_cases import read_cases
from serialsim.io.experiment.tables import Tables, case_table
from serialsim.io.experiment.yaml_reading import Document, read_document
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.fields import FIELDS
from serialsim.model.paths import is_path
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.settings import Overall
from serialsim.search.choices import chains_over

MOST_DETAILED_CASES = 12
_NO_CHECK = "the plan is not checked against the history, as a grid's cases are alternatives"


def load_experiment(path: str | os.PathLike[str]) -> Experiment:
    document = read_document(Path(path))
    file = read_experiment_file(document)
    base, grid = _base_layer(file, document), file.grid
    tables = _tables(file, document, base)
    with document.located():
        _check_given_once(file, tables)
    with document.located("cases"):
        limits.check_cases(tables.size * grid.size)

    maker, fitted = Maker(base, tables, grid, file.settings), None
    if tables.history and tables.sales:
        fitted = fitted_cases(tables.history, tables.sales.path, maker)
    cases = fitted.cases if fitted else maker.cases(tables.entries())
    if len({case.name for case in cases}) < len(cases):
        raise document.mistake("two of its cases would get the same name", ("grid",))
    with document.located("search"):
        for case in cases if file.search.over else ():
            chains_over(case.chain, file.search.over)
    with document.located("currency"):
        currency = currency_of(file.currency, tables.files)

    settings = dataclasses.replace(
        maker.settings,
        overall=file.overall and _with_aim(file.overall, cases),
        detailed=len(cases) <= MOST_DETAILED_CASES,
    )
    cannot_check = bool(fitted and grid.axes)
    what_ifs = file.what_if.tried_on(cases, settings)
    notices = [
        *tables.notices,
        *(fitted.notices if fitted else ()),
        *([_NO_CHECK] if cannot_check and file.check else ()),
        *file.what_if.notices,
        *notices_on(cases, settings),
        *(notices_on_table(tables.cases.table, cases, grid.axes, currency) if tables.cases else ()),
    ]
    return Experiment(
        document.path,
        settings,
        cases,
        {name: [point.text for point in axis] for name, axis in grid.axes.items()},
        tables.files[0].path.name if tables.files else None,
        [each if isinstance(each, Notice) else warning(each) for each in dict.fromkeys(notices)],
        unused_columns=tables.unused,
        paths=[*(tables.cases.paths if tables.cases else ()), *filter(is_path, grid.axes)],
        currency=currency,
        typed_units=typed_units(cases[0]),
        what_if=what_ifs,
        history=fitted and fitted.history,
        today=fitted and fitted.history.today,
        check=file.check and not cannot_check,
    )


def _tables(file: ExperimentFile, document: Document, base: Layer) -> Tables:
    if file.history is not None:
        from serialsim.io.experiment.history_tables import tables_with_history  # which loads pandas

        return tables_with_history(file, document, base)
    if file.cases is None:
        return Tables()
    table = read_cases(dataclasses.replace(file.cases, columns=file.case_columns), file.version)
    return Tables(case_table(table, base, file.version))


def _check_given_once(file: ExperimentFile, tables: Tables) -> None:
    """A key may be varied by the table, by the grid or by the search, but not by two."""
    table = tables.cases
    columns = {*table.columns, *table.table.layout} if table else set()
    for key in file.grid.axes:
        if table and key in columns:
            cause = f"is also a column of {table.path.name}; give it in one place"
            raise InputError(cause, ("grid", key))
    for key, _ in file.search.over:
        if key in file.grid.axes or key in columns:
            cause = "is also set by the grid or the table; give it in one place"
            raise InputError(cause, ("search", "over", key))


def _with_aim(overall: Overall, cases: Sequence[Case]) -> Overall:
    if overall.minimize:
        return overall
    chains = (case.chain for case in cases)
    by_cost = not overall.is_budget or all(map(_prices_shortage, chains))
    return dataclasses.replace(overall, minimize="cost" if by_cost else "lost_share")


def _prices_shortage(chain: Chain) -> bool:
    prices = [
        price for group in chain.segments for price in (group.lost_sale_cost, group.backorder_cost)
    ]
    return not chain.rate or (is_priced(chain) and any(prices))


def _base_layer(file: ExperimentFile, document: Document) -> Layer:
    """The chain's fields, from this file or their own, with those that stand beside them."""
    if isinstance(file.chain, Path):
        home, steps = read_document(file.chain), []
        given = home.data
    else:
        home, steps, given = document, ["chain"], file.chain
    with home.located(*steps):
        for name in BESIDE_CHAIN:
            if isinstance(given, dict) and name in given:
                raise InputError("is not part of a chain; put it beside `chain:`", (name,))
        values.Fields(given, FIELDS)
        fields = {name: document.data.get(name) for name in BESIDE_CHAIN}
        fields |= References(home.path).in_fields(given, FIELDS)

    def locate(place: Place) -> str:
        beside = place and place[0] in BESIDE_CHAIN
        return document.locate(place) if beside else home.locate((*steps, *place))

    return Layer({name: item for name, item in fields.items() if item is not None}, locate)
