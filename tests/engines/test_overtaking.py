"""Orders that pass each other: a lead time has the distribution that was typed."""

import numpy as np
import pytest

import serialsim as ss
from tests.engines.simpy.support import COMPILED, SIMPY, assert_near, chain_of, erlang_b, measured

ENGINES = pytest.mark.parametrize(("engine", "length"), [(COMPILED, 30_000), (SIMPY, 300)])
EXPONENTIAL = {"distribution": "exponential", "mean": 2}


@ENGINES
def test_one_stage_loses_what_erlang_b_says(engine, length):
    found = measured(engine, chain_of(2, [EXPONENTIAL]), [6], length)
    assert_near(found["lost_rate"] / 2, 0.117162)


@pytest.mark.parametrize(("rate", "stock"), [(10, 310), (100, 3000)])
def test_a_busy_pipe_keeps_its_mean(rate, stock):
    chain = chain_of(rate, [{"distribution": "gamma", "mean": 30, "sd": 10}])
    found = measured(COMPILED, chain, [stock], 20_000, warm_up=200 * rate)
    assert_near(found["lost_rate"] / rate, erlang_b(stock, 30 * rate))
    assert_near(found["in_transit"][:, 0] / (rate - found["lost_rate"]), 30)


@ENGINES
def test_where_everyone_waits_the_net_stock_is_that_of_the_mean(engine, length):
    found = measured(engine, chain_of(2, [EXPONENTIAL], "inf"), [3], length)
    assert_near(found["on_hand"][:, 0] - found["backorders"], 3 - 2 * 2)


@ENGINES
def test_two_stages(engine, length):
    transit = [EXPONENTIAL | {"mean": 0.5}, {"distribution": "gamma", "mean": 2, "cv": 0.5}]
    found = measured(engine, chain_of(2, transit), [3, 4], length)
    assert_near(found["lost_rate"], 0.283, 0.0005)
    assert_near(found["on_hand"], [1.768, 0.932], 0.0005)


class Hurrying(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return sent + (1 if sent >= 2 else 10)


@pytest.mark.parametrize("method", ["simulation", "simpy"])
def test_a_promise_stays_when_a_later_order_comes_first(method):
    log = ss.replay(chain_of(1, [5], "inf", pipe=Hurrying), [1], [0, 1, 2, 4], method=method)
    assert log["delivered"].tolist() == [0, 10, 3, 5]


def test_with_estimates_a_unit_that_has_overtaken_is_sold_first():
    class Uneven(ss.Pipe):
        def run(self):
            for duration in (10, 1, 1):
                yield self.until_waiting()
                self.dispatch(1, duration)
            yield from super().run()

    chain = chain_of(1, [5], pipe=Uneven, quotes="estimates")
    log = ss.replay(chain, [2], [0, 1, 3], method="simpy")
    np.testing.assert_array_equal(log["delivered"], [0, 1, 3])
