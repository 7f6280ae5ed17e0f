"""What a search hands back, before its stock is measured afresh."""

from typing import NamedTuple

from serialsim.model.optimum import Guarantee, StoppedBy
from serialsim.model.policy import Policy
from serialsim.search.choices import Candidate


class Outcome(NamedTuple):
    """`move_gap` is the most that a move was shown to save, and under a `global` guarantee any
    other stock. `cost` is the search's own figure: exact, or else no higher than the true one
    with the proof's confidence. `gave_up` says that the rest of the budget was not worth spending.
    """

    best: Candidate
    guarantee: Guarantee = "none"
    stopped_by: StoppedBy = "converged"
    lower_bound: float | None = None
    move_gap: float | None = None
    cost: float | None = None
    gave_up: bool = False

    @property
    def policy(self) -> Policy:
        """With the stages in the order in which they were given."""
        return self.best.variant.as_asked(self.best.policy)[1]
