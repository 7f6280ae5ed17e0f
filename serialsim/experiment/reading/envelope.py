"""The fields of an experiment file. Those of its chain are checked by `Chain` itself."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, suggestion
from serialsim.model.chain_fields import CHAIN_FIELDS
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.levels import FRONTIER_TARGETS

from .yaml_reading import Document

Task = Literal["evaluate", "optimize", "compare"]
Algorithm = Literal["auto", "paper"]
Aim = Literal["cost", "lost_share", "stockout_probability"]
BUDGETS = ("stock_budget", "stock_units")


def _read_by(read: Callable[..., Any], /, **options: Any) -> BeforeValidator:
    """The model's own readers refuse NaN and `true`, and word their messages alike."""
    return BeforeValidator(partial(read, **options))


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


_Shares = Annotated[
    tuple[float, ...], _read_by(values.items, read=partial(values.share, positive=True))
]
_Amount = Annotated[float, _read_by(values.number)]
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


class Frontier(_Section):
    """The levels of service at which to find each case's cheapest stock."""

    lost_share: _Shares | None = None
    stockout_probability: _Shares | None = None

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError(f"needs exactly one of {' and '.join(TARGET_MEASURES)}")
        return self

    @property
    def measure(self) -> str:
        return next(iter(self.model_fields_set))

    @property
    def levels(self) -> list[float]:
        return sorted(getattr(self, self.measure))


class Overall(_Section):
    """One limit for all the cases together."""

    lost_share: _Share | None = None
    """The share of all customers who may be lost."""
    stockout_probability: _Share | None = None
    """The share of all customers who may be quoted a wait."""
    stock_budget: _Amount | None = None
    """What all the stock may be worth, at its unit_value."""
    stock_units: _Amount | None = None
    """How many units all the stock may add up to."""
    minimize: Annotated[Aim, _read_by(values.choice, known=get_args(Aim))] | None = None
    """What a budget is spent on: cost if every shortage has a price, or else lost_share."""

    @model_validator(mode="after")
    def _one_limit(self) -> Self:
        if len(self.model_fields_set - {"minimize"}) != 1:
            raise InputError(f"needs exactly one of {', '.join(TARGET_MEASURES + BUDGETS)}")
        if not self.is_budget and self.minimize not in (None, "cost"):
            raise InputError("goes with a budget; a target is met at least cost", ("minimize",))
        return self

    @property
    def kind(self) -> str:
        return next(iter(self.model_fields_set - {"minimize"}))

    @property
    def limit(self) -> float:
        return getattr(self, self.kind)

    @property
    def is_budget(self) -> bool:
        return self.kind in BUDGETS

    @property
    def measure(self) -> str:
        """The measure of service that is limited or minimised."""
        stockouts = "stockout_probability"
        return stockouts if stockouts in (self.kind, self.minimize) else "lost_share"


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
    overall: Overall | None = None
    """One service target or one budget, spread over all the cases."""
    frontier: Annotated[Frontier, _read_by(_with_usual_targets)] | None = None
    """Also list each case's cheapest stock at several levels of service."""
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

    @model_validator(mode="after")
    def _compatible(self) -> Self:
        for name in ("overall", "frontier"):
            if getattr(self, name) and self.search.algorithm == "paper":
                raise InputError("the paper's search knows no limits; use algorithm: auto", (name,))
        if self.overall and (self.task != "optimize" or len(self.methods) > 1):
            raise InputError("needs the task optimize, with one method", ("overall",))
        if self.overall and self.grid:
            raise InputError("adds up parts, but a grid's cases are alternatives", ("overall",))
        if self.overall and self.search.model_fields_set and not self.frontier:
            raise InputError("has no effect with overall, which runs no search", ("search",))
        return self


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
