import itertools
import math
import random
import warnings

import numpy as np
import pytest

import serialsim as ss
from serialsim.evaluation.fastest_engine import customer_engine
from serialsim.evaluation.self_checks import verdicts
from serialsim.model.batch import Batch
from serialsim.model.run import Run


def chain(rate=4, tolerance=0, **more):
    return ss.Chain(rate, [1], [1], tolerance, lost_sale_cost=20, **more)


def doubted(chain, stock, match, method="simulation", **length):
    with pytest.warns(ss.ResultWarning) as caught:
        result = ss.evaluate(chain, stock, method, **length)
    assert len(result.doubts) == 1
    assert match in result.doubts[0]
    assert result.doubts[0] in result.notes
    assert result.doubts[0] in [str(warning.message) for warning in caught]
    return result


def quietly(chain, stock, **options):
    with warnings.catch_warnings(action="ignore", category=ss.ResultWarning):
        return ss.evaluate(chain, stock, **options)


@pytest.mark.parametrize("method", ["simulation", "simpy"])
@pytest.mark.parametrize(
    ("liking", "stock", "truth"),
    [
        ({"ages": [9, 11], "chances": [1, 0.05]}, 13, 66.46),
        ({"floor": 0.01, "scale": 20}, 20, 99.16),
    ],
)
def test_a_start_that_decides_the_result_widens_the_interval(liking, stock, truth, method):
    picky = chain(age_preference=liking)
    assert ss.evaluate(picky, [stock], "exact").cost == pytest.approx(truth, abs=0.005)
    length = {"customers": 8_000} if method == "simpy" else {}
    low, high = doubted(picky, [stock], "start decides", method, **length).interval()
    assert low < truth < high < math.inf


def test_old_stock_is_tried_with_other_features_too():
    liking = {"ages": [9, 11], "chances": [1, 0.05]}
    doubted(chain(age_preference=liking, batch=2), [13], "start decides")


def test_old_stock_that_is_never_reached_raises_no_doubt():
    lenient = chain(age_preference={"ages": [30, 32], "chances": [1, 0.05]})
    result = ss.evaluate(lenient, [13])
    low, high = result.interval()
    assert not result.notes
    assert abs(ss.evaluate(lenient, [13], "exact").cost - result.cost) < high - low


@pytest.mark.parametrize(("warm_up", "doubts"), [(0, 1), (2_000, 0)])
def test_a_built_in_chain_is_doubted_if_its_warm_up_falls_short(warm_up, doubts):
    """From full shelves, the first lead time has 500 units too many on hand."""
    large = ss.Chain(1_000, [1], [1], "inf", gap_cv=0.5)
    engine, policies = customer_engine(large), [ss.Policy((1_000,))]
    run = Run(replications=64, warm_up=warm_up, length=80_000)
    batch = engine.measure(large, policies, run)
    (verdict,) = verdicts(engine, policies, run, batch, Batch.zeros(large, (1, 1)))
    assert ["not forgotten its start" in each.text for each in verdict.notices] == [True] * doubts


class Queue(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return max(sent, ahead) - math.log(1 - draw)


class Growing(ss.Demand):
    def arrivals(self):
        time = self.start
        while True:
            yield (time := time + self.random.exponential(1 / (3 + time / 100)))


@pytest.mark.parametrize(
    "unsteady", [chain(1.2, "inf", backorder_cost=5, pipe=Queue), chain(demand=Growing)]
)
def test_a_run_without_a_steady_state_has_no_interval(unsteady):
    assert doubted(unsteady, [3], "no steady state", customers=8_000).interval() == (0, math.inf)


class OwnSeed(ss.Demand):
    def arrivals(self):
        gaps, time = np.random.default_rng(3), self.start
        while True:
            yield (time := time + gaps.exponential(1 / self.chain.rate))


class OwnSeedByDay(ss.Demand):
    def arrivals(self):
        counts = random.Random(1)
        for day in itertools.count():
            yield from [day] * counts.randint(2, 6)


@pytest.mark.parametrize(
    "same", [chain(demand=OwnSeed), chain(demand=OwnSeedByDay, tolerance={"values": [0, 1]})]
)
def test_replications_with_the_same_demand_have_no_interval(same):
    assert doubted(same, [5], "self.random", customers=2_000).interval("lost_share") == (0, 1)


class Punctual(ss.Demand):
    def arrivals(self):
        for week in itertools.count():
            yield from (week + part for part in (0.1, 0.2, 0.5, 0.9))


def test_a_repeating_timetable_is_no_fault():
    assert not quietly(chain(demand=Punctual), [3], customers=2_000).doubts


class OwnGenerator(ss.Customer):
    draws = np.random.default_rng(0)

    def accepts(self, quote):
        return self.draws.random() < math.exp(-quote)


def test_a_generator_that_outlives_its_replication_is_noticed():
    doubted(chain(customer=OwnGenerator), [2], "self.random", customers=2_000)


class Confused(ss.Demand):
    def arrivals(self):
        time = self.start
        while True:
            yield (time := time + self.random.exponential(self.chain.rate))


@pytest.mark.parametrize("rate", [4, 0.7])
def test_demand_far_from_the_rate_is_noted(rate):
    with pytest.warns(ss.ResultWarning, match="mean gap"):
        result = ss.evaluate(chain(rate, demand=Confused), [3], "simpy", customers=4_000)
    assert not result.doubts


def test_healthy_chains_are_seldom_doubted():
    """At the claimed 1%, more than 4 of 100 would have a chance of 0.3%."""
    fond = chain(tolerance=0.3, age_preference={"floor": 0.3, "scale": 5})
    results = [quietly(fond, [4 + n % 8], seed=n, customers=20_000) for n in range(100)]
    assert sum(bool(result.doubts) for result in results) <= 4
