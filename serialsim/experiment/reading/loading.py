"""Reads an experiment file, and checks all that can be checked before anything runs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.experiment.description import Case, Experiment
from serialsim.experiment.tasks import TASKS
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.inputs.user_code import SourceClass
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.results.tables import GIVEN
from serialsim.search.options import SearchOptions

from . import limits
from .case_fields import BESIDE_CHAIN
from .cases import Layer, References, all_mistakes, make_case
from .experiment_file import ExperimentFile, read_experiment_file
from .grid import Grid
from .sections import Overall
from .settings import SAMPLING_KEYS, SEARCH_KEYS, Settings
from .table_cases import CaseTable, rows_text
from .yaml_reading import Document, read_document

MOST_DETAILED_CASES = 12
_MOST_MISTAKES = 500


def load_experiment(path: str | os.PathLike[str]) -> Experiment:
    document = read_document(Path(path))
    file = read_experiment_file(document)
    with _located(document):
        settings = _settings(file, document.path)
    with _located(document, "grid"):
        grid = Grid.read(file.grid, document)
    base = _base_layer(file, document)
    if file.cases is None:
        table = None
        cases = [_grid_case(base, point, settings) for point in grid.layers()]
    else:
        table = _table(_beside(document, file.cases, "cases"), base, grid)
        cases = _table_cases(base, table, grid, settings)
    if len({case.name for case in cases}) < len(cases):
        raise document.mistake("two of its cases would get the same name", ("grid",))

    overall = file.overall and _with_aim(file.overall, cases)
    settings = replace(settings, overall=overall, detailed=len(cases) <= MOST_DETAILED_CASES)
    return Experiment(
        document.path,
        settings,
        cases,
        {name: [point.text for point in axis] for name, axis in grid.axes.items()},
        table.table.path if table else None,
        table.notices if table else (),
    )


def _with_aim(overall: Overall, cases: Sequence[Case]) -> Overall:
    if overall.minimize:
        return overall
    chains = (case.chain for case in cases)
    by_cost = not overall.is_budget or all(map(_prices_shortage, chains))
    return overall.model_copy(update={"minimize": "cost" if by_cost else "lost_share"})


def _prices_shortage(chain: Chain) -> bool:
    prices = [chain.backorder_cost, *(group.lost_sale_cost for group in chain.customer_classes)]
    return is_priced(chain) and any(prices)


@contextmanager
def _located(document: Document, *steps: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise document.mistake(error.cause, (*steps, *error.place)) from None


def _beside(document: Document, name: str, field: str) -> Path:
    path = document.path.parent / name
    if not os.path.isfile(path):
        raise document.mistake(f"there is no file {path}", (field,))
    return path


def _settings(file: ExperimentFile, path: Path) -> Settings:
    with inside("methods"):
        methods = _methods(file, path)
    with inside("simulation"):
        values.Fields(file.simulation, SAMPLING_KEYS)
        sampling = Sampling.read(**file.simulation, seed=file.seed)
    with inside("search"):
        values.Fields(file.search, SEARCH_KEYS)
        search = SearchOptions.read(**file.search)
    searches = TASKS[file.task].searches
    return Settings(file.task, searches, methods, sampling, search, file.frontier, file.overall)


def _methods(file: ExperimentFile, path: Path) -> tuple[str | SourceClass, ...]:
    task = TASKS[file.task]
    given = References(path).resolve(list(file.methods or task.methods))
    found = values.items(given, _method)
    values.distinct(tuple(method.name for method in found))
    if task.judged and not any(method.simulates for method in found):
        return ("simulation", *given)  # to judge the others by
    if task.judged and len(found) < 2:
        raise InputError(f"{file.task} needs a second method, such as reduced-state")
    return tuple(given)


def _method(given: str | SourceClass) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method


def _base_layer(file: ExperimentFile, document: Document) -> Layer:
    """The chain's fields, from this file or their own, with the stock and the target."""
    home = document
    given: Any = file.chain
    steps: tuple[str, ...] = ("chain",)
    if isinstance(given, str):
        home, steps = read_document(_beside(document, given, "chain")), ()
        given = home.data
    references = References(home.path)
    fields = {name: getattr(file, name) for name in BESIDE_CHAIN}
    with _located(home, *steps):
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


def _culprit(layers: Sequence[Layer], error: InputError) -> Layer:
    """The layer that gave the field at fault, or else the first, which should have."""
    field = error.place[0] if error.place else None
    return next((layer for layer in reversed(layers) if field in layer.fields), layers[0])


def _grid_case(base: Layer, point: Layer, settings: Settings) -> Case:
    try:
        return make_case([base, point], settings)
    except InputError as error:
        culprit = _culprit([base, point], error)
        which = f" (in the case {point.name})" if point.name and culprit is base else ""
        raise InputError(f"{culprit.locate(error.place)}: {error.cause}{which}") from None


def _table(path: Path, base: Layer, grid: Grid) -> CaseTable:
    table = CaseTable(path, inherited=base.fields)
    for name in grid.axes:
        if name in table.columns:
            cause = f"is also a column of {path.name}; give it in one place"
            raise grid.document.mistake(cause, ("grid", name))
    if (count := len(table.table.rows) * grid.size) > limits.CASES:
        cause = f"makes {count:,} cases; the limit is {limits.CASES:,}"
        raise grid.document.mistake(cause, ("cases",))
    return table


def _table_cases(base: Layer, table: CaseTable, grid: Grid, settings: Settings) -> list[Case]:
    """Every row is tried, so that one message lists all the bad ones."""
    cases = []
    mistakes: dict[str, list[int]] = {}  # with the rows that met it, if it is not in the table
    for row, layer, bad_cells in table.layers():
        mistakes |= {text: [] for text in bad_cells}
        for point in () if bad_cells else grid.layers():
            layers = [base, layer, point]
            try:
                cases.append(make_case(layers, settings))
            except InputError:
                for error in all_mistakes(layers, settings):
                    culprit = _culprit(layers, error)
                    if culprit is base and error.place and error.place[0] in table.columns:
                        culprit = layer  # it left blank what it should have given
                    rows = mistakes.setdefault(f"{culprit.locate(error.place)}: {error.cause}", [])
                    rows += [] if culprit is layer else [row.number]
                break
    if mistakes:
        raise InputError(_listed(mistakes, table))
    return cases


def _listed(mistakes: Mapping[str, list[int]], table: CaseTable) -> str:
    lines = [
        f"{text} (for {rows_text(rows)} of {table.table.path.name})"
        if 0 < len(rows) < len(table.table.rows)
        else text
        for text, rows in mistakes.items()
    ]
    if len(lines) > _MOST_MISTAKES:
        lines[_MOST_MISTAKES:] = [f"and {len(lines) - _MOST_MISTAKES:,} more"]
    return "\n".join([*lines, *table.table.notices])
