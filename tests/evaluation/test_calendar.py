import math

import numpy as np
import pytest

import serialsim as ss

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

ONE = ss.Chain(rate=2, transit=[1], holding=[1], lost_sale_cost=10, tolerance=0)


def exact_cost(rate):
    return ss.evaluate(ONE.replace(rate=rate), [4], "exact").cost


def is_near(result, truth):
    return abs(result.cost - truth) < 4 * result.estimate("cost").standard_error < math.inf


class Shutdown(ss.Pipe):
    first = 340

    def arrival_time(self, sent, ahead, draw):
        day = (sent - self.first) % 365
        return max(ahead, sent + (21 - day if day < 21 else 0) + self.transit)


@pytest.mark.parametrize("first", [340, 200])
def test_a_yearly_shutdown_is_seen_wherever_it_falls(first):
    """The reference is a run of many whole years. One that misses the shutdown gives under 2."""
    pipe = {"class": Shutdown, "first": first}
    chain = ss.Chain(100, [2], [0.02], 0, lost_sale_cost=20, pipe=pipe)
    result = ss.evaluate(chain, [250], customers=2_000_000)
    assert not result.doubts
    assert is_near(result, 113.8)
    assert result.estimate("cost").half_width < 15


class ClosedInWinter(ss.Customer):
    def accepts(self, quote):
        return quote == 0 and self.time % 5_000 < 2_500


def test_a_calendar_far_longer_than_a_replication_is_seen_in_simpy():
    result = ss.evaluate(ONE.replace(customer=ClosedInWinter), [4], "simpy", customers=3_000)
    assert is_near(result, (exact_cost(2) + 4 + 20) / 2)
    assert not result.doubts


class Outage(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return max(ahead, (130 if 100 <= sent < 130 else sent) + self.transit)


def test_a_one_off_outage_is_left_out_with_a_pointer_to_project():
    result = ss.evaluate(ONE.replace(pipe=Outage), [4], "simpy", customers=3_000)
    assert is_near(result, exact_cost(2))
    assert ["use project" in note for note in result.notes] == [True]


class ClosesOnATimer(ss.Pipe):
    def run(self):
        while True:
            for _ in range(600):
                yield self.until_waiting()
                self.dispatch()
            yield self.env.timeout(50)


def test_a_timer_that_no_replication_reaches_is_doubted():
    chain = ONE.replace(pipe=ClosesOnATimer, quotes="estimates")
    result = ss.evaluate(chain, [4], "simpy", customers=3_000)
    assert ["acts only after" in doubt for doubt in result.doubts] == [True]
    assert result.interval() == (0, math.inf)


class TwoMoods(ss.Demand):
    """Markov-modulated demand at rate 1 or 3, which always starts at 1."""

    def arrivals(self):
        time, rate = self.start, 1
        while True:
            time += self.random.exponential(1 / (rate + 1 / 100))
            if self.random.random() < rate / (rate + 1 / 100):
                yield time
            else:
                rate = 4 - rate


def test_a_long_memory_gets_a_longer_warm_up():
    """After the usual warm-up alone, demand would come about 8% too slowly."""
    chain = ONE.replace(demand=TwoMoods)
    results = [ss.evaluate(chain, [4], customers=6_000, seed=seed) for seed in range(6)]
    assert not any("no steady state" in doubt for result in results for doubt in result.doubts)
    demand = np.concatenate([result.estimate("demand_units").samples for result in results])
    assert demand.mean() == pytest.approx(2, abs=3 * demand.std() / math.sqrt(len(demand)))


class Slowing(ss.Pipe):
    def arrival_time(self, sent, ahead, draw):
        return max(ahead, sent + self.transit + sent / 50_000)


def test_a_drift_too_slow_for_one_replication_has_no_steady_state():
    result = ss.evaluate(ONE.replace(pipe=Slowing), [8], "simpy", customers=4_000)
    assert ["no steady state" in doubt for doubt in result.doubts] == [True]


class ByTable(ss.Customer):
    open_days = (True, False) * 500

    def accepts(self, quote):
        return quote == 0 and self.open_days[int(self.time)]


def test_a_class_that_cannot_start_late_runs_from_zero_and_says_so():
    result = ss.evaluate(ONE.replace(customer=ByTable), [4], "simpy", customers=2_000)
    assert ["cannot start late" in note for note in result.notes] == [True]


@pytest.mark.parametrize("warm_up", [0, "0 days"])
def test_a_given_warm_up_is_used(warm_up):
    """From full shelves, half of the first ten days' customers are served; later, a tenth."""
    slow = ss.Chain(1, [50], [1], 0, lost_sale_cost=10, gap_cv=0.99, time_unit="day")
    cold = ss.evaluate(slow, [5], "simpy", customers=160, warm_up=warm_up)
    warm = ss.evaluate(slow, [5], "simpy", customers=160, warm_up="20 weeks")
    assert cold.on_hand[0] > 3 > 1 > warm.on_hand[0]
    assert any("given warm_up" in note for note in cold.notes)


@pytest.mark.parametrize("warm_up", [-1, "soon", "3 days", 1e20])
def test_a_bad_warm_up_is_refused(warm_up):
    with pytest.raises(ss.InputError, match="warm_up"):
        ss.evaluate(ONE, [4], warm_up=warm_up)
