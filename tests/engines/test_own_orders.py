"""A stage's own ordering rule: `order`, `review`, `place`, and what they can read."""

import math

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim.evaluation.fastest_engine import customer_engine
from serialsim.model.run import Run
from tests.engines.compiled.hooks.classes import Capped
from tests.engines.compiled.random_chains import random_network, random_schedule, random_start
from tests.engines.simpy.support import COMPILED, SIMPY, assert_near, chain_of, measured

METHODS = ["simulation", "simpy"]


class Constant(ss.Stage):
    def order(self, asked):
        return 0

    def review(self):
        return 4


class Restated(ss.Stage):
    def order(self, asked):
        short, batch = self.stock - self.position, self.chain.batch[self.index]
        if short <= 0:
            return 0
        return batch * math.ceil(max(short, self.chain.minimum_order[self.index]) / batch)


class Erratic(ss.Stage):
    """Orders with gaps along the route, and sometimes more for a smaller ask."""

    def order(self, asked):
        if self.echelon_position < 2 * self.stock:
            return 3
        return 2 if asked == 1 and self.position < 9 else 0

    def review(self):
        self.record("reviews")
        return 2 if self.position < self.stock else 0


def fastest(chain):
    engine = customer_engine(chain)
    assert engine.name == "compiled"
    return engine


@pytest.mark.parametrize(
    ("engine", "length", "transit", "stage", "stock", "lost_units", "on_hand"),
    [
        (COMPILED, 50_000, 2, None, 16, 0.520, 4.667),
        (COMPILED, 50_000, 4, None, 25, 0.577, 4.962),
        (SIMPY, 200, 2, None, 16, 0.520, 4.667),
        (SIMPY, 200, 2, Capped, 17, 0.503, 4.501),
        (SIMPY, 200, 4, None, 25, 0.577, 4.962),
        (SIMPY, 200, 4, Capped, 26, 0.540, 4.723),
        (SIMPY, 200, 3, Constant, 0, 1.000, 3.019),
    ],
)
def test_the_usual_lost_sales_test_bed(engine, length, transit, stage, stock, lost_units, on_hand):
    """The tests of `models/` hold the compiled rules to the same values."""
    chain = chain_of(5, [transit], departures=[1], stage=stage)
    found = measured(engine, chain, [stock], length)
    assert_near(found["lost_rate"], lost_units, 0.001)
    assert_near(found["on_hand"], on_hand, 0.002)


@pytest.mark.parametrize("method", METHODS)
def test_a_hook_that_restates_the_built_in_rule_gives_the_same_sales(method):
    sizes = {"values": [1, 2, 5], "weights": [6, 3, 1]}
    transit = [0.5, {"distribution": "exponential", "mean": 1}]
    chain = chain_of(4, transit, 0.3, order_size=sizes, batch=[2, 3], minimum_order=[1, 7])
    run = {"stock": {0: [5, 4], 20: [9, 2]}, "customers": 400, "method": method}
    pd.testing.assert_frame_equal(
        ss.replay(chain.replace(stage=Restated), **run), ss.replay(chain, **run), check_exact=True
    )


@pytest.mark.parametrize("seed", range(18))
def test_both_engines_follow_any_rule_alike_and_keep_their_quotes(seed):
    plain, policy = random_network(seed)
    chain = plain.replace(stage=Erratic, departures=([0.7, 0.3] * 3)[: plain.size])
    run = {"customers": 60, "seed": seed, "start": random_start(seed, chain)}
    ours, theirs = (
        ss.replay(chain, random_schedule(seed, policy), method=method, **run) for method in METHODS
    )
    pd.testing.assert_frame_equal(ours, theirs, check_exact=True)
    bought = theirs[theirs["bought"]]
    assert (bought["delivered"] - bought["time"] <= bought["tolerance"] + 1e-9).all()

    long_run = Run(seed, replications=2, warm_up=10, length=30)
    ours, theirs = (each.measure(chain, [policy], long_run) for each in (fastest(chain), SIMPY))
    np.testing.assert_allclose(ours.table, theirs.table, atol=1e-9)
    ours, theirs = (
        ss.project(chain, policy, 3, step=0.7, replications=2, method=m) for m in METHODS
    )
    pd.testing.assert_frame_equal(ours.frame, theirs.frame, atol=1e-8)


class Jumbling(Erratic):
    def release_time(self, ready, ahead, draw):
        return ready + (draw if ready > ahead else 0.1)


