"""What a user may ask of a search, checked once."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal, get_args

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.model.target import Target

Algorithm = Literal["auto", "paper"]

_READERS = {
    "within": partial(values.share, positive=True),
    "target": Target.read,
    "algorithm": partial(values.choice, known=get_args(Algorithm)),
    "budget": partial(values.whole, least=1, most=limits.CUSTOMERS),
    "time_limit": partial(values.number, positive=True, infinite=True),
}


@dataclass(frozen=True)
class SearchOptions:
    """The arguments of `optimize` that steer the search. A `budget` of None is the default one."""

    within: float = 0.001
    target: Target | None = None
    algorithm: Algorithm = "auto"
    budget: int | None = None
    time_limit: float = math.inf

    def __post_init__(self) -> None:
        if self.algorithm == "paper" and self.target:
            raise InputError("the paper's search knows no targets; use auto", ("algorithm",))

    @classmethod
    def read(cls, **given: object) -> "SearchOptions":
        """From a user's values, of which None means the default."""
        fields = values.Fields(given, _READERS)
        return cls(**{n: fields.required(n, read) for n, read in _READERS.items() if n in fields})
