"""Ranking and selection: find an incumbent in quick races, then prove it in a strict one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from serialsim.analytic import bound
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.optimum import Guarantee
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose

from .budget import Exhausted
from .cost_limits import cost_limits
from .moves import all_moves, near_moves, step_sizes
from .outcome import Outcome
from .race import LOOKS, Race, RaceRules, look_run
from .sampler import Sampler, work_of

_EXPLORING_RISK = 0.04
_FINEST_SHARE = 32  # a step under 1/32 of the spread of demand seldom gains enough to explore
_MOST_RIVALS = 60_000


class Selection:
    """Exploration reuses its random numbers between proofs, and promises nothing. Each proof has
    fresh ones, so the incumbent is fixed before they are seen, and proof m may fail with chance
    5%/(m·(m + 1)): 5% in all, however many are needed."""

    def __init__(self, sampler: Sampler, start: Policy) -> None:
        self.sampler, self.goal, self.chain = sampler, sampler.goal, sampler.goal.chain
        self.incumbent = start
        self._former: set[Policy] = set()
        self._lower_bound: float | None = None

    def select(self, other_starts: Sequence[Policy] = ()) -> Outcome:
        try:
            if other_starts:
                race = Race(self.sampler, self.incumbent, other_starts, self._exploring_rules(0))
                self._adopt(race.winner())
            steps = step_sizes(self.chain)
            steps = [step for step in steps if step * _FINEST_SHARE >= steps[-1]]
            for step in reversed(steps[:-1] or steps):
                self._explore(step, attempt=0)
            attempt = 0
            while not (outcome := self._prove(attempt := attempt + 1)):
                self._explore(steps[len(steps) // 3], attempt)
            return outcome
        except Exhausted as stop:
            return Outcome(self.incumbent, "none", stop.by, self._lower_bound)

    def _exploring_rules(self, attempt: int) -> RaceRules:
        most_work = self.sampler.budget.customers / 60  # no one race may starve the rest
        within = self.goal.within / 3
        return RaceRules(Purpose.SEARCH, attempt, _EXPLORING_RISK, within, most_work=most_work)

    def _explore(self, step: int, attempt: int) -> None:
        """Follow moves of one size while any is better. Former incumbents stay out, so it ends."""
        rules = self._exploring_rules(attempt)
        while True:
            moves = all_moves if step == 1 else near_moves
            rivals = [m for m in moves(self.chain, self.incumbent, [step]) if m not in self._former]
            race = Race(self.sampler, self.incumbent, rivals, rules)
            if not self._adopt(race.winner()):
                return
            # The luck of a short run must not undo what a longer one has shown.
            rules = replace(rules, earliest_change=race.changed_at)

    def _prove(self, attempt: int) -> Outcome | None:
        """The outcome if the incumbent holds, and None if it is replaced."""
        risk = (1 - CONFIDENCE) / (attempt * (attempt + 1))
        high, scale = cost_limits(self.sampler, self.incumbent, attempt, risk / 5)
        # cost ≤ (1 + within)·best, stated in terms of the incumbent's own cost
        within = self.goal.within
        allowance = within / (1 + within) * scale
        looks, bounds_per_look = self._affordable_looks(), 3 if self.goal.target else 1
        each_risk = 0.8 * risk / (looks * bounds_per_look)
        rules = RaceRules(Purpose.CONFIRM, attempt, each_risk, allowance=allowance, looks=looks)

        moves = all_moves(self.chain, self.incumbent)
        unpruned = self._unpruned(high - allowance)
        race = Race(self.sampler, self.incumbent, moves if unpruned is None else unpruned, rules)
        try:
            if self._adopt(race.winner()):
                return None
        except Exhausted as stop:
            if not race.incumbent_is_fit:
                raise
            if set(moves).isdisjoint(race.rivals):
                return Outcome(self.incumbent, "local", stop.by, self._lower_bound)
            gain = race.most_gain
            shown = gain / (scale - gain) if 2 * gain < scale else None
            return Outcome(self.incumbent, "none", stop.by, self._lower_bound, shown)
        scope: Guarantee = "local" if unpruned is None else "global"
        return Outcome(self.incumbent, scope, "converged", self._lower_bound)

    def _affordable_looks(self) -> int:
        """No risk is set aside for looks that the budget cannot reach."""
        return max(1, min(LOOKS, int(self._first_looks_left()).bit_length()))

    def _first_looks_left(self) -> float:
        """How many policies the rest of the budget could take through a race's first look."""
        run = look_run(self.sampler.planner(self.incumbent), self._exploring_rules(0), 0)
        return self.sampler.budget.left / work_of(run)

    def _unpruned(self, ceiling: float) -> list[Policy] | None:
        """Every stock that the bound cannot show to cost `ceiling` or more, if they are few."""
        if not bound.applies(self.chain) or not all(self.chain.holding):
            return None
        least = bound.least_bound(self.chain)
        if least is not None and least >= ceiling:
            return []
        affordable = math.floor(min(self._first_looks_left() / 12, _MOST_RIVALS))
        found = bound.survivors(self.chain, ceiling, affordable, self.goal.target)
        if found is None:
            return None
        stocks, bounds = found
        self._lower_bound = float(bounds.min(initial=ceiling))
        return [Policy(tuple(stock)) for stock in stocks.tolist()]

    def _adopt(self, winner: Policy) -> bool:
        changed = winner != self.incumbent
        self._former.add(self.incumbent)
        self.incumbent = winner
        return changed
