"""A surrogate: the nearest chain without a user's classes, fitted to pilot runs.

Its best stock is where the search starts. It meets the same customers as the pilots, so the fit has
next to no noise where a class only does what some field could.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from serialsim.analytic.flows import flows, spread
from serialsim.evaluation.registry import CUSTOMER_ENGINE, built_in
from serialsim.evaluation.sharing import measure
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.estimate import Estimate
from serialsim.model.measures import CHARGE
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.search.choices import Candidate, Variant
from serialsim.search.goal import Goal
from serialsim.search.racing.sampler import Sampler
from serialsim.search.steps import on_grain

_CUSTOMERS = 60_000  # in the last pilot
_SHARE_OF_THE_BUDGET = 1 / 12  # the most for it
_HALVINGS = 10
_SURE = 3.0  # standard errors by which the two must differ, for a field to be fitted
_NEGLIGIBLE = 0.005
_TINY = 1e-300

# Each takes a usual wait, and a factor with which patience grows.
_TOLERANCES: tuple[Callable[[float, float], object], ...] = (
    lambda wait, factor: wait * factor,
    lambda wait, factor: {"distribution": "exponential", "mean": wait * factor},
    lambda wait, factor: {"distribution": "uniform", "low": 0, "high": wait * factor},
    lambda _, factor: {"values": [0, "inf"], "weights": [1, factor]},
)


class _Pilot(NamedTuple):
    policy: Policy
    run: Run
    real: Batch

    def of(self, surrogate: Chain) -> Batch:
        return measure(built_in(CUSTOMER_ENGINE), surrogate, [self.policy], self.run)


class Surrogate:
    """`chain` is the fit so far."""

    def __init__(self, sampler: Sampler, variant: Variant) -> None:
        self.sampler, self.variant, self.real = sampler, variant, variant.chain
        classes = dict.fromkeys(("customer", "demand", "stage", "pipe", "quotes"))
        self.chain = self.real.replace(**classes)
        self._willing = 1.0  # the share of customers who would buy from a full shelf
        self._pilots: list[_Pilot] = []

    def best_policy(self, optimum: Callable[[Goal], Policy]) -> Policy:
        """Full shelves show the classes' own delays and losses, and lean ones how customers answer
        a quote. The fit is then redone at the surrogate's best stock."""
        if built_in(CUSTOMER_ENGINE).refusal(self.chain):
            return optimum(self._goal)
        full = self._pilot(2 * self._units * self.chain.lead_time + 6 * spread(self.chain) + 4, 0.2)
        delays = self._delays(full)
        self._fit_rate(full)
        lean = np.ceil(self._units * np.maximum(self.chain.mean_transit + delays, 0))
        sells = np.array(self.chain.rates) > 0
        self._pilot(np.where(sells, np.ceil(lean / 3), 2 * lean), 0.2)
        self._pilot(lean, 0.4)
        self._fit_transit(delays)
        self._fit_losses()
        self._pilot(optimum(self._goal).stock, 1.0)
        self._fit_losses()
        return optimum(self._goal)

    @property
    def _goal(self) -> Goal:
        """Those who never buy are left out, and use up part of a target."""
        goal, target = self.variant.goal, self.variant.goal.target
        if target and target.measure != "stockout_probability":
            allowed = max(1 - (1 - target.allowed) / self._willing, target.allowed / 100)
            target = replace(target, limit=target.shortfall(allowed))
        return Goal(self.chain, goal.within, target)

    @property
    def _units(self) -> Floats:
        return np.array([flow.units for flow in flows(self.chain)])

    def _pilot(self, stock: Iterable[float], share: float) -> _Pilot:
        policy = on_grain(self.chain, stock)
        planner = self.sampler.planner(Candidate(self.variant, policy))
        most = min(_CUSTOMERS, _SHARE_OF_THE_BUDGET * self.sampler.budget.customers)
        customers = max(share * most, planner.fewest_customers)
        run = planner.run(customers, Purpose.PILOT, 1 + len(self._pilots))
        self._pilots.append(_Pilot(policy, run, self.sampler.batch(self.variant, [policy], run)))
        return self._pilots[-1]

    def _delays(self, full: _Pilot) -> Floats:
        """By stage, the time that the classes add on the way into it."""
        chain, real = self.chain, full.real

        def transit(batch: Batch) -> Floats:
            sold = self._units / chain.rate * _sales(batch).mean()
            flow = batch["order_rate"][0].mean(axis=0) if chain.is_one_for_one else sold
            return batch["in_transit"][0].mean(axis=0) / np.maximum(flow, _TINY)

        delays = transit(real) - transit(full.of(chain))
        if self.real.stage and chain.is_one_for_one and not chain.supplied_by:
            # By flow balance, a stage owes what it and those above it have beyond their stock.
            surplus = (real["on_hand"] + real["in_transit"])[0].mean(axis=0) - full.policy.stock
            delays[:-1] += np.cumsum(surplus[::-1])[::-1][1:] / max(_sales(real).mean(), _TINY)
        return np.where(abs(delays) > _NEGLIGIBLE * chain.lead_time, delays, 0.0)

    def _fit_rate(self, full: _Pilot) -> None:
        chain, sales, usual = self.chain, _sales(full.real), _sales(full.of(self.chain))
        if _differs(sales, usual):
            arrivals = full.real["arrival_rate"].mean()
            self._willing = max(sales.mean() / max(arrivals, _TINY), _NEGLIGIBLE)
            rates = np.multiply(
                chain.rates, max(sales.mean() / max(usual.mean(), _TINY), _NEGLIGIBLE)
            )
            self.chain = chain.replace(rate=rates.tolist() if chain.supplied_by else rates[0])

    def _fit_transit(self, delays: Floats) -> None:
        """A delay is a longer transit, or else the wait for a departure if that fits better."""
        given, means = self.chain.transit, self.chain.mean_transit
        longer = {f"transit_{n + 1}": max(means[n] + delays[n], 0) for n in np.flatnonzero(delays)}
        self.chain = self.chain.replace(**longer)
        for stage in np.flatnonzero(delays > 0) if not self.chain.departures else ():
            interval = float(f"{2 * delays[stage]:.2g}")  # a round one may keep the class's phase
            changes = {f"transit_{stage + 1}": given[stage], f"departures_{stage + 1}": interval}
            self.chain = min(self.chain, self.chain.replace(**changes), key=self._misfit)

    def _fit_losses(self) -> None:
        """The gaps' spread answers for the stock-outs, and the tolerance for the losses."""
        real, (full, *_, last) = self.real, self._pilots
        stockouts = last.real["stockout_probability"]
        if not stockouts.any():
            return
        if real.customer or real.stage:
            self._fit_tolerance()
        may_be_bursty = (real.demand or real.pipe) and not real.season
        if may_be_bursty and _differs(stockouts, last.of(self.chain)["stockout_probability"]):
            self.chain = self._matched(
                "gap_cv", lambda x: x**0.3, "stockout_probability", stockouts
            )
        self._fit_tolerance()
        charges = _charges(last.real) - _charges(full.real)
        backorders = last.real["backorders"].mean() - full.real["backorders"].mean()
        if charges > 0 and backorders > 0:
            self.chain = self.chain.replace(
                backorder_cost=real.backorder_cost + charges / backorders
            )

    def _fit_tolerance(self) -> None:
        """Each family is made to lose as many in the last pilot. The others choose among them."""
        last = self._pilots[-1]
        if _differs(lost := self._lost(last), last.of(self.chain)["lost_rate"]):
            wait = math.sqrt(self.chain.lead_time / self.chain.rate) or 1.0
            forms = (partial(form, wait) for form in _TOLERANCES)
            fits = [self._matched("tolerance", form, "lost_rate", lost) for form in forms]
            self.chain = min(fits, key=self._misfit)

    def _lost(self, pilot: _Pilot) -> Floats:
        """For want of stock."""
        return pilot.real["lost_rate"] - (1 - self._willing) * pilot.real["arrival_rate"]

    def _misfit(self, surrogate: Chain) -> float:
        """How far its losses and stock-outs are from those of the lean pilots, as shares."""
        pairs = []
        for pilot in self._pilots[1:]:
            batch, stockouts = pilot.of(surrogate), pilot.real["stockout_probability"]
            pairs += [
                (self._lost(pilot), batch["lost_rate"]),
                (stockouts, batch["stockout_probability"]),
            ]
        ours, theirs = np.array([[side.mean() for side in pair] for pair in pairs]).T
        return float((((ours - theirs) / (abs(ours) + theirs + _TINY)) ** 2).sum())

    def _matched(
        self, field: str, value: Callable[[float], object], name: str, wanted: Floats
    ) -> Chain:
        """Bisects a factor from 1/400 to 400. Patience lowers a measure, and bursts raise it."""
        low, high = -6.0, 6.0
        for _ in range(_HALVINGS):
            self.sampler.budget.check_time()
            middle = (low + high) / 2
            chain = self.chain.replace(**{field: value(math.exp(middle))})
            is_above = self._pilots[-1].of(chain)[name].mean() > wanted.mean()
            low, high = (middle, high) if is_above == (field == "tolerance") else (low, middle)
        return chain


def _sales(batch: Batch) -> Floats:
    return batch["arrival_rate"] - batch["lost_rate"]


def _charges(batch: Batch) -> float:
    return sum(float(batch.tally(name).mean()) for name in batch.tallies if name.startswith(CHARGE))


def _differs(real: Floats, surrogate: Floats) -> bool:
    gap = Estimate((real - surrogate)[0])
    return abs(gap.mean) > max(_SURE * gap.standard_error, _NEGLIGIBLE * abs(real.mean()))
