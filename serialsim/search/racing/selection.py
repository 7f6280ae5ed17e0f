"""Ranking and selection: find an incumbent in quick races, and then prove it in a strict one.

Each proof has fresh random numbers, so its incumbent is fixed before they are seen. The first proof
may be wrong with 2/3 of the whole risk, and proof m with 1/(3·m·(m − 1)) of it. That adds up to the
whole risk, however many proofs are needed.
"""

import math
from collections.abc import Sequence
from itertools import count

from serialsim.model.estimate import CONFIDENCE
from serialsim.model.optimum import Guarantee
from serialsim.model.run import Purpose
from serialsim.search.batches import batch_moves
from serialsim.search.budget import LimitReached
from serialsim.search.choices import Candidate, Finding
from serialsim.search.goal import UnreachableTarget
from serialsim.search.moves import all_moves
from serialsim.search.racing.exploration import Exploration
from serialsim.search.racing.pruning import Pruning
from serialsim.search.racing.race import Race, RaceRules
from serialsim.search.racing.sampler import Sampler
from serialsim.search.tuning import EXPLORATION, PROOF


class Selection:
    """Runs an exploration for each combination of `over`, and then proofs that cover them all.

    `starts` has a list for each combination, with its likeliest start first. `leading` is the
    exploration whose incumbent is the best so far.
    """

    def __init__(self, sampler: Sampler, starts: Sequence[Sequence[Candidate]]) -> None:
        self.sampler, self.starts = sampler, starts
        races = EXPLORATION.races_in_budget
        if sampler.is_slow(starts[0][0].variant):
            races = EXPLORATION.races_in_slow_budget
        most_work = sampler.budget.work / (races * len(starts))
        self.explorations = [Exploration(sampler, own[0], most_work) for own in starts]
        self.leading = self.explorations[0]
        self.pruning = Pruning(sampler)

    def select(self, proof: bool = True) -> Finding:
        """Explore and prove. At a limit, give the best so far with no guarantee."""
        try:
            self.explore()
            return self.prove() if proof else Finding(self.leading.incumbent)
        except LimitReached as stop:
            return Finding(self.leading.incumbent, stopped_by=stop.limit)

    def explore(self) -> None:
        for exploration, starts in list(zip(self.explorations, self.starts, strict=True)):
            try:
                exploration.from_start(starts[1:])
            except UnreachableTarget as error:
                self._drop(exploration, error)
                continue
            if exploration is not self.leading:
                rival = exploration.incumbent
                race = Race(self.sampler, self.leading.incumbent, [rival], exploration.rules)
                if race.winner() == rival:
                    self.leading = exploration

    def prove(self) -> Finding:
        """Attempt proofs until an incumbent holds, or one of them runs out of budget."""
        risk = 1 - CONFIDENCE
        boundary = self.leading.settle_boundary(PROOF.risk_of_target_boundary * risk)
        if boundary:
            risk *= 1 - PROOF.risk_of_target_boundary
            # For `global`, each level between those of the boundary would have to be tested too.
            self.pruning.rivals_are_too_many = boundary.has_gaps
        attempts = count(1)
        while True:
            attempt = next(attempts)
            try:
                finding = self._attempt(attempt, risk * _share_of_risk(attempt))
            except UnreachableTarget as error:
                self._drop(self.leading, error)
                continue
            if finding:
                return finding

    def _attempt(self, attempt: int, risk: float) -> Finding | None:
        """Return the finding if the incumbent holds. Otherwise explore from what has beaten it."""
        leading = self.leading
        leaders = [exploration.incumbent for exploration in self.explorations]
        rules = RaceRules(Purpose.CONFIRM, attempt, risk, likely_length=2 * leading.longest)
        proof = Proof(self.pruning, leading.incumbent, leaders, rules, leading.cost)
        verdict = proof.verdict()
        if isinstance(verdict, Finding) and verdict.guarantee == "local":
            try:
                further = leading.along_slopes(proof.gains)
            except LimitReached as stop:
                return verdict._replace(stopped_by=stop.limit)
            verdict = further or verdict
        if isinstance(verdict, Finding):
            return verdict

        for exploration in self.explorations:
            if exploration.incumbent.variant.asked is verdict.variant.asked:
                self.leading = exploration
        self.leading.resume(proof.race, verdict)
        return None

    def _drop(self, exploration: Exploration, error: UnreachableTarget) -> None:
        """Give up a combination that cannot meet the target, unless it is the last."""
        if len(self.explorations) == 1:
            raise error
        self.explorations.remove(exploration)
        if exploration is self.leading:
            self.leading = self.explorations[0]


def _share_of_risk(attempt: int) -> float:
    if attempt == 1:
        return PROOF.risk_of_first_proof
    return (1 - PROOF.risk_of_first_proof) / (attempt * (attempt - 1))


class Proof:
    """One attempt to prove an incumbent: against every stock that bounds leave, or every move.

    `leaders` has the best candidate of each combination of `over`, and `cost` is about the
    incumbent's.
    """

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
        listed, rules = pruning.all_possible_winners(incumbent, leaders, cost, rules)
        self.aim: Guarantee = "global" if listed else "local"
        self.rivals = listed or pruning.sifted(incumbent, self._moves())
        self.race = Race(pruning.sampler, incumbent, self.rivals.candidates, rules)

    @property
    def gains(self) -> dict[Candidate, float]:
        """About what each rival gains, whether it was raced or dropped by its bounds."""
        return dict(self.rivals.dropped) | self.race.gains

    def verdict(self) -> Finding | Candidate:
        """Return a finding if the incumbent holds or the budget ends, or else what beats it."""
        if self.rivals.proved_better:
            return self.rivals.proved_better
        race = self.race
        try:
            while race.is_open:
                winner = race.advance()
                if winner:
                    return winner
                if self._is_worthless:
                    raise LimitReached("budget")
        except LimitReached as stop:
            if not race.incumbent_meets_target:
                raise
            moves_are_beaten = set(race.rivals).isdisjoint(self._moves())
            finding = self._finding("local" if moves_are_beaten else "none")
            return finding._replace(stopped_by=stop.limit, gave_up=self._is_worthless)
        return self._finding(self.aim)

    def _moves(self) -> list[Candidate]:
        """Return every leader, and all that lies one move from one."""
        moves = []
        for leader in self.leaders:
            variant, policy = leader
            of_stock = all_moves(variant.chain, policy, within=variant.goal.within)
            moves += [leader, *variant.candidates(of_stock), *batch_moves(leader)]
        return moves

    @property
    def _most_gain(self) -> float:
        """The most that any rival can gain, by the race and the bounds together."""
        of_raced = min(self.race.most_gain, self.rivals.most_gain)
        return max(of_raced, self.rivals.most_gain_of_dropped)

    @property
    def _is_worthless(self) -> bool:
        """Whether the budget cannot end the proof, and less than one unit's holding is at stake."""
        race = self.race
        is_hopeless = race.is_open and race.work_to_come > race.sampler.budget.left
        is_small = self._most_gain < max(race.goal.chain.holding)
        return is_hopeless and is_small and race.incumbent_meets_target

    def _finding(self, guarantee: Guarantee) -> Finding:
        return Finding(
            self.race.incumbent,
            guarantee,
            lower_bound=self.rivals.lower_bound,
            move_gap=self._most_gain if math.isfinite(self._most_gain) else None,
            cost=self.race.least_cost,
        )
