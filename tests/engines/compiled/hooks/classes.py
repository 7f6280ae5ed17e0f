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


def unchanged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


@dataclass
class Logit:
    slope: float

    @property
    def steepness(self):
        return 2 * self.slope

    def __call__(self, gap):
        return 1 / (1 + exp(min(50, self.steepness * gap)))


class Relaxed(ss.Customer):
    factor = 2.0

    def accepts(self, quote):
        weekend = self.time % 7 >= 5
        return quote <= self.tolerance * (self.factor if weekend else 1)


class Helped(Relaxed):
    """Helpers of every kind, parents, and things that are known before the run."""

    curve, cap, verbose = Logit(1.5), None, False
    by_class = {"1": 0.2}

    @property
    def patience(self):
        return self.tolerance + self.by_class.get(self.customer_class, 0) + self.chain.holding[0]

    @staticmethod
    def half(number):
        return number / 2

    @classmethod
    def scaled(cls, number, *, by=1):
        return cls.factor * number * by

    @unchanged
    def accepts(self, quote):
        if self.verbose:
            print(quote)
        if self.cap is not None and quote > self.cap:
            return False
        if quote > 5000:
            raise ValueError(f"a quote of {quote}")
        if is_weekend(self.env.now) or super().accepts(quote):
            return ss.Customer.accepts(self, self.half(quote)) or self.number % 3 == 0
        gap = self.scaled(quote, by=0.5) - self.patience
        return self.random.random() < self.curve(gap) * self.units / self.size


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
        return round(quote, 1) <= limit + sum([0.01 * day**n for n in range(2)])


class Drawing(ss.Customer):
    """Its own constructor, numpy and scipy, many kinds of draw, and its own costs."""

    discount = 2.5

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.mood = self.random.uniform(-0.2, high=0.2)
        self.rebate = self.discount / 2

    def accepts(self, quote):
        rng = self.random
        limit = rng.exponential(0.3) + rng.logistic(scale=0.1) + self.mood
        limit += rng.choice([0, 0.5], p=[0.7, 0.3]) + np.clip(rng.weibull(2), 0.5, 1) / 9
        buys = special.expit(np.exp(-quote) * (limit - quote)) > 0.5
        self.record(f"asked_{self.customer_class}")
        if buys and quote > 0:
            self.charge("discount", self.rebate * self.units)
        self.record("bought" if buys else "balked", amount=quote > 0)
        return (late := self.time % 1 > 0.9) or (buys and not late)


class Calculating(ss.Customer):
    """Records what each library function gives, so that none can hide behind a decision."""

    steps = (0.0, 0.35, 1.0, 3.0)

    def accepts(self, quote):
        x, rng, n = quote - 0.5, self.random, self.number
        self.record("rounded", round(quote, 1) + round(50 * x, -1) + round(x) + np.round(quote, 1))
        self.record("whole", int(x) + math.ceil(x) + math.trunc(x) + (n & 3) + (n >> 1) + -n // 4)
        self.record("powers", 2**-2 + pow(n, -1) + abs(x) ** 1.5 + 10**30 * n / 10**31 + x % -0.3)
        self.record("logs", math.log(n, 10) + math.log1p(quote) + math.hypot(x, 1) + float(x > 0))
        self.record("curves", np.interp(x, self.steps, [1, 2, 0, 1]) + np.polyval(self.steps, x))
        self.record("normal", special.ndtr(x) + special.erf(x) + np.where(x > 0, 1, x))
        self.record("found", np.searchsorted(self.steps, quote) + math.isclose(quote, 1))
        self.record("first", next((step for step in self.steps if step > quote), 9))
        self.record("every", all(step >= x for step in self.steps) + min(x - s for s in self.steps))
        self.record("smooth", rng.normal(1, 2) + rng.lognormal() + rng.gumbel() + rng.gamma(2, 3))
        self.record("bounded", rng.beta(2, 3) + rng.triangular(0, 1, 3) + rng.choice(self.steps))
        self.record("counts", rng.integers(7) + rng.poisson(2) + rng.geometric(0.3))
        self.record("trials", rng.binomial(5, 0.4) + rng.choice(3))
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
        return time + (0.01 * self.stock if self.name != "1" else 0)


class Padded(ss.Stage):
    def quote(self, customer, wait):
        self.record("quoted", wait > 0)
        return max(0.0, wait + self.random.uniform(-0.2, 0.1 * customer.size + 0.1 * customer.rank))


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


class Hashing(ss.Customer):
    def accepts(self, quote):
        return (self.number * 6364136223846793005 + 1) % 10 < 5  # here


class Cubing(ss.Customer):
    def accepts(self, quote):
        return self.number**3 % 7 < 5  # here


class Peeking(ss.Stage):
    def quote(self, customer, wait):
        return wait + 0.1 * self.on_hand  # here


class Logging(ss.Stage):
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.waits = []

    def quote(self, customer, wait):
        self.waits.append(wait)  # here
        return wait if len(self.waits) < 10**5 else 0.0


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
    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.waited = np.array([0.0 * self.stock])

    def quote(self, customer, wait):
        waited = self.waited
        waited += wait  # here
        return wait if self.waited[0] < 1e5 else 0.0


class Cancelling(ss.Customer):
    def wait(self):  # here
        yield self.delivery


FALLING_BACK = (
    *(Counting, Remembering, Appending, Filling, Overwriting, Adding, Numbering, Printing),
    *(Sharing, Unseeded, AlsoUnseeded, Library, Hashing, Cubing, Peeking, Logging, Cancelling),
    *(Caching, Memoising, Accumulating),
)
