"""What a search hands back, before its stock is measured afresh."""

from typing import NamedTuple

from serialsim.model.optimum import Guarantee, StoppedBy
from serialsim.model.policy import Policy


class Outcome(NamedTuple):
    """`shown_within` is the `within` at which an unfinished proof already gives `local`."""

    policy: Policy
    guarantee: Guarantee = "none"
    stopped_by: StoppedBy = "converged"
    lower_bound: float | None = None
    shown_within: float | None = None
