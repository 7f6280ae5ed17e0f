"""The keys of an experiment file. Each is declared once, with its reader, its form and its help.

The fields of a case, in `chain` and beside it, are checked later, as each case is made.
"""
# ruff: noqa: RUF009 (`_key` gives a field, and no default)

import dataclasses
import datetime
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, cast, get_args

from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.io.experiment import sources
from serialsim.io.experiment.case_fields import (
    ANYTHING,
    BESIDE_CHAIN,
    COLUMNS,
    COUNT,
    LIMITS,
    TEXT,
    Keys,
    fields_and_parts,
    keys_for,
    mapping_of,
    one_of,
    section,
)
from serialsim.io.experiment.changes import WHAT_IF, Changes, read_what_ifs
from serialsim.io.experiment.documents import Document, References, file_in
from serialsim.io.experiment.layers import CaseGrid
from serialsim.io.history.keys import COLUMNS as HISTORY_COLUMNS
from serialsim.io.history.keys import FORECAST_KEYS, HISTORY_KEYS
from serialsim.io.tables.source import Source
from serialsim.model.chain import Chain
from serialsim.model.declaration import AMOUNT, FLAG, NAME, Form
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.frontiers import usual_targets
from serialsim.planning.settings import Frontier, GivenMethod, Overall, Settings
from serialsim.planning.tasks import GIVEN, TASKS
from serialsim.search.options import Algorithm, SearchOptions

ALL_COLUMNS = tuple(dict.fromkeys([*COLUMNS, *HISTORY_COLUMNS]))
OVERDUE = ("now", "never")

_VERSIONS = (1, 2)  # both are read alike
_WITHIN_FOR_FORECASTS = 0.01  # a forecast is far less sure than this
_MOST_REPLICATIONS = 10**8
_OPEN_ORDER_KEYS: Keys = {"overdue": (one_of(OVERDUE), "When the orders that are late will come.")}

_METHOD = TEXT.either(mapping_of(ANYTHING))
_METHODS = _METHOD.listed().either(_METHOD)

_SAMPLING_KEYS: Keys = {
    "customers": (AMOUNT, "How many customers to simulate."),
    "precision": (AMOUNT, "Simulate until the cost's 95% interval is this narrow, such as 0.5%."),
    "warm_up": (AMOUNT, "How long each run goes before it is measured."),
}
_SEARCH_KEYS: Keys = {
    "algorithm": (one_of(get_args(Algorithm)), "Our own search, or the one in the paper."),
    "within": (AMOUNT, "How close to the least cost the stock must be, such as 0.1%."),
    "budget": (AMOUNT, "The most customers that one search may simulate."),
    "time_limit": (AMOUNT, "The most seconds that one search may take."),
    "over": (
        fields_and_parts(FIELDS, Form.listed),
        "Values of fields to choose among, together with the stock.",
    ),
}

_LEVELS = (AMOUNT.listed(), "The levels of this measure at which to find the cheapest stock.")
_FRONTIER = one_of(TARGET_MEASURES).either(section(dict.fromkeys(TARGET_MEASURES, _LEVELS)))

_AIMS = ("cost", *TARGET_MEASURES)
_BUDGETS = {
    "stock_budget": (AMOUNT, "What all the stock may be worth, at its unit_value."),
    "stock_units": (AMOUNT, "How many units all the stock may add up to."),
}
_MINIMIZE = "What a budget is spent on: cost if every shortage has a price, or else lost_share."
_OVERALL = section({**LIMITS, **_BUDGETS, "minimize": (one_of(_AIMS), _MINIMIZE)})

_share = partial(values.share, positive=True)


Reader = Callable[[Any, Document], object]


class Key(NamedTuple):
    """The declaration of one key. A missing key is read as its `default`, unless that is None."""

    read: Reader
    form: Form
    help: str
    default: object


