"""Reads an experiment, and checks all that can be checked before anything runs.

One rule holds for all input. What can be read in only one sensible way is read, and a note says
how. Whatever could change a figure is a doubt, and stops the run here, where the doubts about all
the files are listed together. A warning is only for what cannot make a plan wrong.
"""

from __future__ import annotations

import dataclasses
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, Place
from serialsim.inputs.notices import Kind, Notice, doubt, note, refuse_doubts, texts_of, warning
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.case_fields import (
    BESIDE_CHAIN,
    CASE_FIELDS,
    MIN_MAX,
    POSITION,
    ways_to_give,
)
from serialsim.io.experiment.case_making import all_mistakes, make_case
from serialsim.io.experiment.changes import tried_what_ifs
from serialsim.io.experiment.documents import Document, References, document_of, read_document
from serialsim.io.experiment.experiment_file import KEYS, ExperimentFile, read_experiment_file
from serialsim.io.experiment.layers import Entry, Layer, culprit
from serialsim.io.tables.faults import Fault, refuse_faults, rows_text, some
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.fields import FIELDS, KEPT
from serialsim.model.paths import is_path
from serialsim.model.target import Target
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.settings import Overall, Settings
from serialsim.planning.tasks import TASKS
from serialsim.search.choices import chains_over

if TYPE_CHECKING:
    from serialsim.io.experiment.parts import Parts

MOST_DETAILED_CASES = 12

_UNIT = re.compile(r"[0-9]\s*(?:/|per |an? )?\s*([a-z]+)", re.IGNORECASE)


def load_experiment(given: str | os.PathLike[str] | Mapping[str, object]) -> Experiment:
    """Read an experiment file, or a mapping with its keys, whose tables may be DataFrames."""
    if isinstance(given, Mapping):
        document = document_of({"task": "optimize", **given})
    else:
        document = read_document(Path(given))
    notices: list[Notice] = []
    try:
        experiment = _experiment(document, notices)
    except InputError as error:
        # A doubt may explain a mistake, and one round of edits should settle both.
        doubts = texts_of(notices, Kind.DOUBT)
        if not doubts:
            raise
        raise InputError("\n".join([*doubts, str(error)])) from None
    refuse_doubts(notices)
    return experiment


def _experiment(document: Document, notices: list[Notice]) -> Experiment:
    file = read_experiment_file(document)
    base, grid, settings = _base_layer(file, document), file.grid, file.settings(document)
    parts = _parts(file, document, base, notices)
    cases = _cases(file, base, parts, settings)
    _check_choices(file, cases, document)
    what_ifs, limited = tried_what_ifs(file.what_if, cases, settings, document)
    notices += [*limited, *_notices_on(file, cases, settings)]

    experiment = Experiment(
        document.path,
        dataclasses.replace(
            settings,
            overall=file.overall and _with_aim(file.overall, cases),
            detailed=len(cases) <= MOST_DETAILED_CASES,
        ),
        cases,
        grid={name: [point.text for point in axis] for name, axis in grid.axes.items()},
        notices=list(dict.fromkeys(notices)),
        paths=list(filter(is_path, grid.axes)),
        currency=file.currency,
        typed_units=_typed_units(cases[0]),
        what_if=what_ifs,
        today=file.today,
        check=file.check and not (file.history is not None and grid.axes),
    )
    if parts is None:
        return experiment
    return dataclasses.replace(
        experiment,
        table=parts.tables[0].name if parts.tables else None,
        unused_columns=parts.unused_columns,
        min_max_columns=parts.min_max_columns,
        paths=[*(parts.items.paths if parts.items else ()), *experiment.paths],
        currency=parts.currency(),
        history=parts.history,
        today=parts.today,
    )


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
        fields = {name: document.data.get(name) for name in (*BESIDE_CHAIN, "start")}
        fields |= References(home.folder).in_fields(given, FIELDS)

    def locate(place: Place) -> str:
        if place and (place[0] in BESIDE_CHAIN or place[0] in KEYS):
            return document.locate(place)
        return home.locate((*steps, *place))

    return Layer({name: item for name, item in fields.items() if item is not None}, locate)


def _parts(
    file: ExperimentFile, document: Document, base: Layer, notices: list[Notice]
) -> Parts | None:
    if file.cases is None and file.history is None and file.open_orders is None:
        return None
    from serialsim.io.experiment.parts import Parts  # which loads pandas

    return Parts(file, document, base, notices)


