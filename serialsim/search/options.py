"""What a user may ask of a search. Python calls and experiment files are both checked here."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, get_args

import numpy as np

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.model.target import Target

Algorithm = Literal["auto", "paper"]
Over = tuple[tuple[str, tuple[object, ...]], ...]

_MOST_COMBINATIONS = 1_000


def _read_over(value: object) -> Over:
    """Read the values to choose among, as pairs of a key and its values."""
    if not isinstance(value, Mapping):
        example = "{customer.discount: [0, 1, 2]}"
        raise InputError(f"expected a mapping such as {example}, not {values.shown(value)}")
    over = []
    for key, given in value.items():
        with inside(str(key)):
            over.append((str(key), values.items(given, _python_value)))
    count = math.prod(len(items) for _, items in over)
    if count > _MOST_COMBINATIONS:
        raise InputError(f"has {count:,} combinations; the limit is {_MOST_COMBINATIONS:,}")
    return tuple(over)


def _python_value(item: object) -> object:
    return item.item() if isinstance(item, np.generic) else item


_READERS: Mapping[str, Callable[[Any], Any]] = {
    "within": partial(values.share, positive=True),
    "target": Target.read,
    "algorithm": partial(values.choice, known=get_args(Algorithm)),
    "budget": partial(values.whole, least=1, most=limits.CUSTOMERS),
    "time_limit": partial(values.number, positive=True, infinite=True),
    "over": _read_over,
}


@dataclass(frozen=True)
class SearchOptions:
    """The arguments of `optimize` that steer the search. A `budget` of None is the default one.

    `proof` is not for users: without it, a simulated search ends once it has explored.
    """

    within: float = 0.001
    target: Target | None = None
    algorithm: Algorithm = "auto"
    budget: int | None = None
    time_limit: float = math.inf
    over: Over = ()
    proof: bool = True

    def __post_init__(self) -> None:
        if self.algorithm == "paper" and self.target:
            raise InputError("the paper's search knows no targets; use auto", ("algorithm",))
        if self.algorithm == "paper" and self.over:
            raise InputError("the paper's search chooses the stock alone; use auto", ("algorithm",))

    @classmethod
    def read(cls, poor_service: object = False, **given: object) -> "SearchOptions":
        """Check a user's values, of which None means the default."""
        fields = values.Fields(given, _READERS)
        names = [name for name in _READERS if name in fields]
        options = cls(**{name: fields.required(name, _READERS[name]) for name in names})
        if options.target and options.target.reversal and not poor_service:
            raise InputError(f"{options.target.reversal} If it is meant, pass poor_service=True.")
        return options
