"""The stock of a tool that knows no tolerance: it assumes that every customer waits, or none."""

import dataclasses
import math

from serialsim.evaluation.registry import find_method
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.search.auto import auto_search
from serialsim.search.budget import Budget
from serialsim.search.goal import Goal
from serialsim.search.start import first_answer

_FINEST = 0.005
_SECONDS = 5  # at the engine's nominal speed


def if_all_wait(chain: Chain, target: Target | None, seed: int, within: float = 0.0) -> Policy:
    """Nobody is lost, so a shortage needs another price.

    That is the `backorder_cost` where there is one, and otherwise the lost-sale cost, charged
    for each stock-out. A target limits the customers, or units, that wait.
    """
    within = max(within, _FINEST)
    patient = _with_tolerance(chain, math.inf).replace(age_preference=None)
    if target and target.measure.startswith("lost_"):
        stand_in = "stockout_probability" if target.measure == "lost_share" else "fill_rate"
        limit = Target(stand_in, 0.0).shortfall(target.limit)
        target = dataclasses.replace(target, measure=stand_in, limit=limit)
    groups = chain.segments
    if any(g.backorder_cost for g in groups) or not any(g.lost_sale_cost for g in groups):
        return _searched(Goal(patient, within, target), seed)
    if chain.supplied_by or chain.rate_cv or not chain.is_one_for_one:
        raise InputError("the search for such a chain cannot put a price on a stock-out")
    goal = _PricedStockOuts(patient, within, target)
    if patient.features:
        return _searched(goal, seed)
    return first_answer(goal, Budget(math.inf, math.inf))  # exact measures, as nobody is lost


def if_none_wait(chain: Chain, target: Target | None, seed: int, within: float = 0.0) -> Policy:
    """Every stock-out is a lost sale."""
    return _searched(Goal(_with_tolerance(chain, 0.0), max(within, _FINEST), target), seed)


class _PricedStockOuts(Goal):
    """cost + λ·π·P(stock-out), summed over the customer classes."""

    def scores(self, batch: Batch) -> Floats:
        chain, scores = self.chain, super().scores(batch)
        shares = batch["class_stockout_probability"] if chain.classes else None
        for position, group in enumerate(chain.customer_classes):
            short = batch["stockout_probability"] if shares is None else shares[..., position]
            scores[0] += chain.rate * group.share * (group.lost_sale_cost or 0.0) * short
        return scores


def _with_tolerance(chain: Chain, tolerance: float) -> Chain:
    classes = [dataclasses.replace(group, tolerance=None) for group in chain.classes or ()]
    return chain.replace(tolerance=tolerance, classes=classes or None)


def _searched(goal: Goal, seed: int) -> Policy:
    goal.require_reachable()
    method = find_method("simulation")
    speed = method.work_per_second(goal.chain)
    return auto_search(method, goal, Budget(_SECONDS * speed, math.inf), seed).policy
