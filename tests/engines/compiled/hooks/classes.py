"""Classes as researchers write them. Each uses many things, since each costs a compilation."""

# Researchers do keep lists and dicts on their classes.
# ruff: noqa: RUF012

import bisect
import functools
import itertools
import math
import random
from dataclasses import dataclass
from math import exp

import numpy as np
from scipy import special, stats

import serialsim as ss

WEEKEND = {5, 6}
SEEN = []
COUNTER = itertools.count()
total = 0


def is_weekend(time, week=7):
    return int(time) % week in WEEKEND


@dataclass
class Curve:
    slope: float

    @property
    def steepness(self):
        return 2 * self.slope


class Relaxed(ss.Customer):
    factor = 2.0

    def accepts(self, quote):
        weekend = self.time % 7 >= 5
        return quote <= self.tolerance * (self.factor if weekend else 1)


class Helped(Relaxed):
    """Helpers of every kind, a parent, and parameters that are not numbers."""

    curve, cap = Curve(1.5), None
    by_class = {"1": 0.2}

    @property
    def patience(self):
        return self.tolerance + self.by_class.get(self.customer_class, 0.0) + self.chain.rate / 9

    @staticmethod
    def half(number):
        return number / 2

    def scaled(self, number, by=1.0):
        return self.factor * number * by

    def accepts(self, quote):
        if self.cap is not None and quote > self.cap:
            return False
        if quote > 5000:
            raise ValueError(f"a quote of {quote:.1f}")
        if is_weekend(self.env.now) or super().accepts(quote):
            return super().accepts(self.half(quote)) or self.number % 3 == 0
        gap = self.curve.steepness * (self.scaled(quote, by=0.5) - self.patience)
        return self.random.random() < self.units / self.size / (1 + exp(min(50, gap)))


class Tabled(ss.Customer):
    """Lists, dicts, loops and comprehensions."""

    limits = [0.1, 0.4, 0.2, 1, 0, 2, 0.5]
    bonus = {0: 0.3, 3: 0.1}
    windows = ((1, 2.5), (4, 4.5))
    edges, weights = [0.2, 0.6], np.array([1.0, 0.5, 0.25])

    def accepts(self, quote):
        _, day = divmod(self.time, 7)
        limit = self.limits[int(day)] + self.bonus.get(math.floor(day), 0.0)
        if any(low <= day < high for low, high in self.windows):
            limit += max(quote * weight for weight in self.weights) / 3
        for position, edge in enumerate(self.edges):
            limit += 0.01 * position * (quote > edge)
        limit *= self.weights[bisect.bisect(self.edges, quote)]
        return quote <= limit + sum([0.01 * day**n for n in range(2)])


class Drawing(ss.Customer):
    """numpy and scipy, several kinds of draw, and its own costs."""

    discount = 2.5

    def accepts(self, quote):
        rng = self.random
        limit = rng.exponential(0.3) + rng.logistic(scale=0.1) + rng.uniform(-0.2, high=0.2)
        buys = special.expit(np.exp(-quote) * (limit - quote)) > 0.5
        self.record("asked")
        if buys and quote > 0:
            self.charge("discount", self.discount * self.units)
        self.record("waits", amount=quote > 0)
        return self.time % 1 > 0.9 or buys


class Calculating(ss.Customer):
    """Records what the library functions give, so that none can hide behind a decision."""

    steps, chances = (0.0, 0.35, 1.0, 3.0), (0.1, 0.2, 0.3, 0.4)

    def accepts(self, quote):
        x, rng, n = quote - 0.5, self.random, self.number
        whole = int(x) + math.ceil(x) + round(x) + (n & 3) + -n // 4 + round(self.time, 1)
        curves = math.log(n) + math.sqrt(quote) + special.ndtr(x) + np.clip(x, 0.0, 1.0) + x % -0.3
        smooth = rng.normal(1, 2) + rng.lognormal() + rng.gumbel() + rng.gamma(2, 3)
        bounded = rng.beta(2, 3) + rng.triangular(0, 1, 3) + rng.weibull(2)
        counts = rng.integers(7) + rng.integers(-2, 3) + rng.poisson(2) + rng.geometric(0.3)
        chosen = rng.choice(self.steps) + rng.choice(self.steps, p=self.chances)
        every = min(float(all(step >= x for step in self.steps)), float("inf"))
        self.record("total", whole + curves + smooth + bounded + counts + chosen + every)
        return quote <= self.tolerance


