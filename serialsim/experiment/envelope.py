"""The fields of an experiment file. Those of its chain are checked by `Chain` itself."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from ..model import limits, values
from ..model.chain_fields import CHAIN_FIELDS
from ..model.errors import InputError, suggestion
from .yaml_reading import Document

Task = Literal["evaluate", "optimize", "compare"]
Algorithm = Literal["auto", "paper"]


def _read_by(read: Callable[..., Any], **options: Any) -> BeforeValidator:
    """The model's own readers refuse NaN and `true`, and word their messages alike."""
    return BeforeValidator(partial(read, **options))


def _names(value: object) -> tuple[str, ...]:
    return values.items([value] if isinstance(value, str) else value, values.label)


def _file_or_mapping(value: object) -> object:
    if not isinstance(value, str | dict):
        raise InputError(f"expected the chain's fields, or a file, not {values.shown(value)}")
    return value


_Share = Annotated[float, _read_by(values.share, positive=True)]
_Count = Annotated[int, _read_by(values.whole, least=1, most=limits.CUSTOMERS)]
_Seconds = Annotated[float, _read_by(values.number, positive=True)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: object) -> object:
        """A field left empty is not given, and a misspelt one gets the likely name."""
        if not isinstance(given, dict):
            known = ", ".join(cls.model_fields)
            raise InputError(f"expected a mapping of {known}, not {values.shown(given)}")
        for key in given:
            if key not in cls.model_fields:
                misplaced = cls is Envelope and key in CHAIN_FIELDS
                hint = "it belongs under chain" if misplaced else suggestion(key, cls.model_fields)
                raise InputError(f"unknown field; {hint}", (key,))
        return {key: item for key, item in given.items() if item is not None}


class RunLength(_Section):
    """How long each final measurement runs."""

    customers: _Count | None = None
    """Arrivals measured, over all replications."""
    precision: _Share | None = None
    """The relative half-width of the cost's 95% interval."""

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if self.customers and self.precision:
            raise InputError("give customers or precision, not both", ("precision",))
        return self


class Search(_Section):
    """How the best stock is found."""

    algorithm: Annotated[Algorithm, _read_by(values.choice, known=get_args(Algorithm))] = "auto"
    """`auto` races candidates for a guarantee; `paper` is the search of Berk and Toy."""
    within: _Share = 0.001
    """How much dearer than the best the answer may be, as a share."""
    budget: _Count | None = None
    """Simulated customers for each case, summed over candidates."""
    time_limit: _Seconds | None = None
    """Seconds for each search. Results then depend on the machine's speed."""


class Envelope(_Section):
    """A serialsim experiment."""

    task: Annotated[Task, _read_by(values.choice, known=get_args(Task))]
    """Measure a given stock, find the best, or judge approximations by simulation."""
    chain: Annotated[dict[str, Any] | str, _read_by(_file_or_mapping)] = {}
    """The chain's fields, or the path of a YAML file that holds them."""
    stock: Any = None
    """Local stock at each stage: the one to evaluate, or today's."""
    reserve: Any = None
    """The part of the retailer's stock that is kept for the first customer class."""
    target: Any = None
    """Find the cheapest stock that stays at or below this limit."""
    grid: dict[str, Any] = {}
    """A list of values for each field to vary. Every combination is a case."""
    cases: str | None = None
    """A CSV or XLSX file with a case in each row. Its columns override the chain."""
    methods: Annotated[tuple[str, ...], _read_by(_names)] = ()
    """Built-in names, installed plug-ins, or file.py:Class."""
    simulation: RunLength = Field(default_factory=RunLength)
    search: Search = Field(default_factory=Search)
    seed: Annotated[int, _read_by(values.whole, most=limits.SEED)] = 0
    """The same seed gives the same results."""


def read_envelope(document: Document) -> Envelope:
    try:
        return Envelope.model_validate(document.data)
    except ValidationError as errors:
        first = errors.errors()[0]
    ours = first.get("ctx", {}).get("error")
    if isinstance(ours, InputError):
        raise document.mistake(ours.cause, (*first["loc"], *ours.place))
    expected = {"dict_type": "a mapping of fields to lists", "string_type": "a file's name"}
    cause = f"expected {expected.get(first['type'], 'another value')}"
    if first["type"] == "missing":
        raise document.mistake(f"is required; choose from {', '.join(get_args(Task))}", ("task",))
    raise document.mistake(f"{cause}, not {values.shown(first['input'])}", first["loc"])