def _cases(
    file: ExperimentFile, base: Layer, parts: Parts | None, settings: Settings
) -> list[Case]:
    """Make a case for each part at each point of the grid, on top of the fields in `base`.

    Every part is tried, so that one message at the end lists all the bad ones.
    """
    entries = parts.entries if parts else [Entry(Layer({}))]
    cases, made_from = [], []
    faults: list[Fault] = []
    shared: dict[Fault, list[Entry]] = {}  # in the experiment file, with the parts that met them
    for entry in entries:
        faults += entry.mistakes
        for point in () if entry.mistakes else file.grid.layers():
            layers = [base, entry.layer, point]
            try:
                cases.append(make_case(layers, settings))
                made_from.append(entry)
            except InputError:
                for error in all_mistakes(layers, settings):
                    fault = _fault(layers, error, parts)
                    if not entry.layer.name:  # with no table, the first says enough
                        raise InputError(str(fault)) from None
                    if fault.rows:
                        faults.append(fault)
                    else:
                        shared.setdefault(fault, []).append(entry)
                break
    for fault, met in shared.items():
        scope = _scope(met, parts) if len(met) < len(entries) else ""
        faults.append(fault._replace(cause=fault.cause + scope))
    refuse_faults(faults)
    if not cases:
        raise InputError("no part is left to plan")
    return parts.completed(cases, made_from) if parts else cases


def _fault(layers: Sequence[Layer], error: InputError, parts: Parts | None) -> Fault:
    """Turn an error in a case into a fault at the line or the cell where the user can mend it."""
    layer, place = culprit(layers, error)
    name = str(place[0]) if place else ""
    is_given = any(way in each.fields for each in layers for way in ways_to_give(name))
    if parts is None or parts.items is None or name not in CASE_FIELDS:
        return layer.fault(place, error.cause)
    if layer is layers[1] and name in (*POSITION, *MIN_MAX):  # a plan can be made without these
        line = parts.items.table.source.line(f"columns.{name}", None)
        return layer.fault(place, f"{error.cause}; to set this column aside, add {line}")
    if is_given:
        return layer.fault(place, error.cause)
    for way in ways_to_give(name):
        if way in parts.items.columns:  # so the row's cell is blank
            return layers[1].fault((way,), error.cause)
    return Fault(parts.items.table.name, (), "", parts.items.missing_column(name, error.cause))


def _scope(entries: Sequence[Entry], parts: Parts | None) -> str:
    """The words that say which parts a mistake in the experiment file holds for."""
    if parts and parts.items:
        rows = sorted({number for entry in entries for number in entry.rows})
        return f" (for {rows_text(rows)} of {parts.items.table.name})"
    return f" (for {some([entry.layer.name for entry in entries])})"


def _check_choices(file: ExperimentFile, cases: Sequence[Case], document: Document) -> None:
    if len({case.name for case in cases}) < len(cases):
        raise document.mistake("two of its cases would get the same name", ("grid",))
    for key, _ in file.search.over:
        if key in file.grid.axes:
            cause = "is also set by the grid; give it in one place"
            raise document.mistake(cause, ("search", "over", key))
    if file.search.over:
        with document.located("search"):
            for case in cases:
                chains_over(case.chain, file.search.over)


def _notices_on(
    file: ExperimentFile, cases: Sequence[Case], settings: Settings
) -> Iterator[Notice]:
    reversed_target = _reversed_target(cases, settings)
    if reversed_target and not file.poor_service:
        yield doubt(f"{reversed_target.reversal} If it is meant, add `poor_service: true`.")
    short = [case.name for case in cases if case.position and min(case.position.on_hand) < 0]
    if short:
        yield note(
            f"an on_hand below 0 counts as units owed ({len(short):,} in all: {some(short)})"
        )
    if file.history is not None and file.grid.axes and file.check:
        yield note(
            "the plan is not checked against the history, as a grid's cases are alternatives"
        )
    if file.horizon is not None and file.history is None and not TASKS[file.task].projects:
        yield warning("has no effect without a history, or the task project", "horizon")


def _reversed_target(cases: Sequence[Case], settings: Settings) -> Target | None:
    """A target that looks as if it were meant the other way round."""
    targets = [case.target for case in cases if case.target]
    if settings.overall_target:
        targets.append(settings.overall_target)
    if settings.frontier:
        levels = [Target(settings.frontier.measure, level) for level in settings.frontier.levels]
        if all(level.reversal for level in levels):  # a wide range of levels is deliberate
            targets += levels
    return next((target for target in targets if target.reversal), None)


def _with_aim(overall: Overall, cases: Sequence[Case]) -> Overall:
    """Settle what is minimised under the overall limit, if the user has not said.

    It is the cost, unless the limit is a budget and some case puts no price on a shortage.
    """
    if overall.minimize:
        return overall
    by_cost = not overall.is_budget or all(_prices_shortage(case.chain) for case in cases)
    return dataclasses.replace(overall, minimize="cost" if by_cost else "lost_share")


def _prices_shortage(chain: Chain) -> bool:
    has_price = any(group.lost_sale_cost or group.backorder_cost for group in chain.segments)
    return not chain.rate or (is_priced(chain) and has_price)


def _typed_units(case: Case) -> dict[str, str]:
    """The time unit in which each field was typed, if it was typed with one."""
    found = {}
    for name in (name for name in KEPT if FIELDS[name].unit):
        typed = _UNIT.search(str(case.fields.get(name)))
        with suppress(InputError):
            # A time such as 36:00:00 has become seconds on its way here.
            if typed and unit_name(typed[1]) != "second":
                found[name] = unit_name(typed[1])
    return found
