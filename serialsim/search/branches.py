"""Improves all the branches of a tree at once, so that the work grows in step with its stages.

A branch is a stage with all that it feeds. The stages at one depth head branches that do not
overlap. One trial can therefore make a move in each of them, and show in each branch's own cost
what its move did. That leaves out what the branches do to each other through their depot, so the
moves that look good are only proposed, and then measured together.

A target is met by Lagrangian relaxation: a price is put on the shortfall, and raised until the
target is met. That also trades stock between the stages of a serial chain.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from serialsim.analytic.flows import fed_by
from serialsim.model.batch import Batch
from serialsim.model.distribution import Floats
from serialsim.model.measures import MEASURES, PRICES, Axis
from serialsim.model.policy import Policy
from serialsim.search.goal import Goal
from serialsim.search.moves import Changes, lot_steps, shared_out, step_sizes
from serialsim.search.tuning import BRANCHES

# The prices that are tried for the whole allowed shortfall, as multiples of the total cost.
_SHORTFALL_PRICES = np.append(0, np.geomspace(1e-3, 1e5, 400))

Trial = dict[int, Changes]  # a move in each branch, by the stage that heads it


@dataclass
class BranchSearch:
    """Searches on the figures that `measure` gives: those of one fixed run, or exact ones."""

    goal: Goal
    measure: Callable[[Sequence[Policy]], Batch]

    def improved(self, policy: Policy) -> Policy:
        """Take the best of the proposals, again and again until none is better."""
        while True:
            options = [policy, *self.proposals(policy)]
            scores = self.goal.scores(self.measure(options))
            missed_by = self.goal.missed_by(self._cautious_mean(scores[1:], axis=-1))
            costs = scores[0].mean(axis=1)
            costs[0] -= BRANCHES.least_gain * self.goal.allowance(costs[0])
            best = int(np.lexsort((costs, missed_by))[0])
            if best == 0:
                return policy
            policy = options[best]
            if missed_by[best]:
                self.goal.require_headroom(policy)

    def cost_of_margin(self, policy: Policy) -> float:
        """Guess what it costs that the policy must meet the target with a margin for noise."""
        if not 0 < self.goal.limit < math.inf:
            return 0.0
        scores = self.goal.scores(self.measure([policy]))[:, 0]
        cost, shortfalls = scores[0].mean(), scores[1:]
        margin = (self._cautious_mean(shortfalls, axis=1) - shortfalls.mean(axis=1)).mean()
        return float(BRANCHES.cost_of_service * abs(cost) * margin / self.goal.limit)

    def proposals(self, policy: Policy) -> list[Policy]:
        """Try moves in all the branches, and return combinations of each branch's best move."""
        trials = list(self._trials(policy))
        tried = [_after(policy, list(trial.values())) for trial in trials]
        batch = self.measure([policy, *tried])
        costs = self._branch_costs(batch)
        total_cost = float(costs[0].mean(axis=0)[self._stages_by_depth[0]].sum())

        # The axes are (trial, stage). A stage that heads no move of a trial gains nothing by it.
        samples = costs[0] - costs[1:]
        errors = _standard_error(samples, axis=1)
        cautious_gains = samples.mean(axis=1) - BRANCHES.gain_caution * errors
        gains = np.full(cautious_gains.shape, -np.inf)
        for row, trial in enumerate(trials):
            gains[row, list(trial)] = cautious_gains[row, list(trial)]

        proposed: list[Policy] = []
        for merits in self._merits(gains, batch, total_cost):
            proposed += self._combinations(policy, trials, merits)
        most = self.goal.chain.most_stock
        distinct = dict.fromkeys(proposed)
        return [each for each in distinct if each != policy and sum(each.stock) <= most]

    def _combinations(
        self, policy: Policy, trials: list[Trial], merits: Floats
    ) -> Iterator[Policy]:
        """Combine the moves that have merit: those of the whole tree, and those of each depth.

        Moves made together may overshoot, so the best half and the best eighth are tried too.
        """
        best_trial, best_merit = merits.argmax(axis=0), merits.max(axis=0)
        for stages in (range(len(policy.stock)), *self._stages_by_depth):
            gaining = [stage for stage in stages if best_merit[stage] > 0]
            gaining.sort(key=lambda stage: -best_merit[stage])
            moves = [trials[best_trial[stage]][stage] for stage in gaining]
            for share in (1, 1 / 2, 1 / 8):
                yield _after(policy, moves[: math.ceil(share * len(moves))])

    @cached_property
    def _stages_by_depth(self) -> list[list[int]]:
        """The stages at each depth, from the top down."""
        chain = self.goal.chain
        by_depth: dict[int, list[int]] = {}
        for stage in range(chain.size):
            by_depth.setdefault(len(chain.route(stage)), []).append(stage)
        return [by_depth[depth] for depth in sorted(by_depth)]

    @cached_property
    def _steps(self) -> list[list[int]]:
        """By stage: a short, a middling and a long step, and then that of a batch or an order."""
        chain = self.goal.chain
        fed = fed_by(chain)
        steps = []
        for stage in range(chain.size):
            sizes = step_sizes(chain, stage if chain.supplied_by else None)
            short, middling, long = (max(sizes[-1] // part, sizes[0]) for part in (32, 8, 2))
            lots = lot_steps(chain, fed[stage] or [stage])
            steps.append([short, middling, long, max(lots, default=long)])
        return steps

    def _trials(self, policy: Policy) -> Iterator[Trial]:
        """At each depth: add each step, drop it, and shift stock between depots and those fed."""
        fed = fed_by(self.goal.chain)
        for stages in self._stages_by_depth:
            by_kind = zip(*(self._steps[stage] for stage in stages), strict=True)
            for steps in dict.fromkeys(by_kind):
                pairs = list(zip(stages, steps, strict=True))
                yield {stage: {stage: step} for stage, step in pairs}
                yield {stage: {stage: -min(step, policy.stock[stage])} for stage, step in pairs}

            down: Trial = {}
            up: Trial = {}
            for depot in stages:
                if fed[depot]:
                    middling = min(self._steps[below][1] for below in fed[depot])
                    down[depot] = shared_out(policy, depot, fed[depot], middling)
                    up[depot] = shared_out(policy, depot, fed[depot], -middling)
            if down:
                yield down
                yield up

    def _branch_costs(self, batch: Batch) -> Floats:
        """Return the cost of each stage's branch, with the axes (policy, replication, stage).

        A serial chain has one stage at each depth, so each is given the whole cost. In a tree,
        what users' classes charge belongs to no branch.
        """
        chain = self.goal.chain
        if not chain.supplied_by:
            return np.repeat(self.goal.scores(batch)[0][..., None], chain.size, axis=-1)
        costs = np.zeros_like(batch["on_hand"])
        for price in PRICES.values():
            prices = price.each(chain)
            if MEASURES[price.measure].axis is not Axis.STAGE:
                by_segment = batch[f"class_{price.measure}"] * prices
                by_seller = by_segment.reshape(*costs.shape[:2], len(chain.sellers), -1)
                costs[..., chain.sellers] += by_seller.sum(axis=-1)
            elif prices:
                costs += batch[price.measure] * prices
        return chain.echelons(costs)

    def _merits(self, gains: Floats, batch: Batch, total_cost: float) -> list[Floats]:
        """Return the gains less a price for worse service, once for each price worth trying."""
        goal, chain = self.goal, self.goal.chain
        if goal.target is None:
            return [gains]
        shortfalls, weights = goal.shortfalls_by_seller(batch)
        in_money = (abs(total_cost) or 1) / (goal.limit or 1)

        def worsening(by_seller: Floats) -> Floats:
            by_stage = np.zeros((len(by_seller), chain.size))
            by_stage[:, chain.sellers] = by_seller
            return in_money * chain.echelons(by_stage[1:] - by_stage[0])

        if goal.shortfall_count > 1:  # each seller must meet the target, whatever that costs
            excess = np.maximum(self._cautious_mean(shortfalls, axis=1) - goal.limit, 0)
            return [gains - _SHORTFALL_PRICES[-1] * worsening(excess)]
        weighted = shortfalls * weights
        worse = worsening(weighted.mean(axis=1))
        room = goal.limit - float(self._cautious_mean(weighted[0].sum(axis=1), axis=0))
        return [gains - price * worse for price in _prices_that_meet(gains, worse, in_money * room)]

    def _cautious_mean(self, shortfalls: Floats, axis: int) -> Floats:
        """Return means over the replications, raised where the slack may not cover their error."""
        target = self.goal.target
        slack = target.allowed * target.slack if target else 0.0
        margin = BRANCHES.service_caution * _standard_error(shortfalls, axis) - slack
        return shortfalls.mean(axis=axis) + np.maximum(margin, 0)


def _prices_that_meet(gains: Floats, worse: Floats, room: float) -> Floats:
    """Return the lowest price at which the best moves together seem to meet a total target.

    Two higher prices come with it, since moves at different depths do not quite add up.
    """
    stages = np.arange(gains.shape[1])
    last = len(_SHORTFALL_PRICES) - 1
    lowest = last
    for position, price in enumerate(_SHORTFALL_PRICES):
        merits = gains - price * worse
        by_best_move = worse[merits.argmax(axis=0), stages]
        if by_best_move[merits.max(axis=0) > 0].sum() <= room:
            lowest = position
            break
    return _SHORTFALL_PRICES[np.minimum([lowest, lowest + 1, lowest + 4], last)]


def _standard_error(samples: Floats, axis: int) -> Floats:
    """It is 0 for an analytical method, which gives one sample."""
    return samples.std(axis=axis) / np.sqrt(max(samples.shape[axis] - 1, 1))


def _after(policy: Policy, moves: Sequence[Changes]) -> Policy:
    """Return the policy after all of these moves, with no level below 0."""
    stock = list(policy.stock)
    for changes in moves:
        for stage, units in changes.items():
            stock[stage] += units
    return Policy(tuple(max(level, 0) for level in stock)).moved({}, policy.reserve)
