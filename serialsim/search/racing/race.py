"""One race: an incumbent against its rivals, by successive elimination on paired differences.

All run on common random numbers, and the run grows from one round to the next. A rival leaves once
Student's bound shows that it gains no more than the allowance, or that it misses the target. An
incumbent that some rival does beat by more can only win if that one rival is wrongly let go. So the
risk is spread over the rounds, but need not be spread over the rivals.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.analytic.flows import spread
from serialsim.model.costs import cost_scale, pipeline_constant
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.search.branches import BranchSearch
from serialsim.search.choices import Candidate
from serialsim.search.goal import UnreachableTarget
from serialsim.search.moves import additions, all_moves, grain
from serialsim.search.racing.rounds import (
    RaceRounds,
    SampleMeans,
    floors_of_gains,
    floors_of_losses,
    score_floors,
)
from serialsim.search.racing.sampler import Sampler
from serialsim.search.tuning import EXPLORATION, SAMPLING

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class RaceRules:
    """How strict a race is. A race whose `purpose` is to confirm is a proof.

    Attributes
    ----------
    risk
        In a proof, the chance of a wrong verdict in the whole race. Otherwise, the chance that any
        one bound fails.
    share_of_allowance
        A gain of up to this share of the goal's allowance does not count.
    most_work
        The incumbent wins by default once a round would take more.
    least_length
        No cheaper rival takes over before each replication is this long.
    likely_length
        A proof spends most of its risk on the rounds of about this length.
    """

    purpose: Purpose
    attempt: int
    risk: float
    share_of_allowance: float = 1.0
    most_work: float = math.inf
    least_length: int = 0
    likely_length: float = 0


class _ServiceVerdict(NamedTuple):
    """What a round shows of the target. A growth is how many times as long a run would decide."""

    may_meet: Flags  # by rival
    surely_meets: Flags
    growth: Floats
    incumbent_misses: bool = False
    incumbent_growth: float = 0.0


class _CostVerdict(NamedTuple):
    """What a round shows of each rival's cost."""

    may_gain_too_much: Flags
    surely_gains: Flags
    growth: Floats


