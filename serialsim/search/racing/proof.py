"""One attempt to prove an incumbent: against every stock that bounds leave, or every move."""

import math
from collections.abc import Sequence

from serialsim.model.optimum import Guarantee
from serialsim.search.batches import batch_moves
from serialsim.search.budget import Exhausted
from serialsim.search.choices import Candidate
from serialsim.search.moves import all_moves
from serialsim.search.outcome import Outcome
from serialsim.search.racing.pruning import Pruning
from serialsim.search.racing.race import Race, RaceRules


class Proof:
    """`leaders` are the best that is known for each combination of `over`, and `cost` is about
    the incumbent's."""

    def __init__(
        self,
        pruning: Pruning,
        incumbent: Candidate,
        leaders: Sequence[Candidate],
        rules: RaceRules,
        cost: float,
    ) -> None:
        pruning.sampler.budget.report("proving", incumbent.policy.stock)
        self.leaders = leaders
        listed, rules = pruning.survivors(incumbent, leaders, cost, rules)
        self.scope: Guarantee = "global" if listed else "local"
        self.rivals = listed or pruning.sifted(incumbent, self._moves())
        self.race = Race(pruning.sampler, incumbent, self.rivals.candidates, rules)

    def verdict(self) -> Outcome | Candidate:
        """The outcome if the incumbent holds or the budget ends, and otherwise a better stock."""
        race = self.race
        try:
            while race.is_open:
                if winner := race.advance():
                    return winner
                if self._is_worthless:
                    raise Exhausted("budget")
        except Exhausted as stop:
            if not race.incumbent_is_fit:
                raise
            is_local = set(race.rivals).isdisjoint(self._moves())
            outcome = self._outcome("local" if is_local else "none")
            return outcome._replace(stopped_by=stop.by, gave_up=self._is_worthless)
        return self._outcome(self.scope)

    def _moves(self) -> list[Candidate]:
        return [move for leader in self.leaders for move in _around(leader)]

    @property
    def _move_gap(self) -> float:
        return max(min(self.race.most_gain, self.rivals.most_gain), self.rivals.dropped_gain)

    @property
    def _is_worthless(self) -> bool:
        """Whether the budget cannot end the proof, and less than a unit's holding is at stake."""
        race = self.race
        is_hopeless = race.is_open and race.work_to_come > race.sampler.budget.left
        is_small = self._move_gap < max(race.goal.chain.holding)
        return is_hopeless and is_small and race.incumbent_is_fit

    def _outcome(self, guarantee: Guarantee) -> Outcome:
        gap = self._move_gap if math.isfinite(self._move_gap) else None
        least, cost = self.rivals.lower_bound, self.race.least_cost
        return Outcome(self.race.incumbent, guarantee, lower_bound=least, move_gap=gap, cost=cost)


def _around(candidate: Candidate) -> list[Candidate]:
    """It, and all that lies one move from it."""
    variant, policy = candidate
    moves = all_moves(variant.chain, policy, within=variant.goal.within)
    return [candidate, *variant.candidates(moves), *batch_moves(candidate)]