def _key(read: Reader, form: Form, text: str, default: object = None) -> Any:
    return dataclasses.field(metadata={"key": Key(read, form, text, default)})


def _plain(read: Callable[..., object], **settings: object) -> Reader:
    """A reader that needs only the key's own value."""
    return lambda given, document: read(given, **settings)


def _flag(text: str, default: bool = False) -> Any:
    return _key(_plain(values.flag), FLAG, text, default)


def _version(given: object) -> int:
    version = values.whole(given, least=1, most=1000)
    if version not in _VERSIONS:
        raise InputError(f"must be 1 or 2; version {version} needs a later serialsim")
    return version


def _chain(given: object, document: Document) -> Mapping[str, object] | Path:
    if isinstance(given, str):
        return file_in(document.folder, given)
    if isinstance(given, Chain):
        return given.given()
    if not isinstance(given, dict):
        raise InputError(f"expected the chain's fields, or a file, not {values.shown(given)}")
    return given


def _cases(given: object, document: Document) -> Source:
    return sources.read_source(sources.table_keys(given), "cases", document.folder, ALL_COLUMNS)


def _history(given: object) -> dict[str, object] | None:
    """Read the `history` key. `true`, or a mapping with no file, means the table of cases."""
    if isinstance(given, bool):
        return {} if given else None
    return sources.table_keys(given, HISTORY_KEYS)


def _date(given: object) -> datetime.date:
    from serialsim.io.tables.dates import date_of, read_dates  # which loads pandas

    with suppress(InputError, ValueError):  # it is ambiguous, or no date at all
        return date_of(read_dates([str(given)], Source(Path())).day[0])
    raise InputError(f"expected a date such as 2024-01-31, not {values.shown(given)}")


def _time(given: object) -> float | str:
    """Check a time but keep it as typed, since each case reads it in its own time unit."""
    time = Units("day").duration(given, positive=True)
    return given if isinstance(given, str) else time


def _sampling(given: Any) -> Sampling:
    values.Fields(given, _SAMPLING_KEYS)
    return Sampling.read(**given)


def _search(given: Any, document: Document) -> SearchOptions:
    values.Fields(given, _SEARCH_KEYS)
    if isinstance(given.get("over"), dict):
        with inside("over"):
            given = given | {"over": References(document.folder).in_fields(given["over"], FIELDS)}
    return SearchOptions.read(**given)


def _methods(given: object, document: Document) -> tuple[GivenMethod, ...]:
    """Read one method or a list. Each is found once here, to check it."""
    references = References(document.folder)
    methods = values.items(
        given if values.is_list(given) else [given],
        lambda method: cast(GivenMethod, references.resolve(_checked_form(method))),
    )
    found = values.items(methods, _found)
    values.distinct(tuple(method.name for method in found))
    task = document.data["task"]
    if TASKS[task].judged and not any(method.simulates for method in found):
        return ("simulation", *methods)  # to judge the others by
    if TASKS[task].judged and len(found) < 2:
        raise InputError(f"{task} needs a second method, such as reduced-state")
    return methods


def _checked_form(method: object) -> object:
    """Check that a method is a name, a class, or a mapping with `class` and its parameters."""
    if isinstance(method, type | Method):
        return method
    if not isinstance(method, dict):
        return values.label(method)
    if "class" not in method:
        raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
    return method


def _found(given: GivenMethod) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause, error.place[1:]) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method


def _frontier(given: object) -> Frontier:
    if isinstance(given, str):
        measure = values.choice(given, TARGET_MEASURES)
        return Frontier(measure, tuple(sorted(usual_targets(measure))))
    fields = values.Fields(given, TARGET_MEASURES)
    measure = _only_one(fields, TARGET_MEASURES)
    levels = fields.required(measure, lambda levels: values.items(levels, _share))
    return Frontier(measure, tuple(sorted(levels)))