class Race:
    """The state of one race, which `winner` runs to its end.

    Attributes
    ----------
    rivals
        Those that are still in the race, also after the budget has run out.
    gains, cautious_gains
        Each rival's mean gain on the incumbent, unless it was shown to miss the target. And for
        every rival, that gain less a margin, by which they are ranked.
    most_gain
        The highest upper bound on any rival's gain.
    cost, least_cost
        The incumbent's mean cost, and the lower bound on it.
    work_to_come
        About how much more work it would take to decide the race.
    """

    def __init__(
        self, sampler: Sampler, incumbent: Candidate, rivals: Iterable[Candidate], rules: RaceRules
    ) -> None:
        self.sampler, self.incumbent, self.rules = sampler, incumbent, rules
        self.goal = incumbent.variant.goal
        excluded = {incumbent, *sampler.shown_to_miss}
        self.rivals = [rival for rival in dict.fromkeys(rivals) if rival not in excluded]
        self.rounds = RaceRounds(
            sampler, self._runners, rules.purpose, rules.attempt, rules.likely_length
        )
        self.gains: dict[Candidate, float] = {}
        self.cautious_gains: dict[Candidate, float] = {}
        self.most_gain = math.inf if self.rivals else 0.0
        self.cost: float | None = None
        self.least_cost: float | None = None
        self.work_to_come = 0.0

        self._is_proof = rules.purpose is Purpose.CONFIRM
        self._is_too_long = False
        known_to_meet = self.goal.target is None or incumbent in sampler.shown_to_meet
        self._limits_met = np.full(self.goal.shortfall_count, known_to_meet)

    @property
    def incumbent_meets_target(self) -> bool:
        """Whether that has been shown. It is true from the start if there is no target."""
        return bool(self._limits_met.all())

    @property
    def is_open(self) -> bool:
        is_decided = not self.rivals and self.incumbent_meets_target
        return not (is_decided or self._is_too_long)

    @property
    def _runners(self) -> list[Candidate]:
        return [self.incumbent, *self.rivals]

    def winner(self) -> Candidate:
        """Return the incumbent if it holds, or else the first candidate that is clearly better."""
        while self.is_open:
            better = self.advance()
            if better:
                return better
        return self.incumbent

    def advance(self) -> Candidate | None:
        """Take the next round, and return any candidate that is to replace the incumbent."""
        scores = self.rounds.take(self._runners)
        risk = self.rules.risk
        if self._is_proof:
            risk *= self.rounds.share_of_risk
        service = self._judge_service(scores[1:], risk)
        if service.incumbent_misses:
            return _with_better_service(self.sampler, self.incumbent, self.rounds.run)

        costs = self._judge_costs(scores[0], service.may_meet, risk)
        is_better = costs.surely_gains & service.surely_meets
        if is_better.any() and self.rounds.length >= self.rules.least_length:
            # A small gain can be sure long before a large but noisy one, which is the better bet.
            eligible = compress(self.rivals, service.surely_meets)
            return max(eligible, key=self.cautious_gains.__getitem__)

        stays = (costs.may_gain_too_much & service.may_meet) | is_better
        self.rivals = list(compress(self.rivals, stays))
        if self.is_open:
            self._plan_next_round(stays, costs, service)
        return None

    def _plan_next_round(self, stays: Flags, costs: _CostVerdict, service: _ServiceVerdict) -> None:
        """Aim at a run that decides about a quarter of what is still open."""
        # A rival that is surely cheaper can only leave by its service.
        for_both = np.maximum(costs.growth, service.growth)
        growth = np.where(service.surely_meets, costs.growth, for_both)[stays]
        if not self.incumbent_meets_target:
            growth = np.append(growth, service.incumbent_growth)
        rows = np.flatnonzero(np.append(True, stays))
        work = self.rounds.plan_next(self._runners, rows, float(np.quantile(growth, 0.25)))
        self._is_too_long = work > self.rules.most_work
        # Each rival runs until it is decided, and the incumbent until all of them are.
        work_of_each = self.rounds.run.replications * self.rounds.length
        self.work_to_come = work_of_each * float((growth - 1).clip(0).sum() + growth.max())

    def _judge_costs(self, costs: Floats, may_meet: Flags, risk: float) -> _CostVerdict:
        """`costs` has the axes (runner, replication), with the incumbent first."""
        # With a target, a rival can be let go wrongly for its cost or for its service.
        quantile = self.rounds.quantile(risk / 2 if self.goal.target else risk)
        own = SampleMeans.of(costs[0], floor=np.zeros(()))
        self.cost = cost = float(own.mean)
        self.least_cost = float(own.low(quantile))
        if not self.rivals:
            return _CostVerdict(np.empty(0, bool), np.empty(0, bool), np.empty(0))

        # The allowance is a share of a cost that is itself sampled. By the delta method, its noise
        # is counted with that of the gains.
        chain = self.goal.chain
        allowance = self.rules.share_of_allowance * self.goal.allowance(cost)
        slope = allowance * (cost - pipeline_constant(chain)) / cost_scale(chain, cost) ** 2
        at_most, at_least = self._sampled_gains(costs[0] - costs[1:] - slope * (costs[0] - cost))
        highest = at_most.high(quantile)
        self.most_gain = float(highest.max(where=may_meet, initial=allowance))
        gains = np.where(may_meet, at_most.mean, -np.inf)
        self.gains.update(zip(self.rivals, gains.tolist(), strict=True))
        cautious = at_least.low(SAMPLING.ranking_caution)
        self.cautious_gains.update(zip(self.rivals, cautious.tolist(), strict=True))

        # Changing incumbent starts a new race, so the gain must be worth it, above all in a proof.
        worthwhile = 0.75 * allowance if self._is_proof else 0.2 * allowance
        is_worthwhile = at_least.mean > worthwhile
        is_sure = at_least.low(self._takeover_quantile()) > 0
        to_leave = at_most.growth_to_show_below(quantile, allowance)
        to_take_over = np.where(is_worthwhile, at_least.growth(quantile, 0), np.inf)
        growth = np.minimum(to_leave, to_take_over)
        return _CostVerdict(highest > allowance, is_worthwhile & is_sure, growth)

    def _takeover_quantile(self) -> float:
        """A wrong change of incumbent breaks no guarantee, but it wastes work.

        Any rival can cause one. So where races are dear, the risk is spread over the rivals.
        """
        if self._is_proof or self.sampler.is_slow(self.incumbent.variant):
            return self.rounds.quantile(EXPLORATION.risk / len(self.rivals))
        return self.rounds.quantile(self.rules.risk)

    def _sampled_gains(self, samples: Floats) -> tuple[SampleMeans, SampleMeans]:
        """Return the gains twice: with the floors for an upper bound, and for a lower bound."""
        customers = self.rounds.customers
        at_most = SampleMeans.of(samples, floors_of_gains(self.incumbent, self.rivals, customers))
        floors = np.zeros(len(self.rivals))
        is_ahead = at_most.mean > 0  # the lower bounds of the others do not matter
        if is_ahead.any():
            ahead = list(compress(self.rivals, is_ahead))
            floors[is_ahead] = floors_of_losses(self.incumbent, ahead, customers)
        return at_most, at_most._replace(floor=floors)

    def _judge_service(self, shortfalls: Floats, risk: float) -> _ServiceVerdict:
        """`shortfalls` has the axes (shortfall, runner, replication), with the incumbent first.

        A stock meets the target if it is below the limit plus the slack, and misses it if it is
        above the limit. Within the slack both can be shown, and the middle of it then decides.
        """
        target, limit = self.goal.target, self.goal.limit
        if target is None:
            everyone = np.ones(len(self.rivals), bool)
            return _ServiceVerdict(everyone, everyone, np.zeros(len(self.rivals)))
        floors = score_floors(self._runners, self.rounds.customers)[1:]
        means = SampleMeans.of(shortfalls[: len(floors)], floors)
        # Any one of its shortfalls can put a rival out, so the risk of that is spread over them.
        # To meet the target a stock must pass them all, which needs no such care.
        to_miss = self.rounds.quantile(risk / 2 / len(floors))
        to_meet = self.rounds.quantile(risk)
        with_slack = limit * (1 + target.slack)
        is_past_middle = means.mean > limit * (1 + target.slack / 2)
        misses = means.low(to_miss) > limit
        meets = means.high(to_meet) <= with_slack

        own = slice(len(self._limits_met)), 0
        self._limits_met |= meets[own]
        incumbent_misses = ~self._limits_met & misses[own] & is_past_middle[own]
        growth = np.minimum(
            means.growth_to_show_below(to_meet, with_slack).max(axis=0),
            means.growth_to_show_above(to_miss, limit).min(axis=0),
        ).clip(max=1e18)
        return _ServiceVerdict(
            may_meet=~np.asarray(misses[:, 1:].any(axis=0)),
            surely_meets=np.asarray((meets & ~is_past_middle)[:, 1:].all(axis=0)),
            growth=growth[1:],
            incumbent_misses=bool(incumbent_misses.any()),
            incumbent_growth=growth[0],
        )


