"""One attempt to prove an incumbent: against every stock that bounds leave, or every move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from serialsim.analytic.flows import spread
from serialsim.model.optimum import Guarantee
from serialsim.search.batches import batch_moves
from serialsim.search.budget import Exhausted
from serialsim.search.choices import Candidate
from serialsim.search.moves import all_moves
from serialsim.search.outcome import Outcome

from .pruning import Pruning
from .race import Race, RaceRules

_SHORT = 1 / 5  # of the spread of demand
_LAG = 3  # the work of the long moves, over that of the short ones


class Defeat(NamedTuple):
    race: Race
    winner: Candidate


class Proof:
    """`leaders` are the best that is known for each combination of `over`, and `cost` is about
    the incumbent's.

    Short moves are many, and seldom win. They have a race of their own, which lags behind, so that
    little of it is lost if a long move does win. Each rival is in one race, so that adds no risk.
    """

    def __init__(
        self,
        pruning: Pruning,
        incumbent: Candidate,
        leaders: Sequence[Candidate],
        rules: RaceRules,
        cost: float,
    ) -> None:
        self.pruning, self.incumbent, sampler = pruning, incumbent, pruning.sampler
        sampler.budget.report("proving", incumbent.policy.stock)
        self.moves = [move for leader in leaders for move in _around(leader)]
        self.scope: Guarantee = "local"
        self._most_by_bounds = math.inf
        rivals, rules = pruning.survivors(incumbent, leaders, cost, rules)
        if rivals is None:
            rivals, self._most_by_bounds = pruning.sifted(incumbent, self.moves)
        else:
            self.scope = "global"
        short = set() if incumbent.variant.goal.target else _short(incumbent, rivals)
        tiers = [[r for r in rivals if r not in short], [r for r in rivals if r in short]]
        self.races = [Race(sampler, incumbent, tier, rules) for tier in tiers[: 1 + bool(short)]]

    def verdict(self) -> Outcome | Defeat:
        try:
            while races := [race for race in self.races if race.is_open]:
                race = min(races, key=lambda r: r.looks.work * (1 if r is self.races[0] else _LAG))
                if winner := race.advance():
                    return Defeat(race, winner)
                if self._is_worthless:
                    raise Exhausted("budget")
        except Exhausted as stop:
            if not self.races[0].incumbent_is_fit:
                raise
            still_in = {rival for race in self.races for rival in race.rivals}
            outcome = self._outcome("local" if still_in.isdisjoint(self.moves) else "none")
            return outcome._replace(stopped_by=stop.by, gave_up=self._is_worthless)
        return self._outcome(self.scope)

    @property
    def _move_gap(self) -> float:
        by_races = max(race.most_gain for race in self.races)
        return max(min(by_races, self._most_by_bounds), self.pruning.most_gain)

    @property
    def _is_worthless(self) -> bool:
        """Whether the budget cannot end the proof, and less than a unit's holding is at stake."""
        needed = sum(race.work_to_come for race in self.races if race.is_open)
        is_hopeless = needed > self.pruning.sampler.budget.left
        is_small = self._move_gap < max(self.incumbent.variant.chain.holding)
        return is_hopeless and is_small and self.races[0].incumbent_is_fit

    def _outcome(self, guarantee: Guarantee) -> Outcome:
        gap = self._move_gap if math.isfinite(self._move_gap) else None
        least, cost = self.pruning.lower_bound, self.races[0].least_cost
        return Outcome(self.incumbent, guarantee, lower_bound=least, move_gap=gap, cost=cost)


def _around(candidate: Candidate) -> list[Candidate]:
    """It, and all that lies one move from it."""
    variant, policy = candidate
    moves = all_moves(variant.chain, policy, within=variant.goal.within)
    return [candidate, *variant.candidates(moves), *batch_moves(candidate)]


def _short(incumbent: Candidate, rivals: Sequence[Candidate]) -> set[Candidate]:
    (variant, policy), chain = incumbent, incumbent.variant.chain
    longest = _SHORT * spread(chain)
    if longest < 2 or chain.supplied_by or chain.size == 1:
        return set()
    own = (rival for rival in rivals if rival.variant is variant)
    return {r for r in own if 0 < abs(np.subtract(r.policy.stock, policy.stock)).max() < longest}
