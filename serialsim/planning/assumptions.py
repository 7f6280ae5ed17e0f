"""The stock of a tool that knows no tolerance: it assumes that every customer waits, or none.

Measured on the true chain, these stocks show what it is worth to model the tolerance.
"""

import math
from contextlib import suppress
from dataclasses import replace

from serialsim.evaluation.registry import find_method
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.search.budget import Budget, LimitReached
from serialsim.search.descent import Descent
from serialsim.search.goal import Goal
from serialsim.search.start import starting_policies
from serialsim.search.strategy import simulated_best

# These stocks are only for comparison, so their searches are short.
_LEAST_WITHIN = 0.005
_SECONDS = 5  # at the method's nominal speed

# When nobody is lost, a limit on losses becomes one on those who wait.
_MEASURES_OF_WAITING = {"lost_share": "stockout_probability", "lost_unit_share": "fill_rate"}


def if_all_wait(chain: Chain, target: Target | None, seed: int, within: float = 0.0) -> Policy:
    """Return the best stock if every customer waited.

    Nobody is lost, so a shortage needs another price. That is the `backorder_cost` where there is
    one, and otherwise the lost-sale cost, charged for each stock-out.
    """
    within = max(within, _LEAST_WITHIN)
    patient = _with_tolerance(chain, math.inf).replace(age_preference=None)
    if target and target.measure in _MEASURES_OF_WAITING:
        measure = _MEASURES_OF_WAITING[target.measure]
        target = replace(target, measure=measure, limit=Target(measure, 0).shortfall(target.limit))

    has_backorder_cost = any(segment.backorder_cost for segment in chain.segments)
    has_lost_sale_cost = any(segment.lost_sale_cost for segment in chain.segments)
    if has_backorder_cost or not has_lost_sale_cost:
        return _searched(Goal(patient, within, target), seed)
    if chain.supplied_by or chain.rate_cv or not chain.is_one_for_one:
        raise InputError("the search for such a chain cannot put a price on a stock-out")
    goal = _PricedStockOuts(patient, within, target)
    if patient.features:
        return _searched(goal, seed)
    return _solved(goal)


def if_none_wait(chain: Chain, target: Target | None, seed: int, within: float = 0.0) -> Policy:
    """Return the best stock if every stock-out were a lost sale."""
    return _searched(Goal(_with_tolerance(chain, 0.0), max(within, _LEAST_WITHIN), target), seed)


class _PricedStockOuts(Goal):
    """A goal whose cost has λ·π·P(stock-out) added, for each class of customers."""

    def scores(self, batch: Batch) -> Floats:
        chain, scores = self.chain, super().scores(batch)
        for position, group in enumerate(chain.customer_classes):
            stockouts = batch["stockout_probability"]
            if chain.classes:
                stockouts = batch["class_stockout_probability"][..., position]
            scores[0] += chain.rate * group.share * (group.lost_sale_cost or 0.0) * stockouts
        return scores


def _with_tolerance(chain: Chain, tolerance: float) -> Chain:
    classes = [replace(group, tolerance=None) for group in chain.classes or ()]
    return chain.replace(tolerance=tolerance, classes=classes or None)


def _searched(goal: Goal, seed: int) -> Policy:
    speed = find_method("simulation").work_per_second(goal.chain)
    return simulated_best(goal, Budget(_SECONDS * speed), seed)


def _solved(goal: Goal) -> Policy:
    """Descend on exact measures. The Clark–Scarf optimum would not see the price of a stock-out."""
    goal.require_reachable()
    exact, starts = find_method("exact"), starting_policies(goal)
    descent = Descent(exact, goal, Budget(_SECONDS * exact.work_per_second(goal.chain)), starts[0])
    with suppress(LimitReached):
        descent.consider([*starts, Policy((0,) * goal.chain.size)])
        descent.roughly()
    return descent.best
