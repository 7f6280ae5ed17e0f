"""What all the cases of an experiment have in common: the task, its methods and its limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.user_code import SourceClass
from serialsim.model.method import Method
from serialsim.model.target import Target
from serialsim.planning.measurements import lead_of
from serialsim.search.options import SearchOptions

GivenMethod = str | SourceClass | Mapping[str, object]


@dataclass(frozen=True)
class Frontier:
    """The levels of service at which to find each case's cheapest stock, from the lowest."""

    measure: str
    levels: tuple[float, ...]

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

    @property
    def spec(self) -> dict[str, object]:
        """The mapping that reads back as this limit."""
        return {self.kind: self.limit, "minimize": self.minimize}

    @property
    def is_budget(self) -> bool:
        return self.kind in ("stock_budget", "stock_units")

    @property
    def measure(self) -> str:
        """The measure of service that is limited or minimised."""
        if not self.is_budget:
            return self.kind
        if self.minimize is None or self.minimize == "cost":
            return "lost_share"
        return self.minimize


@dataclass(frozen=True)
class Settings:
    """The choices that hold for every case.

    Attributes
    ----------
    detailed : bool
        Also measure the stocks near the best, and the distribution of quotes.
    earmarked : bool
        Also set each tree beside serial chains that have stock of their own.
    within_given : bool
        The user set `within`, so a stock that is planned from a history is searched and proved.
    horizon, step : float or str, optional
        How far ahead a projection or a plan looks, and the length of a projection's steps. They
        are as typed, since a time such as "12 weeks" is read in each case's own time unit.
    replications : int, optional
        How many futures a projection simulates.
    """

    task: str
    searches: bool
    methods: tuple[GivenMethod, ...]
    sampling: Sampling
    search_options: SearchOptions
    frontier: Frontier | None = None
    overall: Overall | None = None
    detailed: bool = False
    earmarked: bool = False
    within_given: bool = False
    horizon: float | str | None = None
    step: float | str | None = None
    replications: int | None = None

    def find_methods(self) -> list[Method]:
        return [find_method(method) for method in self.methods]

    def approximations(self) -> list[str]:
        return [method.name for method in self.find_methods() if method.approximates]

    def for_plans(self) -> "Settings":
        """The settings for work that needs only each case's plan: its lead method, and no more."""
        methods = self.find_methods()
        return replace(
            self,
            task="optimize" if self.searches else "evaluate",
            methods=(self.methods[methods.index(lead_of(methods))],),
            frontier=None,
            detailed=False,
            earmarked=False,
        )

    @property
    def overall_target(self) -> Target | None:
        """The overall limit, if it is on service."""
        if self.overall is None or self.overall.is_budget:
            return None
        return Target(self.overall.kind, self.overall.limit)

    @property
    def seed(self) -> int:
        return self.sampling.seed

    @property
    def simulation(self) -> dict[str, object]:
        """The file's section of this name, with its defaults."""
        return {"customers": self.sampling.customers, "precision": self.sampling.precision}

    @property
    def search(self) -> dict[str, object]:
        """The file's section of this name, with its defaults."""
        options = self.search_options
        section: dict[str, object] = {"algorithm": options.algorithm, "within": options.within}
        for name, limit in (("budget", options.budget), ("time_limit", options.time_limit)):
            section[name] = None if limit == math.inf else limit
        if options.over:
            section["over"] = {key: list(values) for key, values in options.over}
        return section
