"""The keys of an experiment file. Those of its chain are checked by `Chain` itself."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from serialsim.experiment.tasks import TASKS
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.model.fields import FIELDS
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.frontiers import usual_targets

from .sections import Frontier, Overall, Section, read_by
from .yaml_reading import Document

LATEST_VERSION = 2


def _methods(value: object) -> tuple[str | dict[str, Any], ...]:
    """Each is a name, or a mapping of one with its parameters."""
    return values.items([value] if isinstance(value, str | dict) else value, _method)


def _method(value: object) -> str | dict[str, Any]:
    if not isinstance(value, dict):
        return values.label(value)
    key = next((key for key in ("class", "method", "name") if key in value), None)
    if key is None:
        raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
    return {"class": value[key]} | {name: item for name, item in value.items() if name != key}


def _version(value: object) -> int:
    if (version := values.whole(value, least=1, most=1000)) > LATEST_VERSION:
        raise InputError(
            f"must be 1 or {LATEST_VERSION}; version {version} needs a later serialsim"
        )
    return version


def _file_or_mapping(value: object) -> object:
    if not isinstance(value, str | dict):
        raise InputError(f"expected the chain's fields, or a file, not {values.shown(value)}")
    return value


def _with_usual_targets(value: object) -> object:
    if isinstance(value, str):
        measure = values.choice(value, TARGET_MEASURES)
        return {measure: usual_targets(measure)}
    return value


class ExperimentFile(Section):
    """A serialsim experiment."""

    version: Annotated[int, read_by(_version)] = 1
    """With 2, a table's columns may give every field, such as batch, location and on_hand."""
    task: Annotated[str, read_by(values.choice, known=TASKS)]
    """Measure a given stock, find the best, or judge approximations by simulation."""
    chain: Annotated[dict[str, Any] | str, read_by(_file_or_mapping)] = Field(default_factory=dict)
    """The chain's fields, or the path of a YAML file that holds them."""
    stock: Any = None
    reserve: Any = None
    target: Any = None
    on_hand: Any = None
    on_order: Any = None
    owed: Any = None
    overall: Overall | None = None
    """One service target or one budget, spread over all the cases."""
    frontier: Annotated[Frontier, read_by(_with_usual_targets)] | None = None
    """Also list each case's cheapest stock at several levels of service."""
    grid: dict[str, Any] = Field(default_factory=dict)
    """A list of values for each field to vary. Every combination is a case."""
    cases: Any = None
    """A table with a case in each row: a file, or {file, sheet, header}. It overrides the chain."""
    columns: Any = None
    """The table's own header for each of our names, as in {case: SKU nr, transit: lead time}."""
    history: Any = None
    """Order lines or sales by period, to which each case's demand is fitted."""
    check: Annotated[bool, read_by(values.flag)] = True
    """Also plan on the earlier part of the history, and replay the rest."""
    what_if: dict[str, Any] = Field(default_factory=dict)
    """Named changes to try the plan under, as in {busy: {rate: x1.2}}."""
    currency: Annotated[str, read_by(values.label)] | None = None
    """The currency of the costs, to show beside them."""
    methods: Annotated[tuple[str | dict[str, Any], ...], read_by(_methods)] = ()
    """Built-in names, installed plug-ins, or file.py:Class; with parameters, {class: .., a: 1}."""
    simulation: Any = Field(default_factory=dict)
    """How long each final measurement runs: `customers`, or a relative `precision`."""
    search: Any = Field(default_factory=dict)
    """How the best stock is found."""
    seed: Annotated[int, read_by(values.whole, most=limits.SEED)] = 0
    """The same seed gives the same results."""

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        if self.overall and (self.task != "optimize" or len(self.methods) > 1):
            raise InputError("needs the task optimize, with one method", ("overall",))
        if self.overall and self.grid:
            raise InputError("adds up parts, but a grid's cases are alternatives", ("overall",))
        if self.overall and self.search and not self.frontier:
            raise InputError("has no effect with overall, which runs no search", ("search",))
        if self.columns is not None and self.cases is None and self.history is None:
            raise InputError(
                "names a table's headers, so it needs `cases` or `history`", ("columns",)
            )
        if self.what_if and (self.grid or not TASKS[self.task].searches):
            raise InputError("needs a task that plans, such as optimize, and no grid", ("what_if",))
        return self


def read_experiment_file(document: Document) -> ExperimentFile:
    for key in document.data if isinstance(document.data, dict) else ():
        if key in FIELDS:
            raise document.mistake("unknown field; it belongs under chain", (key,))
    try:
        return ExperimentFile.model_validate(document.data)
    except ValidationError as errors:
        first = errors.errors()[0]
    ours = first.get("ctx", {}).get("error")
    if isinstance(ours, InputError):
        raise document.mistake(ours.cause, (*first["loc"], *ours.place))
    expected = {"grid": "a mapping of fields to lists", "what_if": "{name: {field: change}}"}
    cause = f"expected {expected.get(str(first['loc'][0]), 'another value')}"
    if first["type"] == "missing":
        raise document.mistake(f"is required; choose from {', '.join(TASKS)}", ("task",))
    raise document.mistake(f"{cause}, not {values.shown(first['input'])}", first["loc"])
