"""Ranking and selection: find an incumbent in quick races, then prove it in a strict one."""

import math
from collections.abc import Sequence

from serialsim.inputs.errors import InputError
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.optimum import Guarantee
from serialsim.model.run import Purpose

from .batches import batch_moves
from .budget import Exhausted
from .choices import Candidate
from .exploration import Exploration
from .moves import all_moves
from .outcome import Outcome
from .pruning import Pruning
from .race import Race, RaceRules
from .sampler import Sampler

_FIRST_RISK = 2 / 3  # of the whole
_RISK_OF_PRUNING = 1 / 8  # of a proof's


class Selection:
    """`starts` has a list for each combination of `over`, and the first of a list is preferred.

    Each proof has fresh random numbers, so the incumbent is fixed before they are seen. The
    first may fail with 2/3 of the whole risk, and proof m with 1/(3·m·(m − 1)) of it: 5% in all,
    however many are needed.
    """

    def __init__(self, sampler: Sampler, starts: Sequence[Sequence[Candidate]]) -> None:
        self.sampler, self.starts = sampler, starts
        most_work = sampler.budget.customers / 60 / len(starts)  # no race may starve the rest
        self.explorations = [Exploration(sampler, first, most_work) for first, *_ in starts]
        self.leading = self.explorations[0]
        self._pruning = Pruning(sampler)

    def select(self) -> Outcome:
        try:
            self.explore()
            return self.prove()
        except Exhausted as stop:
            return Outcome(self.leading.incumbent, "none", stop.by, self._pruning.lower_bound)

    def explore(self) -> None:
        """A combination that cannot meet the target is out, unless none can."""
        for exploration, (_, *others) in zip(list(self.explorations), self.starts, strict=True):
            try:
                exploration.from_start(others)
            except InputError as error:
                self._drop(exploration, error)
                continue
            if exploration is not self.leading:
                rival, rules = exploration.incumbent, exploration.rules()
                if Race(self.sampler, self.leading.incumbent, [rival], rules).winner() == rival:
                    self.leading = exploration

    def prove(self) -> Outcome:
        attempt = 0
        while True:
            attempt += 1
            try:
                if outcome := self._attempt(attempt):
                    return outcome
            except InputError as error:
                self._drop(self.leading, error)

    def _drop(self, exploration: Exploration, error: InputError) -> None:
        if error.place != ("target",) or len(self.explorations) == 1:
            raise error
        self.explorations.remove(exploration)
        if exploration is self.leading:
            self.leading = self.explorations[0]

    def _attempt(self, attempt: int) -> Outcome | None:
        """The outcome if the incumbent holds, and None if it is replaced."""
        incumbent, pruning = self.leading.incumbent, self._pruning
        self.sampler.budget.report("proving", incumbent.policy.stock)
        share = _FIRST_RISK if attempt == 1 else (1 - _FIRST_RISK) / (attempt * (attempt - 1))
        risk = (1 - CONFIDENCE) * share
        leaders = [exploration.incumbent for exploration in self.explorations]
        moves = [move for leader in [incumbent, *leaders] for move in _around(leader)]
        every = None
        if pruning.may_list(leaders, self.leading.cost):
            every = pruning.survivors(incumbent, leaders, attempt, risk * _RISK_OF_PRUNING)
            risk *= 1 - _RISK_OF_PRUNING
        rivals, most_gain = (
            (every, math.inf) if every is not None else pruning.sifted(incumbent, moves)
        )
        rules = RaceRules(Purpose.CONFIRM, attempt, risk, likely_length=2 * self.leading.longest)
        race = Race(self.sampler, incumbent, rivals, rules)

        def move_gap() -> float:
            return max(min(race.most_gain, most_gain), pruning.most_gain)

        def is_worthless(race: Race) -> bool:
            return race.is_hopeless and move_gap() < max(incumbent.variant.chain.holding)

        def outcome(guarantee: Guarantee, stop: Exhausted | None = None) -> Outcome:
            gap = move_gap() if math.isfinite(move_gap()) else None
            stopped_by = stop.by if stop else "converged"
            found = Outcome(incumbent, guarantee, stopped_by, pruning.lower_bound, gap)
            return found._replace(cost=race.least_cost, gave_up=bool(stop) and is_worthless(race))

        try:
            winner = race.winner(lambda race: race.incumbent_is_fit and is_worthless(race))
        except Exhausted as stop:
            if not race.incumbent_is_fit:
                raise
            return outcome("local" if set(moves).isdisjoint(race.rivals) else "none", stop)
        if winner == incumbent:
            return outcome("local" if every is None else "global")
        asked = winner.variant.asked
        self.leading = next(e for e in self.explorations if e.incumbent.variant.asked is asked)
        self.leading.after(race, winner)
        return None


def _around(candidate: Candidate) -> list[Candidate]:
    """It, and all that lies one move from it."""
    variant, policy = candidate
    moves = all_moves(variant.chain, policy, within=variant.goal.within)
    return [candidate, *variant.candidates(moves), *batch_moves(candidate)]
