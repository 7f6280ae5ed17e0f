"""The compiled engine's rows: lots, trees, classes, dates and overtaking. `unit` is a SimPy run."""

import math
import tracemalloc
import warnings
from collections import Counter

import numpy as np

import serialsim as ss
from serialsim.threads import limited_to

from .figures import CHAIN, CUSTOMERS, HERE, STOCK, Row, ask_peer, tally, timed

LONG_RUN = 10_000_000
DAILY = CHAIN.replace(rate=4, transit=[1] * 4, tolerance=0.25)  # the same chain, in days


class Relaxed(ss.Customer):
    factor = 2.0

    def accepts(self, quote):
        weekend = self.time % 7 >= 5
        return quote <= self.tolerance * (self.factor if weekend else 1)


class Packing(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return max(ready, ahead) + 0.25 * draw


class Logit(ss.Customer):
    slope = 8.0

    def accepts(self, quote):
        return self.random.random() < 1 / (1 + math.exp(self.slope * (quote - 0.5)))


WEEKEND_DEPOT = f"{HERE.parent / 'models' / 'weekend_depot.py'}:WeekendDepot"
CLASSES = {
    "`Relaxed`": {"customer": Relaxed},
    "`Packing`": {"stage": {"2": Packing}},
    "`WeekendDepot`": {"stage": {"2": WEEKEND_DEPOT}},
    "a logit rule": {"customer": Logit},
}


def lots(unit, customers=LONG_RUN):
    def scaled(k):
        sizes = {"values": [k, 2 * k, 5 * k], "weights": [6, 3, 1]}
        chain = CHAIN.replace(order_size=sizes, batch=[2 * k, 4 * k, 8 * k, 8 * k])
        return chain, [20 * k, 6 * k, 6 * k, 6 * k]

    small, large = (_speed(*scaled(k), customers) for k in (1, 1000))
    ratio = small * unit / CUSTOMERS
    figure = f"{ratio:,.0f} times the plain model's ({small / 1e6:.1f} million)"
    yield Row("Customers a second, four stages with sizes and batches", figure, "200", ratio >= 200)
    time, memory = small / large, _peak(*scaled(1000)) / _peak(*scaled(1))
    figure = f"{time:.2f} times the time, in {memory:.2f} times the memory"
    met = time <= 2 and memory <= 1.1
    yield Row("The same with orders a thousand times as large", figure, "2, and the same", met)


def trees(unit, customers=LONG_RUN):
    def network(dealers):
        tops = [dealers + 1] * dealers + [None]
        rates, transit = [2] * dealers + [0], [0.5] * dealers + [2]
        chain = ss.Chain(rates, transit, [1] * len(tops), 0.25, lost_sale_cost=25, supplied_by=tops)
        return chain, [3] * dealers + [4 * dealers]

    few, many = (_speed(*network(dealers), customers) for dealers in (2, 100))
    ratio = many * unit / CUSTOMERS
    figure = f"{ratio:,.0f} times the plain model's, and {many / few:.2f} of that with 2 dealers"
    met = ratio >= 200 and many >= few / 2
    yield Row("Customers a second, a depot with 100 dealers", figure, "200, and 0.5", met)


def classes(unit, customers=LONG_RUN):
    """The searches come first, so that each compiles its class."""
    runs = [timed(ss.optimize, DAILY.replace(**own), within=0.001) for own in CLASSES.values()]
    slowest = max(seconds for seconds, _ in runs)
    earned = Counter(best.guarantee for _, best in runs)
    figure = f"at most {slowest / unit:.2f} SimPy run ({slowest:.1f} s; {tally(earned)})"
    work = "Four stages with a class, `local` within 0.1%, compiling included"
    yield Row(work, figure, "1", slowest <= unit and set(earned) <= {"local", "global"})

    for name, own in CLASSES.items():
        chain = DAILY.replace(**own)
        ratio = _speed(chain, STOCK, customers) / _speed(chain, STOCK, customers // 500, "simpy")
        yield Row(f"Speed of {name}", f"{ratio:,.0f} times SimPy's", "300", ratio >= 300)


def projection(unit, futures=10_000):
    chain, stock = DAILY.replace(rate=800 / 52), [24, 18, 18, 18]
    ss.project(chain, stock, horizon=52, replications=2)  # compiles
    seconds, _ = timed(ss.project, chain, stock, horizon=52, step=1, replications=futures)
    work = "`project`: four stages, 52 steps, 10,000 futures of 800 customers"
    figure = f"{seconds / unit:.3f} SimPy run ({seconds:.1f} s)"
    yield Row(work, figure, "0.1", seconds <= 0.1 * unit)


def overtaking(customers=LONG_RUN):
    """Each model has a stock that suits it, as lead times are longer without overtaking."""
    gamma = {"distribution": "gamma", "mean": 30, "sd": 10}
    month = ss.Chain(10, [gamma], [1], 0, lost_sale_cost=25)
    four = CHAIN.replace(transit=[{"distribution": "exponential", "mean": 0.25}] * 4)
    for work, chain, stock, longer in [
        ("four stages", four, STOCK, [18, 10, 10, 10]),
        ("300 orders on their way", month, [330], [660]),
        ("9,000 orders on their way", month.replace(rate=300), [9_200], [24_000]),
    ]:
        held_up = _speed(chain.replace(overtaking=False), longer, customers)
        ratio = _speed(chain, stock, customers) / held_up
        figure = f"{ratio:.2f} of the speed without it"
        yield Row(f"Random transit with overtaking, {work}", figure, "0.5", ratio >= 0.5)


def tree_against_supplynetpy(python, customers=80_000):
    """Three dealers, two of them under a depot, and all under a factory."""
    rate, transit, stock = [1, 2, 1.5, 0, 0], [0.5, 0.3, 1, 0.7, 1.5], [2, 2, 3, 2, 5]
    names = [4, 4, 5, 5, None]
    chain = ss.Chain(rate, transit, [1] * 5, 0, lost_sale_cost=1, supplied_by=names)
    tree = {"rate": rate, "transit": transit, "suppliers": chain.suppliers}
    request = {"chain": tree, "stock": stock, "customers": customers, "replications": 16}
    theirs = ss.Estimate(
        np.array(ask_peer(python, package="supplynetpy", **request)["lost_shares"])
    )
    ours = ss.evaluate(chain, stock, customers=LONG_RUN).estimate("lost_share")
    figure = " against ".join(f"{e.mean:.4f} ± {e.half_width:.4f}" for e in (ours, theirs))
    agree = abs(ours.mean - theirs.mean) <= math.hypot(ours.half_width, theirs.half_width)
    yield Row("A tree's lost share, and SupplyNetPy's", figure, "agree", agree)


def _speed(chain, stock, customers, method="simulation"):
    """Measured customers for each second of processor time, over all threads."""
    with warnings.catch_warnings(action="ignore"):  # that the run is too short
        ss.evaluate(chain, stock, method, customers=min(customers, 40_000))  # compiles
    seconds, result = timed(ss.evaluate, chain, stock, method, customers=customers)
    return result.customers / seconds


def _peak(chain, stock):
    tracemalloc.start()
    try:
        with limited_to(1):
            ss.evaluate(chain, stock, customers=CUSTOMERS)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
