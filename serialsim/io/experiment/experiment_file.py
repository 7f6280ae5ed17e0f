"""The keys of an experiment file. Each is declared once, with its reader, its form and its help.

The fields of a case, in `chain` and beside it, are checked as each case is made.
"""
# ruff: noqa: RUF009 (`_key` gives a field, and no default)

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from serialsim.evaluation.evaluate import Sampling
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.io.experiment import options, sections, sources
from serialsim.io.experiment.case_fields import BESIDE_CHAIN, COUNT, keys_for
from serialsim.io.experiment.forms import TEXT, one_of, section
from serialsim.io.experiment.grid import Grid
from serialsim.io.experiment.references import file_in
from serialsim.io.experiment.what_ifs import WhatIfs
from serialsim.io.experiment.yaml_reading import Document
from serialsim.io.tables.source import Source
from serialsim.model.declaration import FLAG, NAME, Form
from serialsim.model.fields import FIELDS
from serialsim.planning.settings import Frontier, GivenMethod, Overall, Settings
from serialsim.planning.tasks import TASKS
from serialsim.search.options import SearchOptions

_LATEST_VERSION = 2
_CHAIN = section(keys_for(FIELDS)).either(TEXT)

Reader = Callable[[Any, Document], object]


class Key(NamedTuple):
    """A key that is not given is read as its `default`, unless that is None."""

    read: Reader
    form: Form
    help: str
    default: object


def _key(read: Reader, form: Form, text: str, default: object = None) -> Any:
    return dataclasses.field(metadata={"key": Key(read, form, text, default)})


def _plain(read: Callable[..., object], **settings: object) -> Reader:
    return lambda given, document: read(given, **settings)


def _version(given: object) -> int:
    if (version := values.whole(given, least=1, most=1000)) > _LATEST_VERSION:
        raise InputError(
            f"must be 1 or {_LATEST_VERSION}; version {version} needs a later serialsim"
        )
    return version


def _chain(given: object, document: Document) -> Mapping[str, object] | Path:
    if isinstance(given, str):
        return file_in(document.path.parent, given)
    if not isinstance(given, dict):
        raise InputError(f"expected the chain's fields, or a file, not {values.shown(given)}")
    return given


@dataclass(frozen=True)
class ExperimentFile:
    version: int = _key(
        _plain(_version),
        one_of(range(1, _LATEST_VERSION + 1)),
        "With 2, a table's columns may give every field, such as batch, location and on_hand.",
        default=1,
    )
    task: str = _key(
        _plain(values.choice, known=TASKS),
        one_of(TASKS),
        "Measure a given stock, find the best, or judge approximations by simulation.",
    )
    chain: Mapping[str, object] | Path = _key(
        _chain, _CHAIN, "The chain's fields, or the path of a YAML file that has them.", default={}
    )
    overall: Overall | None = _key(
        _plain(sections.read_overall),
        sections.OVERALL,
        "One service target or budget for all the cases.",
    )
    frontier: Frontier | None = _key(
        _plain(sections.read_frontier),
        sections.FRONTIER,
        "Also list each case's cheapest stock at several levels of service.",
    )
    grid: Grid = _key(
        Grid.read,
        Grid.FORM,
        "A list of values for each field to vary. Every combination is a case.",
        default={},
    )
    cases: Source | None = _key(
        sources.read_cases_source,
        sources.CASES,
        "A table with a case in each row. Its columns take the place of this file's values.",
    )
    columns: sources.Columns = _key(
        sources.read_shared_columns,
        sources.HEADERS,
        "The table's own header for each of our names, as in {case: SKU nr, transit: lead time}.",
        default={},
    )
    history: Mapping[str, object] | None = _key(
        _plain(sources.history_keys),
        sources.HISTORY,
        "Order lines or sales by period, to which each case's demand is fitted.",
    )
    check: bool = _key(
        _plain(values.flag),
        FLAG,
        "Also plan on the earlier part of the history, and replay the rest.",
        default=True,
    )
    what_if: WhatIfs = _key(
        WhatIfs.read,
        WhatIfs.FORM,
        "Named changes to try the plan under, as in {busy: {rate: x1.2}}.",
        default={},
    )
    currency: str | None = _key(
        _plain(values.label), NAME, "The currency of the costs, to show beside them."
    )
    methods: tuple[GivenMethod, ...] | None = _key(
        options.read_methods,
        options.METHODS,
        "Built-in names, installed plug-ins, or file.py:Class; with parameters, {class: .., a: 1}.",
    )
    simulation: Sampling = _key(
        _plain(options.read_sampling),
        section(options.SAMPLING_KEYS),
        "How long each final measurement runs.",
        default={},
    )
    search: SearchOptions = _key(
        options.read_search,
        section(options.SEARCH_KEYS),
        "How the best stock is found.",
        default={},
    )
    seed: int = _key(
        _plain(values.whole, most=limits.SEED),
        COUNT,
        "The same seed gives the same results.",
        default=0,
    )

    @property
    def case_columns(self) -> sources.Columns:
        """`columns`, with those that `cases` has for itself."""
        return self.columns | dict(self.cases.columns if self.cases else {})

    @property
    def settings(self) -> Settings:
        task = TASKS[self.task]
        return Settings(
            self.task,
            task.searches,
            self.methods or task.methods,
            dataclasses.replace(self.simulation, seed=self.seed),
            self.search,
            self.frontier,
            self.overall,
        )


KEYS: dict[str, Key] = {
    attribute.name: attribute.metadata["key"] for attribute in dataclasses.fields(ExperimentFile)
}


def read_experiment_file(document: Document) -> ExperimentFile:
    with document.located():
        for name in document.data if isinstance(document.data, dict) else ():
            if name in FIELDS:
                raise InputError("unknown field; it belongs under chain", (name,))
        if "task" not in (given := values.Fields(document.data, [*KEYS, *BESIDE_CHAIN])):
            raise InputError(f"is required; choose from {', '.join(TASKS)}", ("task",))
        found: dict[str, Any] = {}
        for name, key in KEYS.items():
            value = document.data[name] if name in given else key.default
            with inside(name):
                found[name] = None if value is None else key.read(value, document)
        file = ExperimentFile(**found)
        _check_together(file, has_search=bool(document.data.get("search")))
    return file


def _check_together(file: ExperimentFile, has_search: bool) -> None:
    searches = TASKS[file.task].searches
    if file.overall and (file.task != "optimize" or len(file.methods or ()) > 1):
        raise InputError("needs the task optimize, with one method", ("overall",))
    if file.overall and file.grid.axes:
        raise InputError("adds up parts, but a grid's cases are alternatives", ("overall",))
    if file.overall and has_search and not file.frontier:
        raise InputError("has no effect with overall, which runs no search", ("search",))
    if file.search.over and (file.overall or not searches):
        cause = "needs a search for each case: the task optimize, and no overall"
        raise InputError(cause, ("search", "over"))
    if file.search.algorithm == "paper" and (file.overall or file.frontier):
        cause = "the paper's search knows no limits; use algorithm: auto"
        raise InputError(cause, ("overall" if file.overall else "frontier",))
    if file.columns and file.cases is None and file.history is None:
        raise InputError("names a table's headers, so it needs `cases` or `history`", ("columns",))
    if file.history is not None and "file" not in file.history and file.cases is None:
        cause = "is required, unless the history is in the table of `cases`"
        raise InputError(cause, ("history", "file"))
    if file.what_if.changes and (file.grid.axes or not searches):
        raise InputError("needs a task that plans, such as optimize, and no grid", ("what_if",))
