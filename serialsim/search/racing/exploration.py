"""Looks for a better incumbent in quick races. It promises nothing: the proof comes after."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, takes_reserve
from serialsim.model.run import Purpose
from serialsim.search.batches import batch_moves
from serialsim.search.branches import Branches
from serialsim.search.choices import Candidate
from serialsim.search.moves import (
    all_moves,
    box_moves,
    is_large_tree,
    near_moves,
    needs_box_moves,
    repeated,
)
from serialsim.search.racing.boundary import Boundary
from serialsim.search.racing.line import Line
from serialsim.search.racing.race import Race, RaceRules
from serialsim.search.racing.sampler import LOOKS, Sampler, work_of
from serialsim.search.start import shortlist
from serialsim.search.steps import step_sizes, uneven_steps

# Sizes and batches make runs noisy, and a hasty verdict then wastes less than a careful one.
_RISK, _RISK_IF_LUMPY = 0.04, 0.12
_SHARE = 0.6  # of the allowance, so that the proof has the rest
_FINEST_SHARE = 32  # a step under 1/32 of the spread of demand seldom gains enough to explore
_COARSEST = 5
_FEW_UNITS = 8
_FOLLOWED_UP = 12  # moves
_BATCHES_REFINED = 3

Moves = Callable[[Candidate], Iterable[Candidate]]


class Exploration:
    """Its races share their random numbers until `attempt` changes. Former incumbents stay out, so
    it ends. `longest` is the longest run that any race has needed for each replication, and
    `cost` is about that of the incumbent. A single stage under a target may have a `boundary`."""

    def __init__(self, sampler: Sampler, start: Candidate, most_work: float) -> None:
        self.sampler, self.incumbent, self.most_work = sampler, start, most_work
        self.attempt = 0
        self.longest = self.cost = 0.0
        self.boundary: Boundary | None = None
        self._former = {start}

    def from_start(self, other_starts: Sequence[Candidate] = ()) -> None:
        if other_starts:
            self._race(other_starts, self.rules())
        if not shortlist(self.incumbent.variant.goal):  # which leaves little to find
            self._explore_stock()
        if self.incumbent.variant.open_batches:
            self._explore_batches()

    def settle(self, risk: float) -> Boundary | None:
        """Take the level that the boundary shows to be best, if there is a boundary."""
        if not self.boundary or self.boundary.levels[0].variant is not self.incumbent.variant:
            return None
        self.sampler.budget.report("proving")
        self._adopt(self.boundary.settle(risk))
        return self.boundary

    def after(self, lost: Race, winner: Candidate) -> None:
        """Go on, on fresh numbers, from the candidate that has won a proof."""
        self.attempt += 1
        self.longest = max(self.longest, lost.looks.length)
        self.cost = lost.cost or self.cost
        self._adopt(winner)
        self._follow_up(lost, replace(self.rules(), least_length=lost.looks.length // 4))
        if self.incumbent.variant is not lost.incumbent.variant:
            self._explore_stock()
        elif not is_large_tree(self.incumbent.variant.chain):
            steps = self._steps()
            self.follow(_of_stock(partial(near_moves, steps=[steps[len(steps) // 3]])))

    def follow(self, moves: Moves, again: bool = True, coarseness: float = 1) -> Race:
        """Race the moves, and then those of each winner. It returns the last full race."""
        rules = replace(self.rules(), share=_SHARE * coarseness)
        while True:
            race = self._race(moves(self.incumbent), rules)
            if race.incumbent == self.incumbent:
                return race
            # The luck of a short run must not undo what a longer one has shown.
            rules = self._follow_up(race, replace(rules, least_length=race.looks.length))
            if not again:
                return race

    def _follow_up(self, race: Race, rules: RaceRules) -> RaceRules:
        """The moves that did well before a change mostly do well after it, and they are few."""
        while self.incumbent != race.incumbent and self.incumbent.variant is race.incumbent.variant:
            (variant, policy), start = self.incumbent, race.incumbent.policy
            open_moves = sorted(race.rivals, key=lambda rival: -race.gains.get(rival, 0.0))
            ends = [rival.policy for rival in open_moves if rival.variant is variant]
            moves = (repeated(policy, start, end) for end in ends[:_FOLLOWED_UP])
            race = self._race(variant.candidates(filter(None, moves)), rules)
            if race.incumbent != self.incumbent:
                rules = replace(rules, least_length=race.looks.length)
        return rules

    def _explore_stock(self) -> None:
        chain = self.incumbent.variant.chain
        if chain.size == 1 and not (takes_reserve(chain) or chain.age_preference):
            line = Line(self.sampler, self.incumbent, self.most_work)
            self._adopt(line.best())
            self.cost, self.boundary = line.cost, line.boundary
            return
        steps, has_target = self._steps(), self.incumbent.variant.goal.target is not None
        if chain.supplied_by or (has_target and chain.size > 1 and steps[-1] > _FEW_UNITS):
            self._explore_branches()
        else:
            uneven = uneven_steps(chain, range(chain.size))
            for step in reversed(steps[:-1] or steps):
                # Shorter steps come after, so a long one need only find what is worth much.
                moves = partial(near_moves, steps=[step, *(s for s in uneven if s > step)])
                self.follow(_of_stock(moves), coarseness=min(4 * step / steps[0] - 3, _COARSEST))
        if needs_box_moves(chain) and steps[-1] <= _FEW_UNITS * steps[0]:
            self.follow(_of_stock(partial(box_moves, step=steps[0])))
        elif not is_large_tree(chain):
            self.follow(_of_stock(partial(all_moves, steps=steps[:1])), again=False)

    def _explore_branches(self) -> None:
        """On runs that grow until what is still in doubt is worth little."""
        variant = self.incumbent.variant
        ladder = self.sampler.ladder([self.incumbent], Purpose.SEARCH, self.attempt)
        for look in range(self.sampler.first_look(ladder, [self.incumbent]), LOOKS, 2):
            run, spent = ladder.run(look), self.sampler.budget.spent
            branches = Branches(variant.goal, partial(self.sampler.batch, variant, run=run))
            self._adopt(Candidate(variant, branches.improved(self.incumbent.policy)))
            scores = self.sampler.scores([self.incumbent], run)
            allowance = variant.goal.allowance(float(scores[0].mean()))
            work = max(self.sampler.budget.spent - spent, work_of(run))
            if branches.doubt < _SHARE * allowance or work > 2 * self.most_work:
                return

    def _explore_batches(self) -> None:
        """A batch that loses with a guessed stock may win with its own best one."""
        refined = {self.incumbent.variant}
        while True:
            before = self.incumbent
            race = self.follow(batch_moves)
            if self.incumbent != before:
                self._explore_stock()
            ranked = sorted(race.gains, key=race.gains.__getitem__, reverse=True)
            leaders: list[Candidate] = []
            for rival in ranked:
                if rival.variant not in refined and len(leaders) < _BATCHES_REFINED:
                    other = Exploration(self.sampler, rival, self.most_work / 4)
                    other._explore_stock()
                    leaders.append(other.incumbent)
                    refined.add(rival.variant)
            self._race(leaders, self.rules())
            if self.incumbent.variant is before.variant:
                return

    def _steps(self) -> list[int]:
        chain = self.incumbent.variant.chain
        steps = step_sizes(chain, chain.sellers[0] if chain.supplied_by else None)
        return [step for step in steps if step * _FINEST_SHARE >= steps[-1]]

    def rules(self) -> RaceRules:
        risk = _RISK if self.incumbent.variant.chain.is_one_for_one else _RISK_IF_LUMPY
        return RaceRules(Purpose.SEARCH, self.attempt, risk, _SHARE, self.most_work)

    def _race(self, rivals: Iterable[Candidate], rules: RaceRules) -> Race:
        untried = [rival for rival in rivals if rival not in self._former]
        race = Race(self.sampler, self.incumbent, untried, rules)
        self._adopt(race.winner())
        self.longest = max(self.longest, race.looks.length)
        self.cost = race.cost or self.cost
        return race

    def _adopt(self, winner: Candidate) -> None:
        self._former.add(winner)
        self.incumbent = winner
        self.sampler.budget.report("exploring", winner.policy.stock)


def _of_stock(moves: Callable[[Chain, Policy], list[Policy]]) -> Moves:
    return lambda each: each.variant.candidates(moves(each.variant.chain, each.policy))
