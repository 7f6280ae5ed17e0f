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

from .context import Context, Observer
from .contracts import broken
from .demand import Arrival, checked_arrivals, make_demand, visits
from .ledger import Ledger
from .system import System
from .validation import class_fault, overrides


class SimPyEngine(Simulator):
    name = "simpy"
    honours = frozenset(get_args(Feature))
    replications = 16
    default_customers = 100_000

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        return class_fault(chain) or too_fine_to_draw(chain)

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
        self, draws: Draws, policy: Policy, arrivals: list[Arrival], observer: Observer
    ) -> Log:
        """Serve these customers, and run on until their units have come, or never will."""
        served = list(visits(draws, arrivals))
        system = System(Context(draws, 0.0, observer), policy, served)
        system.run_past(served[-1].time if served else 0.0)
        system.wind_down()
        return Log(*(np.array([getattr(visit, name) for visit in served]) for name in Log._fields))


def _replicate(draws: Draws, policy: Policy) -> tuple[Totals, list[Floats]]:
    """The totals, and each stage's share of time at each level."""
    window = draws.window()
    ledger = Ledger(draws.chain, policy.stock, window)
    context = Context(draws, window.starts, ledger)
    system = System(context, policy, visits(draws, _arrivals(draws, window)))
    system.run_until(window.closes)
    system.audit()

    for visit in system.sales.owed:
        ledger.settle(window.closes, visit)
    shares = [ledger.shares(stage) for stage in range(draws.chain.size)]
    on_hand = np.array([share @ np.arange(len(share)) for share in shares])
    return Totals(np.array(ledger.counts), on_hand, np.array(ledger.time_in_transit)), shares


def _arrivals(draws: Draws, window: Window) -> Iterator[Arrival]:
    chain, demand = draws.chain, make_demand(draws, window.starts)
    rush_ends = window.starts + chain.lead_time if draws.run.opening_share < 1 else -math.inf
    peak = chain.rate * (max(chain.season.factors) if chain.season else 1)
    for arrival in checked_arrivals(demand, most=100 * peak * window.closes + 100_000):
        if arrival[0] >= rush_ends or draws.admitted(1)[0]:
            yield arrival
    raise broken(demand, f"ran out of customers before the run's end at {window.closes:g}")
