"""The parts of an experiment file that are mappings of their own."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Literal, Self, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.model.target import TARGET_MEASURES

Aim = Literal["cost", "lost_share", "stockout_probability", "lost_unit_share", "fill_rate"]
BUDGETS = ("stock_budget", "stock_units")


def read_by(read: Callable[..., object], /, **options: object) -> BeforeValidator:
    """The model's own readers refuse NaN and `true`, and word their messages alike."""
    return BeforeValidator(partial(read, **options))


_Share = Annotated[float, read_by(values.share, positive=True)]
_Shares = Annotated[tuple[_Share, ...], read_by(values.items, read=lambda item: item)]
_Amount = Annotated[float, read_by(values.number)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_fields(cls, given: dict[str, object]) -> object:
        """A field left empty is not given, and a misspelt one gets the likely name."""
        known = [field.alias or name for name, field in cls.model_fields.items()]
        fields = values.Fields(given, known)
        return {key: item for key, item in given.items() if key in fields}


class Frontier(Section):
    """The levels of service at which to find each case's cheapest stock."""

    lost_share: _Shares | None = None
    stockout_probability: _Shares | None = None
    lost_unit_share: _Shares | None = None
    fill_rate: _Shares | None = None

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if len(self.model_fields_set) != 1:
            raise InputError(f"needs exactly one of {', '.join(TARGET_MEASURES)}")
        return self

    @property
    def measure(self) -> str:
        return next(iter(self.model_fields_set))

    @property
    def levels(self) -> list[float]:
        return sorted(getattr(self, self.measure))


class Overall(Section):
    """One limit for all the cases together."""

    lost_share: _Share | None = None
    """The share of all customers who may be lost."""
    stockout_probability: _Share | None = None
    """The share of all customers who may be quoted a wait."""
    lost_unit_share: _Share | None = None
    """The share of all units asked for that may be lost."""
    fill_rate: _Share | None = None
    """The share of all units asked for that must be handed over at once."""
    stock_budget: _Amount | None = None
    """What all the stock may be worth, at its unit_value."""
    stock_units: _Amount | None = None
    """How many units all the stock may add up to."""
    minimize: Annotated[Aim, read_by(values.choice, known=get_args(Aim))] | None = None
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
        if not self.is_budget:
            return self.kind
        return self.minimize if self.minimize and self.minimize != "cost" else "lost_share"
