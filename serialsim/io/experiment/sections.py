"""The limits on a whole experiment: `frontier` and `overall`."""

from dataclasses import dataclass
from functools import partial

from serialsim.inputs import values
from serialsim.inputs.errors import InputError
from serialsim.io.experiment.case_fields import LIMITS
from serialsim.io.experiment.forms import one_of, section
from serialsim.model.declaration import AMOUNT
from serialsim.model.target import TARGET_MEASURES
from serialsim.planning.frontiers import usual_targets

_AIMS = ("cost", *TARGET_MEASURES)
_BUDGETS = {
    "stock_budget": (AMOUNT, "What all the stock may be worth, at its unit_value."),
    "stock_units": (AMOUNT, "How many units all the stock may add up to."),
}
_MINIMIZE = "What a budget is spent on: cost if every shortage has a price, or else lost_share."
_LEVELS = "The levels of this measure at which to find the cheapest stock."

_share = partial(values.share, positive=True)


@dataclass(frozen=True)
class Frontier:
    """The levels of service at which to find each case's cheapest stock, from the lowest."""

    measure: str
    levels: tuple[float, ...]

    FORM = one_of(TARGET_MEASURES).either(
        section(dict.fromkeys(TARGET_MEASURES, (AMOUNT.listed(), _LEVELS)))
    )

    @classmethod
    def read(cls, given: object) -> "Frontier":
        if isinstance(given, str):
            measure = values.choice(given, TARGET_MEASURES)
            return cls(measure, tuple(sorted(usual_targets(measure))))
        fields = values.Fields(given, TARGET_MEASURES)
        measure = _only_one(fields, TARGET_MEASURES)
        levels = fields.required(measure, lambda levels: values.items(levels, _share))
        return cls(measure, tuple(sorted(levels)))

    @property
    def spec(self) -> dict[str, object]:
        """The mapping that reads back as this frontier."""
        return {self.measure: list(self.levels)}


@dataclass(frozen=True)
class Overall:
    """One `limit` for all the cases together. Its `kind` is a measure of service, or a budget."""

    kind: str
    limit: float
    minimize: str | None = None

    FORM = section({**LIMITS, **_BUDGETS, "minimize": (one_of(_AIMS), _MINIMIZE)})

    @classmethod
    def read(cls, given: object) -> "Overall":
        kinds = (*LIMITS, *_BUDGETS)
        fields = values.Fields(given, (*kinds, "minimize"))
        kind = _only_one(fields, kinds)
        overall = cls(
            kind,
            fields.required(kind, values.number if kind in _BUDGETS else _share),
            fields.optional("minimize", partial(values.choice, known=_AIMS)),
        )
        if not overall.is_budget and overall.minimize not in (None, "cost"):
            raise InputError("goes with a budget; a target is met at least cost", ("minimize",))
        return overall

    @property
    def spec(self) -> dict[str, object]:
        """The mapping that reads back as this limit."""
        return {self.kind: self.limit, "minimize": self.minimize}

    @property
    def is_budget(self) -> bool:
        return self.kind in _BUDGETS

    @property
    def measure(self) -> str:
        """The measure of service that is limited or minimised."""
        if not self.is_budget:
            return self.kind
        return self.minimize if self.minimize and self.minimize != "cost" else "lost_share"


def _only_one(fields: values.Fields, names: tuple[str, ...]) -> str:
    named = [name for name in names if name in fields]
    if len(named) != 1:
        raise InputError(f"needs exactly one of {', '.join(names)}")
    return named[0]
