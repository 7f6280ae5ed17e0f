"""Each hook does what it says."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim.model.run import Run
from tests.engines.simpy.support import (
    SIMPY,
    assert_near,
    chain_of,
    erlang_b,
    measured,
    random_case,
)


class SameCustomer(ss.Customer):
    def accepts(self, quote):
        self.random.random()
        return quote <= self.tolerance

    def wait(self):
        yield from super().wait()


class SameStage(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return ready

    def offer(self, customer, supply):
        return super().offer(customer, supply)


class SamePipe(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return super().arrival_time(sent, ahead, draw)

    def run(self):
        self.random.random()
        yield from super().run()


class SameDemand(ss.Demand):
    pass


@pytest.mark.parametrize("quotes", ["exact", "estimates"])
@pytest.mark.parametrize("seed", range(200, 212))
@pytest.mark.filterwarnings("ignore:SameDemand changes nothing")
def test_subclasses_that_change_nothing_give_the_same_path(seed, quotes):
    chain, policy = random_case(seed, extended=True)
    same = chain.replace(
        customer=SameCustomer, stage=SameStage, pipe=SamePipe, demand=SameDemand, quotes=quotes
    )
    logs = (ss.replay(each, policy, customers=200) for each in (chain, same))
    pd.testing.assert_frame_equal(*logs, check_exact=True)
    run = Run(replications=2, warm_up=10, length=60)
    plain, subclassed = (SIMPY.measure(each, [policy], run) for each in (chain, same))
    for name in ("on_hand", "lost_rate", "backorders", "stockout_probability", "late_share"):
        np.testing.assert_array_equal(plain[name], subclassed[name])


class Limited(ss.Customer):
    limit = 0.0

    def accepts(self, quote):
        return quote <= self.limit


def test_a_short_subclass_changes_the_result():
    chain = chain_of(4, [1], "inf", customer={"class": Limited, "limit": 0.25})
    result = ss.evaluate(chain, [3], "simpy", customers=8000)
    assert_near(result.estimate("lost_share").samples, erlang_b(3, 4 * 0.75))


@pytest.mark.parametrize(("transit", "limit"), [([0.1, 0.2], 0.3), ([1 / 9, 2 / 9], 1 / 3)])
@pytest.mark.parametrize("start", [0, 1e6])
def test_a_plain_comparison_in_a_subclass_accepts_ties(transit, limit, start):
    chain = chain_of(2, transit, customer={"class": Limited, "limit": limit})
    assert ss.replay(chain, [0, 0], start + np.arange(300) * 0.37).bought.all()


def test_a_strict_comparison_in_a_subclass_refuses_ties():
    class Strict(ss.Customer):
        def accepts(self, quote):
            return quote < 0.3

    chain = chain_of(2, [0.1, 0.2], customer=Strict)
    assert not ss.replay(chain, [0, 0], np.arange(300) * 0.37).bought.any()


def test_a_subclass_has_seeded_random_numbers():
    class Coin(ss.Customer):
        def accepts(self, quote):
            return self.random.random() < 0.5

    chain = chain_of(2, [1], customer=Coin)
    first, again, other = (ss.replay(chain, [1], range(60), seed=s).bought for s in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_stage_with_capacity_is_a_queue():
    """Pollaczek and Khinchine give the wait for a service time that is uniform on [0, 1]."""

    class Workshop(ss.Stage):
        def release_time(self, ready, ahead, draw):
            return max(ready, ahead) + draw

    found = measured(SIMPY, chain_of(1, [1, 2], "inf", stage=[None, Workshop]), [0, 0], 300)
    in_workshop = 1 / 2 + (1 / 3) / (2 * (1 - 1 / 2))
    assert_near(found["backorders"], 3 + in_workshop)
    assert_near(found["on_hand"], [0, in_workshop])


def test_a_pipe_with_a_timetable_matches_the_built_in_one():
    class Daily(ss.Pipe):
        def arrival_time(self, sent, ahead, draw):
            return math.ceil(sent) + self.transit

    chain = chain_of(3, [0.5, 1.25], 1)
    own, built_in = chain.replace(pipe=Daily), chain.replace(departures=[1, 1])
    pd.testing.assert_frame_equal(*(ss.replay(c, [3, 4], customers=300) for c in (own, built_in)))


def test_a_process_may_hold_units_if_it_keeps_the_dates():
    class Daily(ss.Pipe):
        def arrival_time(self, sent, ahead, draw):
            return math.ceil(sent) + self.transit

        def run(self):
            while True:
                yield self.env.timeout(1)
                self.dispatch()

    log = ss.replay(chain_of(1, [0.5], "inf", pipe=Daily), [0], [0.2, 0.7, 2.5])
    assert log.delivered.tolist() == [1.5, 1.5, 3.5]


def test_the_retailer_chooses_the_unit_or_none():
    class FreshestOnShelf(ss.Stage):
        def offer(self, customer, supply):
            here = [shipment for shipment in supply if shipment.due <= customer.time]
            return here[-1] if here else None

    events = ss.trace(chain_of(1, [1], "inf", stage=FreshestOnShelf), [2], [0, 2, 2.1, 2.2]).events
    assert events[events.event == "delivery"].unit.tolist() == [2, 3, 1]
    assert events[events.event == "lost"].quote.tolist() == [math.inf]


def test_handling_at_a_retailer_that_rations_lets_the_first_class_go_ahead():
    class Wrapping(ss.Stage):
        def release_time(self, ready, ahead, draw):
            return ready + 0.25

    class Listed(ss.Demand):
        def arrivals(self):
            yield {"time": 0, "customer_class": "walk-in", "tolerance": 9}
            yield {"time": 1, "customer_class": "trade"}

    classes = [{"name": "trade", "share": 0.5}, {"name": "walk-in", "share": 0.5}]
    chain = chain_of(1, [2], 1, classes=classes, stage=Wrapping, demand=Listed)
    log = ss.replay(chain, [1], customers=5, reserve=1)
    assert log.delivered.tolist() == [2.25, 1.25]
    assert log.tolerance.tolist() == [9, 1]
    assert log.customer_class.tolist() == ["walk-in", "trade"]


def test_own_demand_is_measured_at_its_own_rate():
    class Clockwork(ss.Demand):
        def arrivals(self):
            return itertools.count(0.125, 0.25)

    found = measured(SIMPY, chain_of(1, [1], demand=Clockwork), [1], 20, warm_up=2)
    for name, value in {"arrival_rate": 4, "lost_rate": 3, "in_transit": 1, "on_hand": 0}.items():
        np.testing.assert_allclose(found[name], value)


def test_estimates_may_be_longer_than_the_journey():
    class Cautious(ss.Pipe):
        def arrival_time(self, sent, ahead, draw):
            return sent + 2 * self.transit

        def run(self):
            while True:
                yield self.until_waiting()
                self.dispatch(duration=self.transit)

    chain = chain_of(2, [1], "inf", pipe=Cautious, quotes="estimates")
    assert ss.replay(chain, [0], [1]).loc[0, ["quote", "delivered"]].tolist() == [2, 2]
    found = measured(SIMPY, chain, [0], 200, warm_up=10)
    assert_near(found["backorders"], 2)
    assert not found["late_share"].any()


class Leaving(ss.Customer):
    patience = 1.0

    def wait(self):
        yield self.delivery | self.env.timeout(self.patience)
        if not self.delivery.triggered:
            self.cancel()


def test_a_cancelled_unit_goes_to_the_next_customer_who_orders_nothing():
    events = ss.trace(chain_of(1, [3], "inf", customer=Leaving), [0], [0, 2.5, 10]).events
    listed = events[events.event.isin(["order", "cancellation", "delivery"])]
    assert listed[["time", "event", "unit"]].to_numpy().tolist() == [
        [0, "order", 1],
        [1, "cancellation", 1],
        [3, "delivery", 1],
        [10, "order", 2],
        [11, "cancellation", 2],
    ]


def test_a_unit_that_comes_as_patience_ends_is_delivered():
    chain = chain_of(1, [0.1, 0.2], "inf", customer={"class": Leaving, "patience": 0.3})
    assert ss.replay(chain, [0, 0], np.arange(100) * 0.37).delivered.notna().all()


def test_cancelling_during_handling_leaves_the_unit_on_the_shelf():
    class Slow(ss.Stage):
        def release_time(self, ready, ahead, draw):
            return ready + 2

    events = ss.trace(chain_of(1, [5], "inf", customer=Leaving, stage=Slow), [1], [0]).events
    assert "delivery" not in set(events.event)
    assert events.on_hand.iloc[-1] == 2