def _overall(given: object) -> Overall:
    kinds = (*LIMITS, *_BUDGETS)
    fields = values.Fields(given, (*kinds, "minimize"))
    kind = _only_one(fields, kinds)
    overall = Overall(
        kind,
        fields.required(kind, values.number if kind in _BUDGETS else _share),
        fields.optional("minimize", partial(values.choice, known=_AIMS)),
    )
    if not overall.is_budget and overall.minimize not in (None, "cost"):
        raise InputError("goes with a budget; a target is met at least cost", ("minimize",))
    return overall


def _only_one(fields: values.Fields, names: tuple[str, ...]) -> str:
    named = [name for name in names if name in fields]
    if len(named) != 1:
        raise InputError(f"needs exactly one of {', '.join(names)}")
    return named[0]


@dataclass(frozen=True)
class ExperimentFile:
    version: int | None = _key(_plain(_version), one_of(_VERSIONS), "This key is not needed.")
    task: str = _key(
        _plain(values.choice, known=TASKS),
        one_of(TASKS),
        "Measure a given stock, find the best, judge approximations, or simulate over dates.",
    )
    chain: Mapping[str, object] | Path = _key(
        _chain,
        section(keys_for(FIELDS)).either(TEXT),
        "The chain's fields, or the path of a YAML file that has them.",
        default={},
    )
    overall: Overall | None = _key(
        _plain(_overall),
        _OVERALL,
        "One service target or budget for all the cases.",
    )
    frontier: Frontier | None = _key(
        _plain(_frontier),
        _FRONTIER,
        "Also list each case's cheapest stock at several levels of service.",
    )
    poor_service: bool = _flag("Allow a target that fails more than half of the customers.")
    grid: CaseGrid = _key(
        CaseGrid.read,
        CaseGrid.FORM,
        "A list of values for each field to vary. Every combination is a case.",
        default={},
    )
    cases: Source | None = _key(
        _cases,
        sources.source_form({}),
        "A table with a case in each row. Its columns take the place of this file's values.",
    )
    columns: sources.Columns = _key(
        _plain(sources.read_columns, names=ALL_COLUMNS),
        sources.HEADERS,
        "The table's own header for each of our names, as in {case: SKU nr, transit: lead time}.",
        default={},
    )
    history: Mapping[str, Any] | None = _key(
        _plain(_history),
        sources.source_form(HISTORY_KEYS).either(FLAG),
        "Order lines or sales by period, from which each case's demand is forecast.",
    )
    forecast: Mapping[str, Any] | None = _key(
        _plain(sources.table_keys, own_keys=FORECAST_KEYS),
        sources.source_form(FORECAST_KEYS),
        "Your own mean demand by part and coming period. Its spread comes from the history.",
    )
    open_orders: Mapping[str, Any] | None = _key(
        _plain(sources.table_keys, own_keys=_OPEN_ORDER_KEYS),
        sources.source_form(_OPEN_ORDER_KEYS),
        "A table of case, quantity, due and perhaps location. It gives on_order its dates.",
    )
    today: datetime.date | None = _key(
        _plain(_date), TEXT, "The date of the plan. Unless given, it follows the history's end."
    )
    horizon: float | str | None = _key(
        _plain(_time), AMOUNT, "How far ahead a projection runs, or a plan is shown."
    )
    step: float | str | None = _key(_plain(_time), AMOUNT, "The length of a projection's steps.")
    replications: int | None = _key(
        _plain(values.whole, least=2, most=_MOST_REPLICATIONS),
        COUNT,
        "How many futures a projection simulates.",
    )
    start: Mapping[str, object] | None = _key(
        lambda given, document: given,
        mapping_of(ANYTHING),
        "Where a projection starts, as {on_hand: [1, 0], arriving: [[[0.3, 1]], []]}.",
    )
    check: bool = _flag("Also plan at earlier dates of the history, and replay it.", default=True)
    earmarked: bool = _flag("Also set each tree beside chains that have stock of their own.")
    what_if: Mapping[str, Changes] = _key(
        read_what_ifs,
        WHAT_IF,
        "Named changes to try the plan under, as in {busy: {rate: x1.2}}.",
        default={},
    )
    currency: str | None = _key(
        _plain(values.label), NAME, "The currency of the costs, to show beside them."
    )
    methods: tuple[GivenMethod, ...] | None = _key(
        _methods,
        _METHODS,
        "Built-in names, installed plug-ins, or file.py:Class; with parameters, {class: .., a: 1}.",
    )
    simulation: Sampling = _key(
        _plain(_sampling),
        section(_SAMPLING_KEYS),
        "How long each final measurement runs.",
        default={},
    )
    search: SearchOptions = _key(
        _search,
        section(_SEARCH_KEYS),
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
        """The shared `columns`, with those that `cases` has for itself."""
        return sources.joined_columns(self.columns, self.cases.columns if self.cases else {})

    def settings(self, document: Document) -> Settings:
        task, search = TASKS[self.task], self.search
        within_given = (document.data.get("search") or {}).get("within") is not None
        if self.history is not None and not within_given:
            search = dataclasses.replace(search, within=_WITHIN_FOR_FORECASTS)
        return Settings(
            self.task,
            task.searches,
            self.methods or task.methods,
            dataclasses.replace(self.simulation, seed=self.seed),
            search,
            self.frontier,
            self.overall,
            earmarked=self.earmarked,
            within_given=within_given,
            horizon=self.horizon,
            step=self.step,
            replications=self.replications,
        )


KEYS: dict[str, Key] = {
    attribute.name: attribute.metadata["key"] for attribute in dataclasses.fields(ExperimentFile)
}


def read_experiment_file(document: Document) -> ExperimentFile:
    with document.located():
        for name in document.data if isinstance(document.data, dict) else ():
            if name in FIELDS:
                raise InputError("unknown field; it belongs under chain", (name,))
        given = values.Fields(document.data, [*KEYS, *BESIDE_CHAIN])
        if "task" not in given:
            raise InputError(f"is required; choose from {', '.join(TASKS)}", ("task",))
        found: dict[str, Any] = {}
        for name, key in KEYS.items():
            value = document.data[name] if name in given else key.default
            with inside(name):
                found[name] = None if value is None else key.read(value, document)
        file = ExperimentFile(**found)
        _check_search(file, has_search=bool(document.data.get("search")))
        _check_tables(file)
        _check_projection(file, document)
    return file


def _check_search(file: ExperimentFile, has_search: bool) -> None:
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
    if file.what_if and (file.grid.axes or not searches):
        raise InputError("needs a task that plans, such as optimize, and no grid", ("what_if",))


def _check_tables(file: ExperimentFile) -> None:
    if file.history is not None:
        if "file" not in file.history and file.cases is None:
            cause = "is required, unless the history is in the table of `cases`"
            raise InputError(cause, ("history", "file"))
        return
    if file.forecast is not None:
        raise InputError("needs a `history`, which gives the spread of demand", ("forecast",))
    if file.columns and file.cases is None:
        raise InputError("names a table's headers, so it needs `cases` or `history`", ("columns",))
    for key, header in file.case_columns.items():
        if header and sources.name_of(key) in set(HISTORY_COLUMNS) - set(COLUMNS):
            raise InputError("is a column of a history, and there is none", ("columns", key))


def _check_projection(file: ExperimentFile, document: Document) -> None:
    if not TASKS[file.task].projects:
        for name in ("step", "replications", "start"):
            if getattr(file, name) is not None:
                raise InputError("goes with the task project", (name,))
        return
    if file.horizon is None:
        raise InputError("is required by the task project, as in `horizon: 12`", ("horizon",))
    for name in ("frontier", "simulation", "search"):
        if document.data.get(name):
            cause = "has no effect on the task project; `replications` says how much it simulates"
            raise InputError(cause, (name,))
