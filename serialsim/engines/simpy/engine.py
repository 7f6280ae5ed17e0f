"""The SimPy engine as a method: replications, replays, and the checks at their ends."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, tee
from typing import NamedTuple, get_args

import numpy as np

from serialsim.engines.draws import Draws, Given, Window, too_fine_to_draw
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.checks.hooks import checked_arrivals
from serialsim.engines.simpy.checks.inspection import overrides, sees_units
from serialsim.engines.simpy.checks.validation import class_fault
from serialsim.engines.simpy.demand import Arrival, make_demand, visits
from serialsim.engines.simpy.support.context import Context, Observer
from serialsim.engines.simpy.support.ledger import Ledger
from serialsim.engines.simpy.support.parallel import spread
from serialsim.engines.simpy.system import System
from serialsim.engines.totals import Log, Totals, measures
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run


class Replicated(NamedTuple):
    totals: Totals
    time_at: list[dict[int, float]]  # by stage and units on hand


class SimPyEngine(Simulator):
    name = "simpy"
    honours = frozenset(get_args(Feature))
    replications = 16
    default_customers = 100_000

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        return class_fault(chain) or too_fine_to_draw(chain)

    def customers_per_second(self, chain: Chain) -> float:
        """Users' timing hooks and processes see single units, where the rest see lots."""
        links = {own.cls for own in (*(chain.stage or ()), *(chain.pipe or ())) if own}
        units = chain.mean_size if any(map(sees_units, links)) else 1
        return 1.6e5 / (4 + units * max(len(chain.route(stage)) for stage in chain.sellers))

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        own_demand = chain.demand and overrides(chain.demand.cls, "arrivals")
        timed_over = Draws(chain, run).window().length if own_demand else None
        by_policy = self._replicated(chain, policies, run)
        totals = ([one.totals for one in each] for each in by_policy)
        return Batch.of(chain, [measures(chain, each, timed_over) for each in totals])

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        """Batches, and earmarked units that are held back, put more than the stock on hand."""
        (each,) = self._replicated(chain, [policy], run)
        shares = []
        for stage, stock in enumerate(policy.stock):
            time_at: Counter[int] = Counter()
            for replication in each:
                time_at.update(replication.time_at[stage])
            times = np.bincount(list(time_at), list(time_at.values()), stock + 1)
            shares.append(times / times.sum())
        return shares

    def replay(
        self, draws: Draws, policy: Policy, given: Given, observer: Observer | None = None
    ) -> Log:
        """Serve these customers, and run on until their units have come, or never will."""
        context = Context(draws, 0.0, observer or Observer())
        arrivals = _given_arrivals(context, given)
        coming, kept = tee(visits(draws, arrivals))
        System(context, policy, coming).run_out()
        served = list(kept)
        return Log(*(np.array([getattr(visit, name) for visit in served]) for name in Log._fields))

    def _replicated(
        self, chain: Chain, policies: Sequence[Policy], run: Run
    ) -> list[list[Replicated]]:
        """By policy and replication."""
        count = run.replications
        jobs = [(policy, run, number) for policy in policies for number in range(count)]
        seconds = (run.warm_up + run.length) / self.customers_per_second(chain)
        done = spread(replicate, chain, jobs, seconds)
        return [done[first : first + count] for first in range(0, len(done), count)]


def replicate(chain: Chain, policy: Policy, run: Run, number: int) -> Replicated:
    draws = Draws(chain, run, number)
    window = draws.window()
    ledger = Ledger(chain, policy.stock, window)
    context = Context(draws, window.starts, ledger)
    system = System(context, policy, visits(draws, _arrivals(context, window)))
    system.run_until(window.closes)
    system.audit()
    return Replicated(ledger.closed(system.waiting()), ledger.time_at)


def arrival_times(draws: Draws, count: int) -> list[float]:
    """Those of the first customers that the chain's demand brings, from time 0."""
    demand = make_demand(Context(draws, 0.0, Observer()))
    return [time for time, _ in islice(checked_arrivals(demand), count)]


def _given_arrivals(context: Context, given: Given) -> Iterator[Arrival]:
    times, tolerances, sizes, segments = given
    sellers = None if segments is None else segments // len(context.chain.customer_classes)
    named = {"tolerance": tolerances, "size": sizes, "seller": sellers}
    columns = {name: column.tolist() for name, column in named.items() if column is not None}
    if isinstance(times, int):
        arrivals: Iterator[Arrival] = islice(checked_arrivals(make_demand(context)), times)
    else:
        arrivals = ((time, {}) for time in times.tolist())
    for row, (time, own) in enumerate(arrivals):
        yield time, own | {name: column[row] for name, column in columns.items()}


def _arrivals(context: Context, window: Window) -> Iterator[Arrival]:
    """Those that a run admits: in the first lead time, only its `opening_share`."""
    chain, draws, demand = context.chain, context.draws, make_demand(context)
    rush_ends = window.starts + chain.lead_time if draws.run.opening_share < 1 else -math.inf
    peak = chain.rate * (max(chain.season.factors) if chain.season else 1)
    for arrival in checked_arrivals(demand, most=100 * peak * window.closes + 100_000):
        if arrival[0] >= rush_ends or draws.admitted(1)[0]:
            yield arrival
    raise broken(demand, f"ran out of customers before the run's end at {window.closes:g}")
