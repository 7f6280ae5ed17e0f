"""The keys of an experiment file. Those of its chain are checked by `Chain` itself."""

from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from serialsim.experiment.tasks import TASKS
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.model.fields import FIELDS
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.levels import FRONTIER_TARGETS

from .sections import Frontier, Overall, Section, read_by
from .yaml_reading import Document


def _names(value: object) -> tuple[str, ...]:
    return values.items([value] if isinstance(value, str) else value, values.label)


def _file_or_mapping(value: object) -> object:
    if not isinstance(value, str | dict):
        raise InputError(f"expected the chain's fields, or a file, not {values.shown(value)}")
    return value


def _with_usual_targets(value: object) -> object:
    if isinstance(value, str):
        return {values.choice(value, TARGET_MEASURES): FRONTIER_TARGETS}
    return value


class ExperimentFile(Section):
    """A serialsim experiment."""

    task: Annotated[str, read_by(values.choice, known=TASKS)]
    """Measure a given stock, find the best, or judge approximations by simulation."""
    chain: Annotated[dict[str, Any] | str, read_by(_file_or_mapping)] = Field(default_factory=dict)
    """The chain's fields, or the path of a YAML file that holds them."""
    stock: Any = None
    reserve: Any = None
    target: Any = None
    overall: Overall | None = None
    """One service target or one budget, spread over all the cases."""
    frontier: Annotated[Frontier, read_by(_with_usual_targets)] | None = None
    """Also list each case's cheapest stock at several levels of service."""
    grid: dict[str, Any] = Field(default_factory=dict)
    """A list of values for each field to vary. Every combination is a case."""
    cases: str | None = None
    """A CSV or XLSX file with a case in each row. Its columns override the chain."""
    methods: Annotated[tuple[str, ...], read_by(_names)] = ()
    """Built-in names, installed plug-ins, or file.py:Class."""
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
    expected = {"dict_type": "a mapping of fields to lists", "string_type": "a file's name"}
    cause = f"expected {expected.get(first['type'], 'another value')}"
    if first["type"] == "missing":
        raise document.mistake(f"is required; choose from {', '.join(TASKS)}", ("task",))
    raise document.mistake(f"{cause}, not {values.shown(first['input'])}", first["loc"])
