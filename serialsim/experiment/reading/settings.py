"""What all the cases of an experiment have in common."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import SourceClass
from serialsim.model.method import Method
from serialsim.search.options import SearchOptions

from .sections import Frontier, Overall

GivenMethod = str | SourceClass | Mapping[str, object]

SAMPLING_KEYS = ("customers", "precision")
SEARCH_KEYS = ("algorithm", "within", "budget", "time_limit")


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

    def __post_init__(self) -> None:
        for name in ("overall", "frontier"):
            if getattr(self, name) and self.search_options.algorithm == "paper":
                raise InputError("the paper's search knows no limits; use algorithm: auto", (name,))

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
        over = {key: list(items) for key, items in self.search_options.over}
        limited = {key: None if item == math.inf else item for key, item in options.items()}
        return limited | ({"over": over} if over else {})

    @property
    def evaluate_options(self) -> dict[str, object]:
        return {"seed": self.seed} | {key: item for key, item in self.simulation.items() if item}

    @property
    def optimize_options(self) -> dict[str, object]:
        return self.evaluate_options | {key: item for key, item in self.search.items() if item}
