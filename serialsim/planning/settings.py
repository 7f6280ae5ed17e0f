"""What all the cases of an experiment have in common."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.inputs.user_code import SourceClass
from serialsim.io.experiment.case_fields import fields_and_parts
from serialsim.io.experiment.forms import Keys, one_of
from serialsim.io.experiment.sections import Frontier, Overall
from serialsim.model.declaration import AMOUNT, Form
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.search.options import Algorithm, SearchOptions

GivenMethod = str | SourceClass | Mapping[str, object]

SAMPLING_KEYS: Keys = {
    "customers": (AMOUNT, "How many customers to simulate."),
    "precision": (AMOUNT, "Simulate until the cost's 95% interval is this narrow, such as 0.5%."),
}
SEARCH_KEYS: Keys = {
    "algorithm": (one_of(get_args(Algorithm)), "Our own search, or the one in the paper."),
    "within": (AMOUNT, "How close to the least cost the stock must be, such as 0.1%."),
    "budget": (AMOUNT, "The most customers that one search may simulate."),
    "time_limit": (AMOUNT, "The most seconds that one search may take."),
    "over": (
        fields_and_parts(FIELDS, Form.listed),
        "Values of fields to choose among, together with the stock.",
    ),
}


@dataclass(frozen=True)
class Settings:
    """`detailed` asks for the stocks near the best, and the distribution of quotes."""

    task: str
    searches: bool
    methods: tuple[GivenMethod, ...]
    sampling: Sampling
    search_options: SearchOptions
    frontier: Frontier | None = None
    overall: Overall | None = None
    detailed: bool = False

    def find_methods(self) -> list[Method]:
        return [find_method(method) for method in self.methods]

    def approximations(self) -> list[str]:
        return [method.name for method in self.find_methods() if method.approximates]

    @property
    def seed(self) -> int:
        return self.sampling.seed

    @property
    def simulation(self) -> dict[str, object]:
        """The file's section of this name, with its defaults."""
        return {key: getattr(self.sampling, key) for key in SAMPLING_KEYS}

    @property
    def search(self) -> dict[str, object]:
        """The file's section of this name, with its defaults."""
        options = {key: getattr(self.search_options, key) for key in SEARCH_KEYS}
        over = {key: list(items) for key, items in options.pop("over")}
        limited = {key: None if item == math.inf else item for key, item in options.items()}
        return limited | ({"over": over} if over else {})
