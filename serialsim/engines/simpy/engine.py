"""The SimPy engine as a method: replications, replays and futures."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, takewhile, tee
from typing import Any, NamedTuple, get_args

import numpy as np

from serialsim.engines.draws import Draws, Given, Window, too_fine_to_draw
from serialsim.engines.futures import SUMS, Candidates, Futures, StepTotals, cut_offs
from serialsim.engines.simpy.checks.contracts import broken
from serialsim.engines.simpy.checks.hooks import checked_arrivals
from serialsim.engines.simpy.checks.inspection import overrides, sees_units
from serialsim.engines.simpy.checks.validation import class_fault
from serialsim.engines.simpy.demand import Arrival, make_demand, uniforms, visits
from serialsim.engines.simpy.support.context import Context, Observer
from serialsim.engines.simpy.support.ledger import Ledger, StepLedger
from serialsim.engines.simpy.support.parallel import spread
from serialsim.engines.simpy.system import System, stock_up
from serialsim.engines.totals import Log, Totals, measures
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.model.state import Schedule, State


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
        System(context, policy, coming, given.schedule, given.start).run_out()
        served = list(kept)
        return Log(*(np.array([getattr(visit, name) for visit in served]) for name in Log._fields))

    def player(
        self,
        chain: Chain,
        futures: Futures | int,
        start: State | None = None,
        seed: int = 0,
        part: int = 0,
    ) -> "SimPyPlayer":
        """What runs these futures over dates. A number stands for so many of the chain's demand."""
        return SimPyPlayer(Draws(chain, Run(seed), part), futures, start)

    def _replicated(
        self, chain: Chain, policies: Sequence[Policy], run: Run
    ) -> list[list[Replicated]]:
        """By policy and replication."""
        count = run.replications
        jobs = [(policy, run, number) for policy in policies for number in range(count)]
        seconds = (run.warm_up + run.length) / self.customers_per_second(chain)
        done = spread(replicate, chain, jobs, seconds)
        return [done[first : first + count] for first in range(0, len(done), count)]


class SimPyPlayer:
    """Some futures and a starting state. Without one, each candidate starts with full shelves."""

    def __init__(self, draws: Draws, futures: Futures | int, start: State | None) -> None:
        self.chain, self._draws, self._futures, self._start = draws.chain, draws, futures, start
        if isinstance(futures, Futures):
            futures.check(self.chain)

    def play(self, candidates: Candidates, edges: Floats, groups: int) -> StepTotals:
        """Run every future under every candidate, and add future f to group f mod `groups`."""
        futures, edges = self._futures, np.array(edges, float)
        count = futures if isinstance(futures, int) else len(futures.first) - 1
        shape = (len(candidates.stock), groups, len(edges) - 1)
        sums: dict[str, Floats] = {}
        tallies: dict[str, Floats] = {}
        for row in range(len(candidates.stock)):
            draws = Draws(self.chain, self._draws.run, self._draws.replication)
            numbers = uniforms(draws)
            for future in range(count):
                steps = self._steps(draws, numbers, future, candidates.schedule(row), edges)
                for step, (figures, tallied) in enumerate(steps):
                    at = row, future % groups, step
                    _add(sums, shape, at, dict(zip(SUMS, figures, strict=True)))
                    _add(tallies, shape, at, tallied)
        return StepTotals(self.chain, edges, count, tallies=tallies, **sums)

    def _steps(
        self, draws: Draws, numbers: Iterator[tuple], future: int, one: Schedule, edges: Floats
    ) -> Iterator[tuple[list[Sequence], dict[str, float]]]:
        """Run one future, and give the sums of each step."""
        policy, window = one.opening, Window(0.0, edges.item(0), edges.item(-1))
        ledger = StepLedger(self.chain, self._start or State.shelved(policy.stock), window)
        context = Context(draws, 0.0, ledger, future)
        if isinstance(self._futures, int):
            coming = visits(draws, arrivals_until(context, window.closes), numbers)
        else:  # each has their random numbers, even one who comes after the horizon
            coming = iter(list(visits(draws, _listed(self.chain, self._futures, future), numbers)))
        system = System(context, policy, coming, one, self._start)
        for edge, cut in zip(edges[1:].tolist(), cut_offs(edges[1:]).tolist(), strict=True):
            system.run_until(cut)
            if edge == window.closes:
                system.audit()
                ledger.settle_at_close(system.waiting())
            yield ledger.end_step(edge)


def _add(tables: dict[str, Floats], shape: tuple, at: tuple, figures: Mapping[str, Any]) -> None:
    for name, figure in figures.items():
        if name not in tables:
            tables[name] = np.zeros(shape + np.shape(figure))
        tables[name][at] += figure


def _listed(chain: Chain, futures: Futures, future: int) -> Iterator[Arrival]:
    """The customers of one future."""
    own = slice(futures.first[future], futures.first[future + 1])
    named = {"size": futures.size, "tolerance": futures.tolerance}
    columns = {name: column[own].tolist() for name, column in named.items() if column is not None}
    if futures.segment is not None:
        sellers, ranks = np.divmod(futures.segment[own], len(chain.customer_classes))
        columns |= {"seller": sellers.tolist(), "rank": ranks.tolist()}
    for row, time in enumerate(futures.time[own].tolist()):
        yield time, {name: column[row] for name, column in columns.items()}


def arrivals_until(context: Context, horizon: float) -> Iterator[Arrival]:
    """Those that the chain's demand brings before the horizon, if it lasts so long."""
    if context.chain.rate or context.chain.demand:
        arrivals = checked_arrivals(make_demand(context), _most_arrivals(context.chain, horizon))
        yield from takewhile(lambda arrival: arrival[0] < horizon, arrivals)


def _most_arrivals(chain: Chain, until: float) -> float:
    """Past so many, a user's demand is taken to have got stuck at one time."""
    peak = chain.rate * (max(chain.season.factors) if chain.season else 1)
    return 100 * peak * until + 100_000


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
    context = Context(draws, 0.0, Observer())
    stock_up(context, Policy((0,) * draws.chain.size), None)  # a demand may read the stages
    demand = make_demand(context)
    return [time for time, _ in islice(checked_arrivals(demand), count)]


def _given_arrivals(context: Context, given: Given) -> Iterator[Arrival]:
    times, tolerances, sizes, segments = given[:4]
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
    for arrival in checked_arrivals(demand, _most_arrivals(chain, window.closes)):
        if arrival[0] >= rush_ends or draws.admitted(1)[0]:
            yield arrival
    raise broken(demand, f"ran out of customers before the run's end at {window.closes:g}")
