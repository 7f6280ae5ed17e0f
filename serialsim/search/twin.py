"""The nearest chain without a user's classes, fitted to pilot runs. Its best stock is a start.

The twin meets the same customers as the pilot. Where a class only does what some field could,
the fit therefore has next to no noise.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from serialsim.evaluation.registry import CUSTOMER_ENGINE, built_in
from serialsim.evaluation.sharing import measure
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.estimate import Estimate
from serialsim.model.measures import CHARGE, Batch
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

from .choices import Candidate, Variant
from .goal import Goal
from .sampler import Sampler
from .steps import on_grain, spread

_CUSTOMERS = 40_000  # in a pilot
_SHARE_OF_THE_BUDGET = 1 / 16  # the most for one pilot
_HALVINGS = 10
_SURE = 3.0  # standard errors by which the twin must differ, for a field to be fitted
_NEGLIGIBLE = 0.005

Measure = Callable[[Chain], Batch]

# Each takes a usual wait, and a factor with which patience grows.
_TOLERANCES: tuple[Callable[[float, float], object], ...] = (
    lambda wait, factor: wait * factor,
    lambda wait, factor: {"distribution": "exponential", "mean": wait * factor},
    lambda wait, factor: {"distribution": "uniform", "low": 0, "high": wait * factor},
    lambda _, factor: {"values": [0, "inf"], "weights": [1, factor]},
)


class Twin:
    """`_thinning` is the share of customers who would buy from a full shelf."""

    def __init__(self, sampler: Sampler, variant: Variant) -> None:
        self.sampler, self.variant, self.real = sampler, variant, variant.chain
        self.chain = self.real.replace(**dict.fromkeys(("customer", "demand", "stage", "pipe")))
        self.chain = self.chain.replace(quotes=None)
        self._thinning, self._pilots = 1.0, 0
        self._on_full_shelves: dict[str, float] = {}

    def best_policy(self, optimum: Callable[[Goal], Policy]) -> Policy:
        """Lean stock shows how customers answer any quote. The fit is then redone near the best."""
        if built_in(CUSTOMER_ENGINE).refusal(self.chain):
            return optimum(self._goal)
        self._fit_delays()
        policy = on_grain(self.chain, np.ceil(self._flows * self.chain.mean_transit))
        for _ in range(2):
            self._fit_losses(policy)
            policy = optimum(self._goal)
        return policy

    @property
    def _goal(self) -> Goal:
        """Those who never buy are no customers of the twin's, and use up part of a target."""
        goal, target = self.variant.goal, self.variant.goal.target
        if target and target.measure != "stockout_probability":
            allowed = max(1 - (1 - target.allowed) / self._thinning, target.allowed / 100)
            target = replace(target, limit=target.shortfall(allowed))
        return Goal(self.chain, goal.within, target)

    @property
    def _flows(self) -> Floats:
        """By stage, the units that are asked of it per time unit."""
        chain = self.chain
        return chain.serves @ [chain.rate * g.share * g.order_size.mean for g in chain.segments]

    def _pilot(self, policy: Policy, share: float = 1.0) -> tuple[Batch, Measure]:
        """The real chain's measures, and the way to get any twin's on the same customers."""
        self._pilots += 1
        planner = self.sampler.planner(Candidate(self.variant, policy))
        most = _SHARE_OF_THE_BUDGET * self.sampler.budget.customers
        customers = max(share * min(_CUSTOMERS, most), planner.fewest_customers)
        run: Run = planner.run(customers, Purpose.PILOT, self._pilots)
        twin = partial(measure, built_in(CUSTOMER_ENGINE), policies=[policy], run=run)
        return self.sampler.batch(self.variant, [policy], run), twin

    def _fit_delays(self) -> None:
        """With full shelves, every delay and every loss is the classes' own."""
        chain = self.chain
        ample = on_grain(chain, 2 * self._flows * chain.lead_time + 6 * spread(chain) + 4)
        real, twin = self._pilot(ample, share=0.25)
        plain = twin(chain)
        extra = self._transit(real) - self._transit(plain)
        if chain.is_one_for_one and not chain.supplied_by and self.real.stage:
            # By flow balance, a stage owes what it and those above it have beyond their stock.
            surplus = (real["on_hand"] + real["in_transit"])[0].mean(axis=0) - ample.stock
            extra[:-1] += np.cumsum(surplus[::-1])[::-1][1:] / max(_sales(real), 1e-300)
        transit = [
            max(mean + more, 0.0) if abs(more) > _NEGLIGIBLE * chain.lead_time else given
            for given, mean, more in zip(chain.transit, chain.mean_transit, extra, strict=True)
        ]
        self._on_full_shelves = {"charges": _charges(real), "backorders": real["backorders"].mean()}
        factor = 1.0
        if _differs(
            real["arrival_rate"] - real["lost_rate"], plain["arrival_rate"] - plain["lost_rate"]
        ):
            factor = max(_sales(real) / max(_sales(plain), 1e-300), _NEGLIGIBLE)
            self._thinning = max(
                _sales(real) / max(real["arrival_rate"].mean(), 1e-300), _NEGLIGIBLE
            )
        rate = [factor * rate for rate in chain.rates] if chain.supplied_by else factor * chain.rate
        self.chain = chain.replace(transit=transit, rate=rate)

    def _transit(self, batch: Batch) -> Floats:
        sold = self._flows / self.chain.rate * _sales(batch)
        flows = batch["order_rate"][0].mean(axis=0) if self.chain.is_one_for_one else sold
        return batch["in_transit"][0].mean(axis=0) / np.maximum(flows, 1e-300)

    def _fit_losses(self, policy: Policy) -> None:
        """The gaps' spread answers for the stock-outs, and the tolerance for the losses."""
        real, twin = self._pilot(policy)
        stockouts, chain = real["stockout_probability"], self.real
        if not stockouts.any():
            return
        backorders = float(real["backorders"].mean()) - self._on_full_shelves["backorders"]
        if chain.customer or chain.stage:
            self._fit_tolerance(real, twin, backorders)
        may_be_bursty = (chain.demand or chain.pipe) and not chain.season
        if may_be_bursty and _differs(stockouts, twin(self.chain)["stockout_probability"]):
            wanted = "stockout_probability", float(stockouts.mean())
            self.chain = self._matched("gap_cv", lambda x: x**0.3, twin, *wanted, slope=1)
        self._fit_tolerance(real, twin, backorders)
        if (charges := _charges(real) - self._on_full_shelves["charges"]) > 0 and backorders > 0:
            each = chain.backorder_cost + charges / backorders
            self.chain = self.chain.replace(backorder_cost=each)

    def _fit_tolerance(self, real: Batch, twin: Measure, backorders: float) -> None:
        """Each family is made to lose as many. The one whose waits come nearest is kept."""
        lost = real["lost_rate"] - (1 - self._thinning) * real["arrival_rate"]
        if _differs(lost, twin(self.chain)["lost_rate"]):
            scale = math.sqrt(self.chain.lead_time / self.chain.rate) or 1.0
            wanted = "lost_rate", float(lost.mean())
            fits = [
                self._matched("tolerance", partial(form, scale), twin, *wanted, slope=-1)
                for form in _TOLERANCES
            ]
            self.chain = min(fits, key=lambda fit: abs(twin(fit)["backorders"].mean() - backorders))

    def _matched(
        self,
        field: str,
        value: Callable[[float], object],
        twin: Measure,
        name: str,
        wanted: float,
        slope: int,
    ) -> Chain:
        """Bisects a factor from 1/400 to 400, with which the measure has this sign of slope."""
        low, high = -6.0, 6.0
        for _ in range(_HALVINGS):
            self.sampler.budget.check_time()
            middle = (low + high) / 2
            chain = self.chain.replace(**{field: value(math.exp(middle))})
            too_far = slope * (twin(chain)[name].mean() - wanted) > 0
            low, high = (low, middle) if too_far else (middle, high)
        return chain


def _sales(batch: Batch) -> float:
    return float((batch["arrival_rate"] - batch["lost_rate"]).mean())


def _charges(batch: Batch) -> float:
    return sum(float(batch.tally(name).mean()) for name in batch.tallies if name.startswith(CHARGE))


def _differs(real: Floats, twin: Floats) -> bool:
    gap = Estimate((real - twin)[0])
    return abs(gap.mean) > max(_SURE * gap.standard_error, _NEGLIGIBLE * abs(real.mean()))
