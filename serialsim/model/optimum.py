"""The outcome of a search: the best stock, and how sure that is."""

from dataclasses import dataclass
from typing import Literal

from .policy import Policy, Stock
from .result import Result, html_table

Guarantee = Literal["global", "local", "none"]
StoppedBy = Literal["converged", "budget", "time_limit"]


@dataclass(frozen=True, repr=False)
class Optimum:
    """The best stock that a search found, measured again on fresh random numbers.

    With 95% confidence it costs at most `within` more than the best of all stocks (`global`), or
    than the best that is one move away (`local`). No stock can cost less than `lower_bound`.
    `work` is the part of the budget spent: customers simulated, or stocks solved analytically.
    """

    result: Result
    guarantee: Guarantee
    within: float
    lower_bound: float | None
    stopped_by: StoppedBy
    work: int
    notes: tuple[str, ...] = ()

    @property
    def stock(self) -> Stock:
        return self.result.stock

    @property
    def reserve(self) -> int:
        return self.result.reserve

    @property
    def policy(self) -> Policy:
        return Policy(self.stock, self.reserve)

    def __repr__(self) -> str:
        return f"Optimum(guarantee={self.guarantee}, result={self.result!r})"

    def _repr_html_(self) -> str:
        claim = (
            "none" if self.guarantee == "none" else f"{self.guarantee}, within {self.within:.2%}"
        )
        return html_table(self.result._summary() | {"guarantee": claim}, self.notes)
