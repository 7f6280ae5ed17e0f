"""The stock of a tool that knows no tolerance: it assumes that every customer waits, or none."""

import dataclasses
import math

from serialsim.evaluation.registry import find_method
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import Batch
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.search.auto import auto_search
from serialsim.search.budget import Budget
from serialsim.search.goal import Goal
from serialsim.search.start import first_answer

_WITHIN = 0.005
_SECONDS = 5  # at the engine's nominal speed


def if_all_wait(chain: Chain, target: Target | None, seed: int) -> Policy:
    """Nobody is lost, so a shortage needs another price.

    That is the `backorder_cost` where there is one, and otherwise the lost-sale cost, charged
    for each stock-out. A target limits the stock-out probability.
    """
    patient = _with_tolerance(chain, math.inf).replace(age_preference=None)
    target = target and dataclasses.replace(target, measure="stockout_probability")
    if chain.backorder_cost or not any(c.lost_sale_cost for c in chain.customer_classes):
        return _searched(Goal(patient, _WITHIN, target), seed)
    goal = _PricedStockOuts(patient, _WITHIN, target)
    if patient.features:
        return _searched(goal, seed)
    return first_answer(goal, Budget(math.inf, math.inf))  # exact measures, as nobody is lost


def if_none_wait(chain: Chain, target: Target | None, seed: int) -> Policy:
    """Every stock-out is a lost sale."""
    return _searched(Goal(_with_tolerance(chain, 0.0), _WITHIN, target), seed)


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
