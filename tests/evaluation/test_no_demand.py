import pytest

import serialsim as ss


@pytest.mark.parametrize("method", ["simulation", "simpy", "exact", "reduced-state"])
@pytest.mark.parametrize("more", [{}, {"order_size": 3, "batch": 4, "order_cost": 9, "rate_cv": 1}])
def test_a_part_without_demand_costs_its_holding(method, more):
    result = ss.evaluate(ss.Chain(0, [1, 2], [1, 0.5], 0, **more), [3, 2], method)
    assert (result.cost, result.lost_share, result.fill_rate, result.interval()) == (4, 0, 1, None)
    assert result.on_hand_distribution[1].tolist() == [0, 0, 1]


class Slow(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return ready + 1


class Daily(ss.Demand):
    def arrivals(self):
        yield from range(10**9)


def test_a_class_that_acts_without_customers_needs_a_rate():
    assert ss.evaluate(ss.Chain(0, [1], [1], 0, stage=Slow), [3]).cost == 3
    with pytest.raises(ss.InputError, match="rate: must be above 0"):
        ss.evaluate(ss.Chain(0, [1], [1], 0, demand=Daily), [3])
