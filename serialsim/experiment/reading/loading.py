"""Reads an experiment file, and checks all that can be checked before anything runs."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from serialsim.evaluation.registry import find_method
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place, inside
from serialsim.inputs.units import seconds_in, unit_name
from serialsim.inputs.user_code import SourceClass
from serialsim.model.chain import Chain
from serialsim.model.chain_fields import CHAIN_FIELDS
from serialsim.model.costs import is_priced
from serialsim.model.method import Method, Simulator

from . import limits
from .cases import Case, Layer, References, all_mistakes, make_case
from .envelope import Envelope, Overall, read_envelope
from .grid import Grid
from .settings import GIVEN, Settings
from .table_cases import CaseTable, rows_text
from .yaml_reading import Document, read_document

MOST_DETAILED_CASES = 12
_MOST_MISTAKES = 500
_BESIDE_CHAIN = ("stock", "reserve", "target")


@dataclass(frozen=True)
class Experiment:
    """`notices` are what the user should hear of, though nothing is wrong."""

    path: Path
    settings: Settings
    cases: Sequence[Case]
    grid: Mapping[str, list[str]]
    table: Path | None
    notices: Sequence[str]

    @property
    def seed(self) -> int:
        return self.settings.seed

    @property
    def optimize_options(self) -> dict[str, Any]:
        return self.settings.optimize_options

    @cached_property
    def time_unit(self) -> str | None:
        """That of the totals: the first that any case names."""
        named = (case.fields["time_unit"] for case in self.cases if "time_unit" in case.fields)
        return next(map(unit_name, named), None)

    def scale(self, case: Case) -> float:
        """What turns the case's figures per time unit into those of the totals."""
        own = case.fields.get("time_unit")
        return seconds_in(self.time_unit) / seconds_in(own) if own and self.time_unit else 1.0


def load_experiment(path: str | os.PathLike[str]) -> Experiment:
    document = read_document(Path(path))
    envelope = read_envelope(document)
    with _located(document, "methods"):
        methods = _methods(envelope, document.path)
    with _located(document, "grid"):
        grid = Grid.read(envelope.grid, document)
    base = _base_layer(envelope, document)
    if envelope.cases is None:
        table = None
        cases = [_grid_case(base, point, envelope) for point in grid.layers()]
    else:
        table = _table(_beside(document, envelope.cases, "cases"), base, grid)
        cases = _table_cases(base, table, grid, envelope)
    if len({case.name for case in cases}) < len(cases):
        raise document.mistake("two of its cases would get the same name", ("grid",))

    settings = Settings(
        *(envelope.task, methods, envelope.seed, envelope.simulation, envelope.search),
        detailed=len(cases) <= MOST_DETAILED_CASES,
        frontier=envelope.frontier,
        overall=envelope.overall and _with_aim(envelope.overall, cases),
    )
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


def _methods(envelope: Envelope, path: Path) -> tuple[str | SourceClass, ...]:
    comparing = envelope.task == "compare"
    default = ["simulation", "reduced-state"] if comparing else ["simulation"]
    given = References(path).resolve(list(envelope.methods) or default)
    found = values.items(given, _method)
    values.distinct(tuple(method.name for method in found))
    if comparing and not any(isinstance(method, Simulator) for method in found):
        return ("simulation", *given)  # to judge the others by
    if comparing and len(found) < 2:
        raise InputError("compare needs a second method, such as reduced-state")
    return tuple(given)


def _method(given: str | SourceClass) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method


def _base_layer(envelope: Envelope, document: Document) -> Layer:
    """The chain's fields, from this file or their own, with the stock and the target."""
    home = document
    given: Any = envelope.chain
    steps: tuple[str, ...] = ("chain",)
    if isinstance(given, str):
        home, steps = read_document(_beside(document, given, "chain")), ()
        given = home.data
    references = References(home.path)
    fields = {name: getattr(envelope, name) for name in _BESIDE_CHAIN}
    with _located(home, *steps):
        for name in _BESIDE_CHAIN:
            if isinstance(given, dict) and name in given:
                raise InputError("is not part of a chain; put it beside `chain:`", (name,))
        values.Fields(given, CHAIN_FIELDS)
        for name, item in given.items():
            with inside(name):
                fields[name] = references.in_field(name, item)

    def locate(place: Place) -> str:
        beside = place and place[0] in _BESIDE_CHAIN
        return document.locate(place) if beside else home.locate((*steps, *place))

    return Layer({name: item for name, item in fields.items() if item is not None}, locate)


def _culprit(layers: Sequence[Layer], error: InputError) -> Layer:
    """The layer that gave the field at fault, or else the first, which should have."""
    field = error.place[0] if error.place else None
    return next((layer for layer in reversed(layers) if field in layer.fields), layers[0])


def _grid_case(base: Layer, point: Layer, envelope: Envelope) -> Case:
    try:
        return make_case([base, point], envelope)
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


def _table_cases(base: Layer, table: CaseTable, grid: Grid, envelope: Envelope) -> list[Case]:
    """Every row is tried, so that one message lists all the bad ones."""
    cases = []
    mistakes: dict[str, list[int]] = {}  # with the rows that met it, if it is not in the table
    for row, layer, bad_cells in table.layers():
        mistakes |= {text: [] for text in bad_cells}
        for point in () if bad_cells else grid.layers():
            layers = [base, layer, point]
            try:
                cases.append(make_case(layers, envelope))
            except InputError:
                for error in all_mistakes(layers, envelope):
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