class Expediting(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return sent + 0.1 if draw < 0.3 else max(ahead, sent + 1)


class Fickle(ss.Customer):
    def accepts(self, quote):
        self.charge("asking", self.number)
        return quote <= 2 * self.random.random()


@pytest.mark.parametrize("seed", range(101, 105))
def test_both_engines_project_alike_with_hooks_that_reorder_units(seed):
    plain, policy = random_network(seed)
    classes = {"stage": Jumbling, "pipe": Expediting, "customer": Fickle}
    chain = plain.replace(departures=[0.7] * plain.size, **classes)
    run = {"step": 0.7, "start": random_start(seed, chain), "replications": 18, "seed": seed}
    ours, theirs = (
        ss.project(chain, random_schedule(seed, policy), 2.5, method=method, **run)
        for method in METHODS
    )
    assert ours.engine == "compiled"
    pd.testing.assert_frame_equal(ours.frame, theirs.frame, atol=1e-8)


def test_order_is_asked_up_the_route_with_the_sale_taken_off():
    seen = []

    class Watching(ss.Stage):
        def order(self, asked):
            seen.append((self.name, asked, self.position, self.echelon_position))
            return {"1": 0, "2": 4, "3": 0}[self.name]

    ss.replay(chain_of(1, [1, 1, 1], stage=Watching), [3, 2, 5], [1], sizes=[2], method="simpy")
    assert seen == [("1", 2, 1, 1), ("2", 0, 2, 3), ("3", 4, 1, 8)]


@pytest.mark.parametrize("method", METHODS)
def test_a_stage_orders_at_least_what_it_promises_and_keeps_in_reserve(method):
    chain = chain_of(1, [2], "inf", departures=[100], stage={"class": Capped, "cap": 0})
    assert ss.replay(chain, [1], [0, 0], method=method)["delivered"].tolist() == [0, 2]
    rationed = chain.replace(classes=[{"share": 1e-9}, {"share": 1 - 1e-9}])
    log = ss.replay(rationed, [2], [0, 0], method=method, reserve=1)
    assert log["delivered"].tolist() == [0, 2]


def test_a_review_sees_what_has_just_come_whatever_the_rounding():
    shelves = []

    class Counting(Constant):
        def review(self):
            shelves.append(self.on_hand)
            return 1

    ss.replay(chain_of(1, [0.2], departures=[0.1], stage=Counting), [0], [3.95], method="simpy")
    assert shelves == [0, *range(39)]


def test_any_process_can_read_a_stage_and_place_an_order():
    seen = []

    class Buyer(ss.Pipe):
        def run(self):
            yield self.env.timeout(1)
            shop = self.stages["shop"]
            shop.place(3)
            seen.append((shop.on_hand, shop.position, shop.arriving, self.stages["depot"].position))
            yield from super().run()

    chain = chain_of(1, [1, 2], "inf", stages=["shop", "depot"], pipe={"depot": Buyer})
    log = ss.replay(chain, [0, 1], [1.5, 1.5], method="simpy")
    assert seen == [(0, 3, [(2, 1), (4, 2)], 1)]
    assert log["delivered"].tolist() == [2, 4]


def test_an_order_placed_at_time_0_comes_after_what_was_owed():
    class Eager(ss.Stage):
        def run(self):
            self.place(1)
            yield from super().run()

    chain = chain_of(1, [1, 2], "inf", stage={"1": Eager})
    start = {"on_hand": [0, 2], "on_order": [1, 0], "owed": [3, 1]}
    log = ss.replay(chain, [0, 0], [0.5, 0.5], start=start)
    assert log["delivered"].tolist() == [3, 3.5]


@pytest.mark.parametrize("units", [-1, 0.5, math.nan, math.inf, None, "2", True])
@pytest.mark.parametrize("hook", ["order", "review", "place"])
def test_an_order_must_be_a_whole_number(hook, units):
    def run(self):
        self.place(units)
        yield from ss.Stage.run(self)

    methods = {"order": lambda self, asked: units, "review": lambda self: units, "place": run}
    culprit = type("Culprit", (ss.Stage,), {"run" if hook == "place" else hook: methods[hook]})
    with pytest.raises(ss.BrokenPromise, match=rf"Culprit.* {hook}\(\), where a whole number"):
        ss.replay(chain_of(1, [1], departures=[1], stage=culprit), [1], [1], method="simpy")


class Giving(ss.Stage):
    units = 0.0

    def order(self, asked):
        return self.units if self.env.now > 300 else asked


@pytest.mark.parametrize("units", [-1.0, 0.5, math.nan])
def test_a_compiled_hook_that_goes_wrong_late_raises_the_same_error(units):
    chain = chain_of(1, [1], stage={"class": Giving, "units": units})
    with pytest.raises(ss.BrokenPromise, match=r"Giving.* order\(\), where a whole number"):
        ss.project(chain, [1], 400, replications=2)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"order": lambda self, asked: self.place(1)}, "calls place.. outside its process"),
        ({"order": lambda self, asked: self.charge("fee", 1)}, r"in order\(\), which must be pure"),
        ({"release_time": lambda self, *_: setattr(self, "reserve", -1)}, "reserve to -1"),
    ],
)
def test_what_a_hook_must_not_do(members, message):
    chain = chain_of(1, [1], stage=type("Culprit", (ss.Stage,), members))
    with pytest.raises(ss.BrokenPromise, match=f"Culprit.*{message}"):
        ss.replay(chain, [1], [1], method="simpy")


@pytest.mark.parametrize("method", METHODS)
def test_a_constructor_cannot_set_a_negative_reserve(method):
    class Culprit(ss.Stage):
        def __init__(self, *args):
            super().__init__(*args)
            self.reserve = -1

    chain = chain_of(1, [1], classes=[{"share": 0.5}] * 2, stage=Culprit)
    with pytest.raises(ss.BrokenPromise, match=r"Culprit.*sets self\.reserve to -1"):
        ss.evaluate(chain, [2], method, customers=1000)
