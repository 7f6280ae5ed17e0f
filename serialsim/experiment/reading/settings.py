"""What all the cases of an experiment have in common."""

from dataclasses import dataclass
from typing import Any

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.inputs.user_code import SourceClass
from serialsim.model.method import Method, Simulator
from serialsim.search.options import SearchOptions

from .envelope import Frontier, Overall, RunLength, Search, Task

GIVEN = "given"  # in place of a method's name, for a stock that the user chose


@dataclass(frozen=True)
class Settings:
    """`detailed` asks for the stocks near the best, and the distribution of quotes."""

    task: Task
    methods: tuple[str | SourceClass, ...]
    seed: int
    simulation: RunLength
    search: Search
    detailed: bool
    frontier: Frontier | None = None
    overall: Overall | None = None

    def find_methods(self) -> list[Method]:
        return [find_method(method) for method in self.methods]

    def approximations(self) -> list[str]:
        """The names of the methods that are neither simulated nor exact."""
        return [m.name for m in self.find_methods() if not (m.exact or isinstance(m, Simulator))]

    @property
    def searches(self) -> bool:
        return self.task != "evaluate"

    @property
    def sampling(self) -> Sampling:
        return Sampling(seed=self.seed, **self.simulation.model_dump())

    @property
    def search_options(self) -> SearchOptions:
        return SearchOptions(**self.search.model_dump(exclude_none=True))

    @property
    def evaluate_options(self) -> dict[str, Any]:
        return {"seed": self.seed, **self.simulation.model_dump(exclude_none=True)}

    @property
    def optimize_options(self) -> dict[str, Any]:
        return self.evaluate_options | self.search.model_dump(exclude_none=True)
