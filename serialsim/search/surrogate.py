"""Finds a start for a chain whose classes run in SimPy, where a search can afford few runs.

The surrogate is the nearest chain without the user's classes. Its fields are fitted to pilot runs
of the real chain, by matching their measures. It compiles, so its best stock is quick to find. It
also meets the same customers as the pilots, so the fit has next to no noise where a class only does
what some field could.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from serialsim.analytic.flows import flows, spread
from serialsim.evaluation.registry import CUSTOMER_ENGINE, built_in
from serialsim.evaluation.shared_measures import measure
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.estimate import Estimate
from serialsim.model.measures import CHARGE
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.search.choices import Candidate, Variant
from serialsim.search.goal import Goal
from serialsim.search.moves import nearest_policy
from serialsim.search.racing.sampler import Sampler
from serialsim.search.tuning import SURROGATE

_TINY = 1e-300  # keeps a divisor above 0


class _Pilot(NamedTuple):
    """One run of the real chain."""

    policy: Policy
    run: Run
    real: Batch

    def repeated_on(self, surrogate: Chain) -> Batch:
        return measure(built_in(CUSTOMER_ENGINE), surrogate, [self.policy], self.run)


class Surrogate:
    """Fits the surrogate one field after another. `chain` is the fit so far."""

    def __init__(self, sampler: Sampler, variant: Variant) -> None:
        self.sampler, self.variant = sampler, variant
        self.real = variant.chain
        self.chain = self.real.replace(
            customer=None, demand=None, stage=None, pipe=None, quotes=None
        )
        self._willing = 1.0  # the share of customers who would buy from a full shelf
        self._pilots: list[_Pilot] = []

    def best_policy(self, search: Callable[[Goal], Policy]) -> Policy:
        """Fit the surrogate, and return what `search` finds for it.

        Full shelves show the classes' own delays and losses, and lean ones how customers answer a
        quote. The losses are then fitted again at the surrogate's best stock.
        """
        if built_in(CUSTOMER_ENGINE).refusal(self.chain):
            return search(self._goal)
        ample = 2 * self._unit_rates * self.chain.lead_time + 6 * spread(self.chain) + 4
        full = self._run_pilot(ample, share=0.2)
        delays = self._delays(full)
        self._fit_rate(full)

        in_transit = np.ceil(self._unit_rates * np.maximum(self.chain.mean_transit + delays, 0))
        sells = np.array(self.chain.rates) > 0
        self._run_pilot(np.where(sells, np.ceil(in_transit / 3), 2 * in_transit), share=0.2)
        self._run_pilot(in_transit, share=0.4)
        self._fit_transit(delays)
        self._fit_losses()

        self._run_pilot(search(self._goal).stock, share=1.0)
        self._fit_losses()
        return search(self._goal)

    @property
    def _goal(self) -> Goal:
        """The surrogate leaves out those who never buy, so they use up part of a target."""
        target = self.variant.goal.target
        if target and target.measure != "stockout_probability":
            allowed = max(1 - (1 - target.allowed) / self._willing, target.allowed / 100)
            target = replace(target, limit=target.shortfall(allowed))
        return Goal(self.chain, self.variant.goal.within, target)

    @property
    def _unit_rates(self) -> Floats:
        """The units that are asked of each stage, per time unit."""
        return np.array([flow.units for flow in flows(self.chain)])

    def _run_pilot(self, stock: Iterable[float], share: float) -> _Pilot:
        """Run the real chain for this share of the longest pilot's customers."""
        policy = nearest_policy(self.chain, stock)
        planner = self.sampler.planner(Candidate(self.variant, policy))
        affordable = SURROGATE.most_share_of_budget * self.sampler.budget.work
        customers = share * min(SURROGATE.pilot_customers, affordable)
        part = 1 + len(self._pilots)
        run = planner.run(max(customers, planner.fewest_customers), Purpose.PILOT, part)
        pilot = _Pilot(policy, run, self.sampler.batch(self.variant, [policy], run))
        self._pilots.append(pilot)
        return pilot

    def _delays(self, full: _Pilot) -> Floats:
        """Return, by stage, the time that the classes add on the way into it."""
        chain, real = self.chain, full.real

        def transit_times(batch: Batch) -> Floats:
            """By Little's law, they are the units in transit over their flow."""
            flow = self._unit_rates / chain.rate * _sales(batch).mean()
            return batch["in_transit"][0].mean(axis=0) / np.maximum(flow, _TINY)

        delays = transit_times(real) - transit_times(full.repeated_on(chain))
        if self.real.stage and chain.is_one_for_one and not chain.supplied_by:
            # By flow balance, a stage owes what it and those above it have beyond their stock.
            surplus = (real["on_hand"] + real["in_transit"])[0].mean(axis=0) - full.policy.stock
            owed = np.cumsum(surplus[::-1])[::-1]
            delays[:-1] += owed[1:] / max(_sales(real).mean(), _TINY)
        return np.where(abs(delays) > SURROGATE.negligible_share * chain.lead_time, delays, 0.0)

    def _fit_rate(self, full: _Pilot) -> None:
        """Make the surrogate sell as much from full shelves as the real chain does."""
        chain = self.chain
        sales, own_sales = _sales(full.real), _sales(full.repeated_on(chain))
        if not _differ(sales, own_sales):
            return
        least = SURROGATE.negligible_share
        self._willing = max(sales.mean() / max(full.real["arrival_rate"].mean(), _TINY), least)
        factor = max(sales.mean() / max(own_sales.mean(), _TINY), least)
        rates = [factor * rate for rate in chain.rates]
        self.chain = chain.replace(rate=rates if chain.supplied_by else rates[0])

    def _fit_transit(self, delays: Floats) -> None:
        """Model each delay as a longer transit or as a wait for a departure, whichever fits."""
        given = self.chain
        for stage in np.flatnonzero(delays):
            longer = max(given.mean_transit[stage] + delays[stage], 0)
            self.chain = self.chain.replace(**{f"transit_{stage + 1}": longer})
        if given.departures:
            return
        for stage in np.flatnonzero(delays > 0):
            interval = float(f"{2 * delays[stage]:.2g}")  # a round one may keep the class's phase
            changes = {f"transit_{stage + 1}": given.transit[stage]}
            changes[f"departures_{stage + 1}"] = interval
            self.chain = min(self.chain, self.chain.replace(**changes), key=self._misfit)

    def _fit_losses(self) -> None:
        """Fit burstiness to the stock-outs, tolerance to the losses, and charges to the waits."""
        real, full, last = self.real, self._pilots[0], self._pilots[-1]
        stockouts = last.real["stockout_probability"]
        if not stockouts.any():
            return
        if real.customer or real.stage:
            self._fit_tolerance()
        if (real.demand or real.pipe) and not real.season:
            self._fit_burstiness(stockouts)
        self._fit_tolerance()
        charges = _charges(last.real) - _charges(full.real)
        backorders = last.real["backorders"].mean() - full.real["backorders"].mean()
        if charges > 0 and backorders > 0:
            cost = real.backorder_cost + charges / backorders
            self.chain = self.chain.replace(backorder_cost=cost)

    def _fit_burstiness(self, stockouts: Floats) -> None:
        last = self._pilots[-1]
        if _differ(stockouts, last.repeated_on(self.chain)["stockout_probability"]):
            self.chain = self._bisected(
                lambda factor: self.chain.replace(gap_cv=factor**-0.3),
                "stockout_probability",
                stockouts.mean(),
            )

    def _fit_tolerance(self) -> None:
        """Make each family of tolerances lose as many in the last pilot, and keep the best fit."""
        last = self._pilots[-1]
        lost = self._lost_to_stockouts(last)
        if not _differ(lost, last.repeated_on(self.chain)["lost_rate"]):
            return
        wait = math.sqrt(self.chain.lead_time / self.chain.rate) or 1.0  # about a usual one
        families: list[Callable[[float], object]] = [
            lambda factor: wait * factor,
            lambda factor: {"distribution": "exponential", "mean": wait * factor},
            lambda factor: {"distribution": "uniform", "low": 0, "high": wait * factor},
            lambda factor: {"values": [0, "inf"], "weights": [1, factor]},
        ]

        def fitted(family: Callable[[float], object]) -> Chain:
            return self._bisected(
                lambda factor: self.chain.replace(tolerance=family(factor)),
                "lost_rate",
                lost.mean(),
            )

        self.chain = min(map(fitted, families), key=self._misfit)

    def _bisected(self, chain_at: Callable[[float], Chain], name: str, wanted: float) -> Chain:
        """Find the factor, from 1/400 to 400, at which the last pilot has the wanted measure.

        The measure must fall as the factor grows.
        """
        low, high = -6.0, 6.0
        for _ in range(SURROGATE.bisections):
            self.sampler.budget.check_time()
            middle = (low + high) / 2
            chain = chain_at(math.exp(middle))
            if self._pilots[-1].repeated_on(chain)[name].mean() > wanted:
                low = middle
            else:
                high = middle
        return chain

    def _lost_to_stockouts(self, pilot: _Pilot) -> Floats:
        return pilot.real["lost_rate"] - (1 - self._willing) * pilot.real["arrival_rate"]

    def _misfit(self, surrogate: Chain) -> float:
        """Add up the squared relative errors in losses and stock-outs, over the lean pilots."""
        total = 0.0
        for pilot in self._pilots[1:]:
            batch = pilot.repeated_on(surrogate)
            for real, fitted in [
                (self._lost_to_stockouts(pilot).mean(), batch["lost_rate"].mean()),
                (pilot.real["stockout_probability"].mean(), batch["stockout_probability"].mean()),
            ]:
                total += ((real - fitted) / (abs(real) + fitted + _TINY)) ** 2
        return total


def _sales(batch: Batch) -> Floats:
    return batch["arrival_rate"] - batch["lost_rate"]


def _charges(batch: Batch) -> float:
    return sum(float(batch.tally(name).mean()) for name in batch.tallies if name.startswith(CHARGE))


def _differ(real: Floats, fitted: Floats) -> bool:
    """Say whether two figures from the same customers differ surely, and by enough to matter."""
    gap = Estimate((real - fitted)[0])
    noise = SURROGATE.standard_errors * gap.standard_error
    return abs(gap.mean) > max(noise, SURROGATE.negligible_share * abs(real.mean()))
