"""The SimPy engine as a method: replications, replays, and the checks at their ends."""

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import get_args

import numpy as np

from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.measures import Measures
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.simulation.draws import Draws, Window, too_fine_to_draw
from serialsim.simulation.totals import Log, Totals, measures

from .customer import Customer
from .demand import Visit, make_demand
from .promises import broken, init_fault, naming_fault, overrides
from .system import System, Watcher


class SimPyEngine(Simulator):
    name = "simpy"
    honours = frozenset(get_args(Feature))
    replications = 16
    default_customers = 100_000

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        faults = (check(s.cls) for s in chain.subclasses for check in (naming_fault, init_fault))
        return next(filter(None, faults), None) or _idle_offer(chain) or too_fine_to_draw(chain)

    def customers_per_second(self, chain: Chain) -> float:
        return 1.6e5 / (4 + chain.size)

    def simulate(self, chain: Chain, policy: Policy, run: Run) -> Measures:
        each = [_replicate(Draws(chain, run, n), policy)[0] for n in range(run.replications)]
        own_demand = chain.demand and overrides(chain.demand.cls, "arrivals")
        return measures(chain, each, Draws(chain, run).window().length if own_demand else None)

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        """A stage that holds earmarked units back can have more than its stock on hand."""
        each = [_replicate(Draws(chain, run, n), policy)[1] for n in range(run.replications)]
        return [
            np.sum(list(zip_longest(np.zeros(stock + 1), *shares, fillvalue=0)), axis=1) / len(each)
            for stock, *shares in zip(policy.stock, *each, strict=True)
        ]

    def replay(
        self,
        draws: Draws,
        policy: Policy,
        visits: list[Visit],
        watcher: Watcher | None = None,
    ) -> Log:
        """Serve these customers, and run on until their units have come, or never will."""
        system = System(draws, policy, Window(0.0, 0.0, math.inf), watcher)
        served: list[Customer] = []
        system.env.process(system.admit(visits, served.append))
        system.run_past(visits[-1][0] if visits else 0.0)
        system.wind_down()
        columns = (
            np.array([getattr(customer, name) for customer in served]) for name in Log._fields
        )
        return Log(*columns)


def _replicate(draws: Draws, policy: Policy) -> tuple[Totals, list[Floats]]:
    """The totals, and each stage's share of time at each level."""
    window = draws.window()
    system = System(draws, policy, window)
    system.env.process(system.admit(_visits(draws, window)))
    system.run_until(window.opens)
    for stage in system.stages:
        stage.shelf.restart(window.opens)
    system.run_until(window.closes)
    system.audit()

    ledger = system.ledger
    for customer, _, promised in system.sales.owed.values():
        ledger.stopped_waiting(customer, promised, window.closes)
    shares = [stage.shelf.shares(window.closes) for stage in system.stages]
    on_hand = np.array([share @ np.arange(len(share)) for share in shares])
    return Totals(np.array(ledger.counts), on_hand, np.array(ledger.time_in_transit)), shares


def _visits(draws: Draws, window: Window) -> Iterator[Visit]:
    chain, demand = draws.chain, make_demand(draws, window.starts)
    rush_ends = window.starts + chain.lead_time if draws.run.opening_share < 1 else -math.inf
    peak = chain.rate * (max(chain.season.factors) if chain.season else 1)
    for visit in demand.checked_arrivals(most=100 * peak * window.closes + 100_000):
        if visit[0] >= rush_ends or draws.admitted(1)[0]:
            yield visit
    raise broken(demand, f"ran out of customers before the run's end at {window.closes:g}")


def _idle_offer(chain: Chain) -> str | None:
    retailer, *upstream = chain.stage or [None]
    used = retailer.cls.offer if retailer else None  # type: ignore[attr-defined]
    for given in filter(None, upstream):
        if overrides(given.cls, "offer") and given.cls.offer is not used:  # type: ignore[attr-defined]
            return f"{given.cls.__name__} defines offer(), which only the retailer is asked for"
    return None
