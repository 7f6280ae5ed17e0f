import pytest

import serialsim as ss


@pytest.mark.parametrize("method", ["simulation", "simpy", "exact", "reduced-state"])
@pytest.mark.parametrize("more", [{}, {"order_size": 3, "batch": 4, "order_cost": 9, "rate_cv": 1}])
def test_a_part_without_demand_costs_its_holding(method, more):
    result = ss.evaluate(ss.Chain(0, [1, 2], [1, 0.5], 0, **more), [3, 2], method)
    assert (result.cost, result.lost_share, result.fill_rate, result.interval()) == (4, 0, 1, None)
    assert result.on_hand_distribution[1].tolist() == [0, 0, 1]
