"""The answer of a search: the best stock, and how sure that is."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from serialsim.inputs.notices import Notice, texts_of
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, Stock
from serialsim.model.result import Result, html_table

Guarantee = Literal["global", "local", "none"]
StoppedBy = Literal["converged", "budget", "time_limit"]


@dataclass(frozen=True, repr=False)
class Optimum:
    """The best stock that `optimize` found, and how sure that is.

    Attributes
    ----------
    stock : tuple of int
        The base stock of each stage, retailer first. `policy` has it together with `reserve`.
    chain : Chain
        The chain that this stock is for, with every choice made.
    choices : mapping
        The value that was chosen for each key of `over`, and for `batch` if that was open.
    result : Result
        Its cost and service, measured on fresh random numbers, so that the luck by which it won
        is not in them.
    guarantee : {"global", "local", "none"}
        With 95% confidence, the stock costs at most `within` more than the best of all stocks
        (``global``), or than the best that is one move away (``local``).
    within : float
        The excess cost that the guarantee allows, as a share.
    lower_bound : float or None
        A cost that no stock can beat, where one is known.
    gap : float or None
        With 95% confidence, the most that any other stock could save per time unit, whatever the
        guarantee. It is None where no bound on the cost is known.
    move_gap : float or None
        The same for the stocks that are one move away. It is None if the search did not get far
        enough to say.
    stopped_by : {"converged", "budget", "time_limit"}
        Why the search ended.
    work : int
        The part of the budget that was spent: customers simulated, or stocks solved analytically.
    starved : mapping
        Under a target on a tree's total, the stages whose own service is far worse than the
        target, each with its figure of the target's measure.
    notices : tuple of Notice
        All that a reader of the answer should know. `notes` has the same in sentences.

    Examples
    --------
    >>> best = ss.optimize(ss.Chain(2, [1], [1], tolerance=0, lost_sale_cost=10), "exact")
    >>> best.stock, best.guarantee, round(best.result.cost, 3)
    ((5,), 'global', 3.807)
    """

    result: Result
    guarantee: Guarantee
    within: float
    lower_bound: float | None
    stopped_by: StoppedBy
    work: int
    notices: tuple[Notice, ...] = ()
    gap: float | None = None
    move_gap: float | None = None
    choices: Mapping[str, object] = field(default_factory=dict, hash=False)
    starved: Mapping[str, float] = field(default_factory=dict, hash=False)

    @property
    def notes(self) -> tuple[str, ...]:
        """All that a reader of the answer should know, in sentences."""
        return texts_of(self.notices)

    @property
    def chain(self) -> Chain:
        """The chain that this stock is for, with its `over` and its best batches filled in."""
        return self.result.chain

    @property
    def stock(self) -> Stock:
        """The base stock of each stage, retailer first."""
        return self.result.stock

    @property
    def reserve(self) -> int:
        """The units that the retailer keeps for the first customer class."""
        return self.result.reserve

    @property
    def policy(self) -> Policy:
        """The stock together with the reserve."""
        return self.result.policy

    def __repr__(self) -> str:
        chosen = "".join(f"{key}={item!r}, " for key, item in self.choices.items())
        return f"Optimum(guarantee={self.guarantee}, {chosen}result={self.result!r})"

    def _repr_html_(self) -> str:
        rows = {key: str(item) for key, item in self.choices.items()}
        rows["guarantee"] = self.guarantee
        if self.guarantee != "none":
            rows["guarantee"] += f", within {self.within:.2%}"
        if self.gap is not None:
            rows["gap"] = f"{self.gap:.3g}"
        return html_table(self.result._summary() | rows, self.notes)