class Packing(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return max(ready, ahead) + 0.05 * draw


class Holidays(ss.Stage):
    """A loop of unknown length, and a rule that depends on the stage."""

    closed = frozenset({2, 3, 11})

    def release_time(self, ready, ahead, draw):
        time = super().release_time(ready, ahead, draw)
        while math.floor(time) % 14 in self.closed:
            time = math.floor(time) + 1
        return time + 0.01 * self.stock * self.index


class Padded(ss.Stage):
    def quote(self, customer, wait):
        self.record("quoted", wait > 0)
        return max(0.0, wait + self.random.uniform(-0.2, 0.1 * customer.size + 0.1 * customer.rank))


class Hoarding(ss.Stage):
    """Orders by the built-in rule, but for its echelon, or else a unit more."""

    most = 9

    def order(self, asked):
        if self.echelon_position > self.most and self.env.now % 2 < 1:
            return 0
        return super().order(asked) + (1 if asked and self.position < 2 else 0)


class Capped(ss.Stage):
    cap = 5

    def order(self, asked):
        return 0

    def review(self):
        return max(0, min(self.stock - self.position, self.cap))


class Watching(ss.Stage):
    """Its review draws, charges, and reads another stage."""

    def review(self):
        units = self.random.integers(3) if self.stages["1"].position < self.stock else 0
        self.charge("extra", 0.5 * units + 0.01 * self.stages["2"].echelon_position)
        return units if self.name == "2" else 0


class Customs(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        delay = 0.3 * self.transit + 0.01 * self.index if draw < 0.2 else 0
        return max(ahead, super().arrival_time(sent, -math.inf, draw) + delay)


# Those below must run in SimPy. The line that stands in the way is marked.


class Counting(ss.Customer):
    seen = 0

    def accepts(self, quote):
        type(self).seen += 1  # here
        return quote <= self.tolerance


class Remembering(ss.Stage):
    latest = 0.0

    def release_time(self, ready, ahead, draw):
        self.latest = ready  # here
        return ready


class Appending(ss.Customer):
    def accepts(self, quote):
        if self.number > 10**6:
            SEEN.append(1)  # here
        return True


class Filling(ss.Customer):
    counts = np.zeros(2)

    def accepts(self, quote):
        self.counts[0] += 1  # here
        return True


class Overwriting(ss.Customer):
    counts = np.zeros(2)

    def accepts(self, quote):
        np.add(self.counts, 1, self.counts)  # here
        return True


class Adding(ss.Customer):
    def accepts(self, quote):
        global total
        total += 1  # here
        return True


class Numbering(ss.Customer):
    def accepts(self, quote):
        return next(COUNTER) % 2 == 0  # here


class Printing(ss.Customer):
    def accepts(self, quote):
        if quote > 99:
            print("a long wait")  # here
        return True


class Sharing(ss.Customer):
    def accepts(self, quote):
        return not vars(self.shared)  # here


class Unseeded(ss.Customer):
    def accepts(self, quote):
        return quote < 9 or np.random.random() < 0.5  # here


class AlsoUnseeded(ss.Customer):
    def accepts(self, quote):
        return quote < 9 or random.random() < 0.5  # here


class Library(ss.Customer):
    def accepts(self, quote):
        return stats.norm.sf(quote) > 0.3  # here


class Peeking(ss.Stage):
    def quote(self, customer, wait):
        return wait + 0.1 * self.on_hand  # here


class Constructed(ss.Customer):
    def __init__(self, *arguments):  # here
        super().__init__(*arguments)
        self.tolerance = 2


class Caching(ss.Customer):
    @functools.cached_property
    def fee(self):
        self.record("fees")
        return 2.0

    def accepts(self, quote):
        return quote <= self.fee / 4 or quote <= self.fee / 2  # here


@functools.cache
def patience_of(customer):
    return customer.random.exponential()


class Memoising(ss.Customer):
    def accepts(self, quote):
        return quote <= patience_of(self)  # here


class Accumulating(ss.Stage):
    waited = np.zeros(1)

    def add(self, wait):
        self.waited[0] = wait  # here

    def quote(self, customer, wait):
        self.add(wait)
        return wait


class Cancelling(ss.Customer):
    def wait(self):  # here
        yield self.delivery


FALLING_BACK = (
    *(Counting, Remembering, Appending, Filling, Overwriting, Adding, Numbering, Printing),
    *(Sharing, Unseeded, AlsoUnseeded, Library, Peeking, Constructed, Cancelling),
    *(Caching, Memoising, Accumulating),
)
