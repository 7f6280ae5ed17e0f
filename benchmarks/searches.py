"""How long `optimize` takes on sizes, batches, trees and subclasses. `unit` is a SimPy run."""

import math
import statistics
import warnings
from collections import Counter

import numpy as np

import serialsim as ss
from serialsim import threads

from .figures import CHAIN, Row, tally, timed

MIXED = {"values": [1, 2, 5], "weights": [6, 3, 1]}


class Logit(ss.Customer):
    def accepts(self, quote):
        return quote == 0 or self.random.random() < 1 / (1 + math.exp(10 * (quote - 0.15)))


class Trucks(ss.Pipe):
    """`departures` of 0.3, with a process of its own so that it needs SimPy."""

    def arrival_time(self, sent, ahead, draw):
        return 0.3 * math.ceil(sent / 0.3) + 0.25

    def run(self):
        while True:
            yield self.until_waiting()
            self.dispatch()


def network(dealers, depots):
    """Unequal dealers, and above several depots a factory."""
    random, factory = np.random.default_rng(0), [2.0] * (depots > 1)
    return ss.Chain(
        rate=[*random.uniform(1, 10, dealers), *[0] * (depots + len(factory))],
        transit=[*random.uniform(0.2, 0.6, dealers), *[1 if factory else 3] * depots, *factory],
        holding=[3] * dealers + [2] * depots + [1] * len(factory),
        supplied_by=[dealers + 1 + n % depots for n in range(dealers)]
        + ([dealers + depots + 1] * depots + [None] if factory else [None]),
        tolerance=0.143,
        lost_sale_cost=180,
    )


def stores(speed):
    """One part in 20 unequal stores and a depot. At a speed of 1, a store sells five a year."""
    rates = 0.4 * speed * np.random.default_rng(0).lognormal(0, 0.6, 20)
    return ss.Chain(
        rate=[*rates, 0],
        transit=[0.1] * 20 + [2],
        holding=[18.4] * 21,
        supplied_by=[21] * 20 + [None],
        tolerance=0,
        lost_sale_cost=354,
    )


def lumpy_part(seed):
    """Like those that are fitted to real histories."""
    random = np.random.default_rng(seed)
    mean = 1.2 * 1000 ** random.random()
    return ss.Chain(
        rate=math.exp(random.uniform(-3, 0.5)),
        transit=[random.choice([2.0, 4.0, 8.0, 16.0])],
        holding=[0.05],
        tolerance=0,
        lost_sale_cost=4,
        order_size={"mean": mean, "sd": mean * random.uniform(0.5, 1.5)},
        partial_orders=True,
        minimum_order=[math.ceil(mean * random.choice([0, 1, 5])) or 1],
        rate_cv=0.5,
    )


def wider_searches(unit, dealers=100):
    batched = CHAIN.replace(order_size=MIXED, batch=[2, 4, 8, 16])
    _search(batched, within=0.1)  # compiles
    _search(network(2, 1), within=0.1)
    for work, chain, within, target in [
        ("Four stages with sizes and batches", batched, 0.005, 0.2),
        ("Eight unequal dealers and a depot", network(8, 1), 0.005, 0.3),
        (f"{dealers} dealers, 5 depots and a factory", network(dealers, 5), 0.005, 3),
        ("Four stages with a logit class, compiling it", CHAIN.replace(customer=Logit), 0.001, 1),
    ]:
        # One seed's time can be twice another's, since a proof that fails is started again.
        seeds = range(1, 6) if target < 1 else [1]
        runs = [_search(chain, seed, within=within) for seed in seeds]
        seconds = statistics.median(seconds for seconds, _ in runs)
        figure = f"{seconds / unit:.2f} SimPy run ({seconds:.1f} s; {_guarantees(runs)})"
        met = seconds <= target * unit and all(best.guarantee != "none" for _, best in runs)
        yield Row(f"{work}, `local` within {within:.1%}", figure, f"{target}", met)
    yield from _slow_and_fast_trees(unit)


def _slow_and_fast_trees(unit):
    _search(stores(1), within=0.1)  # compiles
    runs = [_search(stores(speed), within=0.01) for speed in (1, 10, 100)]
    figure = ", ".join(f"{seconds / unit:.2f}" for seconds, _ in runs) + " SimPy run"
    work = "20 stores and a depot, `local` within 1%, at 1, 10 and 100 times a slow mover's demand"
    met = all(seconds <= 0.3 * unit and best.guarantee != "none" for seconds, best in runs)
    yield Row(work, f"{figure} ({_guarantees(runs)})", "0.3", met)


def lumpy_parts(unit, count=100):
    _search(lumpy_part(count), within=0.1)  # compiles
    for aim, target in [("by cost", None), ("losing 5% of units", {"lost_unit_share": 0.05})]:
        parts = (lumpy_part(seed) for seed in range(count))
        runs = [
            _search(
                part.replace(lost_sale_cost=None) if target else part, within=0.01, target=target
            )
            for part in parts
        ]
        mean = statistics.mean(seconds for seconds, _ in runs)
        figure = f"{mean / unit:.3f} SimPy run ({mean:.2f} s; {_guarantees(runs)})"
        yield Row(f"A lumpy part within 1%, {aim}: the mean", figure, "0.01", mean <= 0.01 * unit)


def simpy_classes(seeds=10):
    """About a minute for each seed."""
    built_in = CHAIN.replace(departures=[0, 0.3, 0, 0])
    chain = CHAIN.replace(pipe=[None, Trucks, None, None])
    stocks = [_search(built_in)[1].stock, *(_search(chain, seed=n)[1].stock for n in range(seeds))]
    best, *found = ss.evaluate_all(built_in, stocks, customers=10**7, seed=seeds)
    near = sum(result.cost <= 1.01 * best.cost for result in found)
    work = "A `run` subclass that equals `departures`: seeds within 1% of the optimum"
    yield Row(work, f"{near} of {seeds}", "9 of 10", near >= 0.9 * seeds)


def _search(chain, seed=1, **options):
    with threads.limited_to(1), warnings.catch_warnings(action="ignore", category=ss.ResultWarning):
        return timed(ss.optimize, chain, seed=seed, progress=False, **options)


def _guarantees(runs):
    return tally(Counter(best.guarantee for _, best in runs))
