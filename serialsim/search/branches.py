"""Improves all the branches of a tree at once, so that the work grows in step with its stages.

Stages at one depth head branches that share no stage. One trial can therefore move them all, and
show in each branch's own cost what its move did. That leaves out what the branches do to each
other through their depot, so the moves that look good are only proposed, and measured together.
A target is met by a price on the shortfall, which also trades stock between a chain's stages.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np

from serialsim.analytic.flows import fed_by
from serialsim.model.batch import Batch
from serialsim.model.distribution import Floats
from serialsim.model.measures import MEASURES, PRICES, Axis
from serialsim.model.policy import Policy
from serialsim.search.goal import Goal
from serialsim.search.moves import Changes, shared_out
from serialsim.search.steps import step_sizes, uneven_steps

_CAUTION = 0.5  # standard errors by which a move must gain
_SERVICE_CAUTION = 2.0
_COST_OF_SERVICE = 0.15  # about the share by which cost rises, for a share less of shortfall
_PRICES = np.append(0, np.geomspace(1e-3, 1e5, 400))  # of the allowed shortfall, in total costs

Trial = dict[int, Changes]  # by the stage that heads the branch


@dataclass
class Branches:
    """`doubt` is about how much more a longer run might have gained than the last."""

    goal: Goal
    measure: Callable[[Sequence[Policy]], Batch]
    doubt: float = 0.0

    def improved(self, policy: Policy) -> Policy:
        """Follow proposals while one is better."""
        while True:
            options = [policy, *self.proposals(policy)]
            scores = self.goal.scores(self.measure(options))
            cost, misses = scores[0].mean(axis=1), self.goal.misses(self._cautious(scores[1:], -1))
            cost[0] -= self.goal.allowance(cost[0]) / 50
            if not (best := int(np.lexsort((cost, misses))[0])):
                return policy
            if misses[best]:
                self.goal.require_headroom(options[best])
            policy = options[best]

    def proposals(self, policy: Policy) -> list[Policy]:
        """The best moves of all branches together, of each depth, and the better part of those."""
        trials = list(self._trials(policy))
        batch = self.measure([policy, *(_after(policy, [*trial.values()]) for trial in trials)])
        costs = self._branch_costs(batch)
        gains = costs[0] - costs[1:]
        error, tried = _error(gains, 1), np.zeros((len(trials), len(policy.stock)), bool)
        for row, trial in enumerate(trials):
            tried[row, list(trial)] = True
        gain = np.where(tried, gains.mean(axis=1) - _CAUTION * error, -np.inf)

        found, cost = [], float(costs[0].mean(axis=0)[self._depths[0]].sum())
        for merit in self._merits(gain, batch, cost):
            rows, best = merit.argmax(axis=0), merit.max(axis=0)
            for stages in (range(len(best)), *self._depths):
                ranked = sorted((at for at in stages if best[at] > 0), key=lambda at: -best[at])
                changes = [trials[rows[stage]][stage] for stage in ranked]
                found += [_after(policy, changes[: -(-len(changes) // n)]) for n in (1, 2, 8)]
        self.doubt = float(np.where(abs(gain) < 2 * error, error / 2, 0).max(axis=0).sum())
        if 0 < self.goal.limit < np.inf:
            shortfalls = self.goal.scores(batch.by_policy()[0])[1:, 0]
            caution = (self._cautious(shortfalls, 1) - shortfalls.mean(axis=1)).mean()
            self.doubt += _COST_OF_SERVICE * abs(cost) * float(caution) / self.goal.limit
        most = self.goal.chain.most_stock
        return [p for p in dict.fromkeys(found) if p != policy and sum(p.stock) <= most]

    @cached_property
    def _depths(self) -> list[list[int]]:
        """The stages at each depth, from the top."""
        chain = self.goal.chain
        depths = sorted((len(chain.route(stage)), stage) for stage in range(chain.size))
        return [[at for _, at in same] for _, same in groupby(depths, lambda pair: pair[0])]

    @cached_property
    def _steps(self) -> list[list[int]]:
        """By stage: a short, a middling and a long step, and that of a batch."""
        chain, fed = self.goal.chain, fed_by(self.goal.chain)
        steps = []
        for stage in range(chain.size):
            ladder = step_sizes(chain, stage if chain.supplied_by else None)[::-1]
            some = [ladder[min(rung, len(ladder) - 1)] for rung in (5, 3, 1)]
            steps.append(some + (uneven_steps(chain, fed[stage] or [stage]) or some)[-1:])
        return steps

    def _trials(self, policy: Policy) -> Iterator[Trial]:
        fed = fed_by(self.goal.chain)
        for stages in self._depths:
            for steps in dict.fromkeys(zip(*(self._steps[at] for at in stages), strict=True)):
                pairs = list(zip(stages, steps, strict=True))
                yield {at: {at: step} for at, step in pairs}
                yield {at: {at: -min(step, policy.stock[at])} for at, step in pairs}
            below = {at: min(self._steps[b][1] for b in fed[at]) for at in stages if fed[at]}
            for sign in (1, -1) if below else ():
                yield {at: shared_out(policy, at, fed[at], sign * below[at]) for at in below}

    def _branch_costs(self, batch: Batch) -> Floats:
        """The axes are (policy, replication, stage). Users' charges are in no branch of a tree."""
        chain = self.goal.chain
        if not chain.supplied_by:
            return np.repeat(self.goal.scores(batch)[0][..., None], chain.size, axis=-1)
        costs = np.zeros_like(batch["on_hand"])
        for name, each in PRICES.values():
            if MEASURES[name].axis is not Axis.STAGE:
                by_segment = batch[f"class_{name}"] * each(chain)
                by_seller = by_segment.reshape(*costs.shape[:2], len(chain.sellers), -1)
                costs[..., chain.sellers] += by_seller.sum(axis=-1)
            elif prices := each(chain):
                costs += batch[name] * prices
        return chain.echelons(costs)

    def _merits(self, gain: Floats, batch: Batch, cost: float) -> Iterator[Floats]:
        """The gains by trial and stage, less a price for worse service."""
        goal, chain = self.goal, self.goal.chain
        if goal.target is None:
            yield gain
            return
        shortfalls, weights = goal.by_seller(batch)
        short, unit = np.zeros((len(gain) + 1, chain.size)), (abs(cost) or 1) / (goal.limit or 1)
        if goal.limits > 1:
            short[:, chain.sellers] = np.maximum(self._cautious(shortfalls, 1) - goal.limit, 0)
            prices = _PRICES[-1:]
        else:
            short[:, chain.sellers] = (shortfalls * weights).mean(axis=1)
        worse = chain.echelons(short[1:] - short[0])
        if goal.limits == 1:
            room = goal.limit - float(self._cautious((shortfalls * weights)[0].sum(axis=1), 0))
            prices = _prices_that_meet(gain, worse * unit, room * unit)
        yield from (gain - price * unit * worse for price in prices)

    def _cautious(self, shortfalls: Floats, axis: int) -> Floats:
        """Means over the replications, raised where the slack may not cover their error."""
        target = self.goal.target
        slack = target.allowed * target.slack if target else 0.0
        margin = _SERVICE_CAUTION * _error(shortfalls, axis) - slack
        return shortfalls.mean(axis=axis) + np.maximum(margin, 0)


def _prices_that_meet(gain: Floats, worse: Floats, room: float) -> Floats:
    """The lowest price at which the best moves together seem to meet a total target, and two
    higher ones, since moves at different depths do not quite add up."""

    def meets(price: float) -> bool:
        merit = gain - price * worse
        chosen = np.take_along_axis(worse, merit.argmax(axis=0)[None], axis=0)[0]
        return bool(chosen[merit.max(axis=0) > 0].sum() <= room)

    first = next((n for n, price in enumerate(_PRICES) if meets(price)), len(_PRICES))
    return _PRICES[np.minimum([first, first + 1, first + 4], len(_PRICES) - 1)]


def _error(samples: Floats, axis: int) -> Floats:
    """The standard error of the mean, which is 0 for an analytical method."""
    return samples.std(axis=axis) / np.sqrt(max(samples.shape[axis] - 1, 1))


def _after(policy: Policy, moves: Sequence[Changes]) -> Policy:
    stock = list(policy.stock)
    for changes in moves:
        for stage, units in changes.items():
            stock[stage] += units
    return Policy(tuple(max(level, 0) for level in stock)).moved({}, policy.reserve)