def _with_better_service(sampler: Sampler, missing: Candidate, run: Run) -> Candidate:
    """Return the cheapest move that seems to meet the target, or else the one nearest to it.

    More stock is the cure, unless customers mind its age. A stock that has missed before is not
    tried again, so the search cannot go round in circles.
    """
    variant, policy = missing
    goal, chain = variant.goal, variant.chain
    goal.require_headroom(policy)
    sampler.missed.add(missing)
    if chain.supplied_by:
        moves = BranchSearch(goal, partial(sampler.batch, variant, run=run)).proposals(policy)
    elif chain.age_preference:
        moves = all_moves(chain, policy, within=goal.within)
    else:
        moves = additions(chain, policy, goal.within)
    untried = [move for move in variant.candidates(moves) if move not in sampler.missed]

    scores = sampler.scores([missing, *untried], run).mean(axis=2)
    own_miss, *missed_by = goal.missed_by(scores[1:])
    if untried:
        best = int(np.lexsort((scores[0, 1:], missed_by))[0])
        # This run alone may not show the miss that all the rounds together did.
        if missed_by[best] < own_miss or own_miss == 0:
            return untried[best]
    runs_out = sampler.batch(variant, [policy], run)["stockout_probability"].any()
    if chain.age_preference or not runs_out:
        raise UnreachableTarget.because("no change of stock comes any closer")
    shortfalls = scores[1:, 0]
    return Candidate(variant, _doubled(missing, shortfalls >= min(shortfalls.max(), goal.limit)))


def _doubled(candidate: Candidate, is_short: Flags) -> Policy:
    """Double the stock of the sellers that are short, to settle whether stock is the cause."""
    chain, policy = candidate.variant.chain, candidate.policy
    unit = grain(chain)
    extra = unit * math.ceil(spread(chain) / len(chain.sellers) / unit + 1)
    short_sellers = compress(chain.sellers, np.broadcast_to(is_short, len(chain.sellers)))
    return policy.moved({seller: policy.stock[seller] + extra for seller in short_sellers})
