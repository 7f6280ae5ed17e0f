"""Looks for a better incumbent in quick races. It promises nothing, since the proof comes after."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, takes_reserve
from serialsim.model.run import Purpose
from serialsim.search.batches import batch_moves
from serialsim.search.branches import BranchSearch
from serialsim.search.choices import Candidate
from serialsim.search.moves import (
    all_moves,
    box_moves,
    is_large_tree,
    lot_steps,
    near_moves,
    needs_box_moves,
    repeated,
    step_sizes,
)
from serialsim.search.racing.pruning import Pruning, Rivals, is_large_and_exact
from serialsim.search.racing.race import Race, RaceRules
from serialsim.search.racing.sampler import Sampler, work_of
from serialsim.search.racing.single_stage import LineSearch, TargetBoundary
from serialsim.search.start import slow_mover_shortlist
from serialsim.search.tuning import EXPLORATION, SAMPLING

Moves = Callable[[Candidate], Iterable[Candidate]]


class Exploration:
    """A local search for one combination of `over`, in which a race decides each move.

    A former incumbent never races again, so the search cannot go round in circles.

    Attributes
    ----------
    incumbent, cost
        The best candidate so far, and about what it costs.
    most_work
        No round of a race may take more, so that one race cannot starve the rest.
    attempt
        Races share their random numbers, and so their runs, until this changes.
    longest
        The longest replication that any race has needed, from which a proof guesses its own.
    boundary
        For a single stage, the levels among which the target begins to be met.
    """

    def __init__(self, sampler: Sampler, start: Candidate, most_work: float) -> None:
        self.sampler = sampler
        self.incumbent = start
        self.cost = 0.0
        self.most_work = most_work
        self.attempt = 0
        self.longest = 0
        self.boundary: TargetBoundary | None = None
        self._former = {start}
        self._least_length = 0  # so that a short run's luck cannot undo what a proof has shown

    @property
    def rules(self) -> RaceRules:
        risk = EXPLORATION.risk
        if not self._chain.is_one_for_one:
            risk = EXPLORATION.risk_with_sizes_or_batches
        return RaceRules(
            Purpose.SEARCH,
            self.attempt,
            risk,
            share_of_allowance=EXPLORATION.share_of_allowance,
            most_work=self.most_work,
            least_length=self._least_length,
        )

    @property
    def _chain(self) -> Chain:
        return self.incumbent.variant.chain

    def from_start(self, other_starts: Sequence[Candidate] = ()) -> None:
        """Race the starts, and go on from the winner until no move seems to gain."""
        if other_starts:
            self._race(other_starts, self.rules)
        if not slow_mover_shortlist(self.incumbent.variant.goal):  # which leaves little to find
            self._explore_stock()
        if self.incumbent.variant.open_batches:
            self._explore_batches()

    def settle_boundary(self, risk: float) -> TargetBoundary | None:
        """Test the incumbent's boundary, if it has one, and take the best level that is shown."""
        if not self.boundary or self.boundary.levels[0].variant is not self.incumbent.variant:
            return None
        self.sampler.budget.report("proving")
        self._adopt(self.boundary.settle(risk))
        return self.boundary

    def resume(self, proof: Race, winner: Candidate) -> None:
        """Go on, on fresh random numbers, from the candidate that has overturned a proof."""
        self.attempt += 1
        self.longest = max(self.longest, proof.rounds.length)
        self.cost = proof.cost or self.cost
        self._adopt(winner)
        self._least_length = proof.rounds.length // 4
        self._follow_up(proof, self.rules)
        if self.incumbent.variant is not proof.incumbent.variant:
            self._explore_stock()
        elif self._chain.supplied_by:
            self._explore_branches()
        else:
            steps = self._steps()
            self._follow(_stock_moves(partial(near_moves, steps=[steps[len(steps) // 3]])))

    def along_slopes(self, gains: dict[Candidate, float]) -> Candidate | None:
        """Double each move that gains until it stops gaining, to follow a gentle slope to its end.

        `gains` has the mean gain of each of the incumbent's moves. The best of the longer moves is
        returned, if it gains more than the allowance.
        """
        variant, origin = self.incumbent
        best, best_gain = None, 0.0
        tried = set(gains)
        gaining = [move for move in gains if gains[move] > 0 and move.variant is variant]
        while True:
            halves = {}  # for each doubled move, the move that it doubles
            for move in gaining:
                policy = repeated(move.policy, origin, move.policy)
                if policy and sum(policy.stock) <= variant.chain.most_stock:
                    halves[Candidate(variant, policy)] = move
            halves = {double: half for double, half in halves.items() if double not in tried}
            if not halves:
                return best
            tried.update(halves)

            race = Race(self.sampler, self.incumbent, [*halves, *halves.values()], self.rules)
            winner = race.winner()
            gain = race.gains.get(winner, 0.0)
            if gain > max(best_gain, variant.goal.allowance(race.cost or self.cost)):
                best, best_gain = winner, gain
            gaining = [
                double
                for double, half in halves.items()
                if race.gains.get(double, 0.0) > max(race.gains.get(half, 0.0), 0.0)
            ]

    def _explore_stock(self) -> None:
        chain = self._chain
        if chain.size == 1 and not (takes_reserve(chain) or chain.age_preference):
            line = LineSearch(self.sampler, self.incumbent, self.most_work)
            self._adopt(line.best())
            self.cost, self.boundary = line.cost, line.boundary
            return

        steps = self._steps()
        # With much stock, a target is met best by trading a few units here for many there.
        has_target = self.incumbent.variant.goal.target is not None
        needs_prices = has_target and chain.size > 1 and steps[-1] > EXPLORATION.few_units
        if chain.supplied_by or needs_prices:
            self._explore_branches()
        else:
            self._explore_near_moves(steps)

        if needs_box_moves(chain) and steps[-1] <= EXPLORATION.few_units * steps[0]:
            self._follow(_stock_moves(partial(box_moves, step=steps[0])))
        elif not is_large_tree(chain):
            self._follow(_stock_moves(partial(all_moves, steps=steps[:1])), once=True)

    def _explore_near_moves(self, steps: list[int]) -> None:
        """Take long steps first. A start is seldom as far off as the longest, which is left out."""
        lots = lot_steps(self._chain, range(self._chain.size))
        for step in reversed(steps[:-1] or steps):
            moves = partial(near_moves, steps=[step, *(lot for lot in lots if lot > step)])
            # Shorter steps come after, so a long one need only find what is worth much.
            coarseness = 1 if step == steps[0] else EXPLORATION.coarseness_of_long_steps
            self._follow(_stock_moves(moves), coarseness=coarseness)

    def _explore_branches(self) -> None:
        """Improve all branches on one run, and then on runs that are each four times as long.

        Noise shows as gain, so a run that changes the cost little hides little. A longer one is
        also not worth much more than the first round of the proof. But under a target, runs grow
        until the margin for noise in the service costs little.
        """
        sampler, variant = self.sampler, self.incumbent.variant
        schedule = sampler.schedule([self.incumbent], Purpose.SEARCH, self.attempt)
        moves = all_moves(variant.chain, self.incumbent.policy, within=variant.goal.within)
        work_of_proof = len(moves) * work_of(schedule.run(0))
        first = sampler.first_round(schedule, [self.incumbent])
        while schedule.length(first) < self._least_length:
            first += 1
        for round_number in range(first, SAMPLING.most_rounds, 2):
            run, spent_before, before = (
                schedule.run(round_number),
                sampler.budget.spent,
                self.incumbent,
            )
            branches = BranchSearch(variant.goal, partial(sampler.batch, variant, run=run))
            self._adopt(Candidate(variant, branches.improved(before.policy)))
            work = max(sampler.budget.spent - spent_before, work_of(run))

            cost_before, cost = sampler.scores([before, self.incumbent], run)[0].mean(axis=1)
            worth_finding = EXPLORATION.share_of_allowance * variant.goal.allowance(cost)
            may_gain = abs(cost_before - cost) > worth_finding and 2 * work < work_of_proof
            is_too_cautious = branches.cost_of_margin(self.incumbent.policy) > worth_finding
            if not (may_gain or is_too_cautious) or work > 2 * self.most_work:
                return

    def _explore_batches(self) -> None:
        """Follow the batches' moves, and give the runners-up a stock search of their own.

        A batch that loses with a guessed stock may win with its own best one.
        """
        refined = {self.incumbent.variant}
        while True:
            before = self.incumbent
            gains = self._follow(batch_moves).cautious_gains
            if self.incumbent != before:
                self._explore_stock()
            runners_up: list[Candidate] = []
            for rival in sorted(gains, key=gains.__getitem__, reverse=True):
                if rival.variant not in refined and len(runners_up) < EXPLORATION.batches_refined:
                    refined.add(rival.variant)
                    other = Exploration(self.sampler, rival, self.most_work / 4)
                    other._explore_stock()
                    runners_up.append(other.incumbent)
            self._race(runners_up, self.rules)
            if self.incumbent.variant is before.variant:
                return

    def _follow(self, moves: Moves, once: bool = False, coarseness: float = 1) -> Race:
        """Race the moves, and then those of each winner. Return the last race of all the moves."""
        rules = self.rules
        rules = replace(rules, share_of_allowance=coarseness * rules.share_of_allowance)
        while True:
            race = self._race(moves(self.incumbent), rules)
            if race.incumbent == self.incumbent:
                return race
            # The luck of a short run must not undo what a longer one has shown.
            rules = self._follow_up(race, replace(rules, least_length=race.rounds.length))
            if once:
                return race

    def _follow_up(self, race: Race, rules: RaceRules) -> RaceRules:
        """Try again, from the new incumbent, the few moves that did best in the race that it won.

        They mostly do well again. The rules come back with the longest run that a winner needed.
        """
        while self.incumbent != race.incumbent and self.incumbent.variant is race.incumbent.variant:
            variant, policy = self.incumbent
            rivals = [rival for rival in race.rivals if rival.variant is variant]
            rivals.sort(key=lambda rival: -race.cautious_gains.get(rival, 0.0))
            moves = [
                repeated(policy, race.incumbent.policy, rival.policy)
                for rival in rivals[: EXPLORATION.moves_followed_up]
            ]
            race = self._race(variant.candidates(filter(None, moves)), rules)
            if race.incumbent != self.incumbent:
                rules = replace(rules, least_length=race.rounds.length)
        return rules

    def _steps(self) -> list[int]:
        """Return the steps that are worth exploring, the shortest first."""
        chain = self._chain
        steps = step_sizes(chain, chain.sellers[0] if chain.supplied_by else None)
        return [step for step in steps if step >= EXPLORATION.finest_step_share * steps[-1]]

    def _race(self, rivals: Iterable[Candidate], rules: RaceRules) -> Race:
        untried = [rival for rival in rivals if rival not in self._former]
        sifted = Rivals(untried)
        if is_large_and_exact(self.incumbent):
            sifted = Pruning(self.sampler).sifted(self.incumbent, untried)
        race = Race(self.sampler, self.incumbent, sifted.candidates, rules)
        self._adopt(sifted.proved_better or race.winner())
        self.longest = max(self.longest, race.rounds.length)
        self.cost = race.cost or self.cost
        return race

    def _adopt(self, winner: Candidate) -> None:
        self._former.add(winner)
        self.incumbent = winner
        self.sampler.budget.report("exploring", winner.policy.stock)


def _stock_moves(moves: Callable[[Chain, Policy], list[Policy]]) -> Moves:
    """Turn moves of a policy into moves of a candidate, which keep its variant."""
    return lambda each: each.variant.candidates(moves(each.variant.chain, each.policy))
