from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.planning.ahead.part import Follow
from serialsim.planning.ahead.part_plan import plan_part
from serialsim.planning.orders import Position
from tests.planning.ahead.parts import orders, part_of, planned, shelf

WEEKLY = ss.Chain(5, [2], [1], 0, departures=[1], lost_sale_cost=4.5)


def long_run_cost(order, most=26):
    """Of the lost-sales test bed, exactly: stock left at a week's end, and 4 for each lost unit."""
    chances = stats.poisson.pmf(np.arange(40), 5)
    states, costs, moves = [(5, 5)], [], []
    for there, coming in states:
        left = np.maximum(there - np.arange(40), 0)
        costs.append(chances @ (left + 4 * np.maximum(np.arange(40) - there, 0)))
        ordered = order(there, coming)
        following = [(min(units + coming, most), ordered) for units in left.tolist()]
        states += [state for state in dict.fromkeys(following) if state not in states]
        moves.append([states.index(state) for state in following])
    step = np.array([np.bincount(row, chances, len(states)) for row in moves])
    return np.linalg.matrix_power(step, 512)[0] @ costs


def test_orders_from_the_state_do_as_well_as_the_best_known_rule_of_the_test_bed():
    part = part_of(WEEKLY, [5])

    def order(there, coming):
        today = replace(part, position=shelf(there, (1, coming)))
        return plan_part(today, ss.Policy((16,)), horizon=1).actions[0].order_now

    assert long_run_cost(lambda *units: max(16 - sum(units), 0)) == pytest.approx(4.638, abs=0.005)
    assert long_run_cost(order) <= 4.404 * 1.01


def test_an_open_order_that_comes_too_late_does_not_count():
    in_time, late = (orders(part_of(WEEKLY, [5], shelf(0, (due, 40))))[0] for due in (1, 6))
    assert in_time == 0
    assert late >= 4


def test_a_peak_is_ordered_for_and_seen_in_the_path():
    plan = planned(part_of(WEEKLY, [5, 5, 50, 5, 5, 5, 5, 5, 80, 5], shelf(6, (1, 5))))
    assert 45 <= plan.actions[0].order_now <= 60
    path = plan.path[:, 0]
    assert max(path[3:6]) < 20
    assert min(path[6:9]) > 90
    assert plan.projection.measures["fill_rate"].mean[8] > 0.9


def test_without_departures_the_stock_rises_a_lead_time_before_the_peak():
    chain = ss.Chain(5, [1], [1], 0, lost_sale_cost=20)
    plan = planned(part_of(chain, [5, 5, 5, 100, 5]))
    assert plan.actions is None
    assert plan.projection.measures["fill_rate"].mean[3] > 0.95


def test_less_is_ordered_for_a_last_period_of_demand():
    chain = WEEKLY.replace(lost_sale_cost=9)
    going_on, ending = (orders(part_of(chain, [20, 20, 20, m], shelf(0)))[0] for m in (20, 0))
    assert ending <= 20 <= going_on - 3


def test_batches_and_minimum_orders_are_kept_to():
    chain = WEEKLY.replace(batch=4, minimum_order=13, lost_sale_cost=20)
    found = [orders(part_of(chain, [5], shelf(on_hand)))[0] for on_hand in (0, 12, 40)]
    assert found == [16, 16, 0]


def test_customers_who_wait_have_their_backlog_ordered_too():
    chain = WEEKLY.replace(tolerance="inf", backorder_cost=9)
    part = part_of(chain, [5], Position((0,), (0,), (7,)))
    # The newsvendor's quantile lies between those of two weeks' demand and of three.
    assert 7 + stats.poisson.ppf(0.9, 10) <= orders(part)[0] <= 7 + stats.poisson.ppf(0.9, 15)


def test_a_random_lead_time_calls_for_more_stock():
    random = WEEKLY.replace(transit=[{"values": [0, 4], "weights": [1, 1]}], lost_sale_cost=20)
    stocks = [planned(part_of(c, [20])).path[0, 0] for c in (random.replace(transit=[2]), random)]
    assert stocks[1] > stocks[0] + 10


def test_an_order_under_a_target_gives_about_that_service_when_it_comes():
    chain = WEEKLY.replace(lost_sale_cost=None)
    plan = planned(part_of(chain, [40], shelf(0), ss.Target("fill_rate", 0.95)))
    demand = np.arange(200)
    sold = stats.poisson.pmf(demand, 40) @ np.minimum(demand, plan.actions[0].order_now)
    assert 0.92 <= sold / 40 <= 0.99


def test_a_budget_caps_the_order_and_a_given_stock_is_followed_to_the_letter():
    part = part_of(WEEKLY, [5, 5, 50, 80], shelf(2))
    capped, exact = (
        plan_part(part, ss.Policy((12,)), follow=how) for how in (Follow.AT_MOST, Follow.EXACTLY)
    )
    assert capped.actions[0].order_now == exact.actions[0].order_now == 10
    assert capped.path.max() == exact.path.min() == 12


def test_a_depot_sends_what_its_stores_lack_and_buys_what_all_lack():
    tree = ss.Chain(
        [1, 1, 0], [0.5, 0.5, 2], [1, 1, 0.5], 0, supplied_by=[3, 3, None], lost_sale_cost=20
    )
    position = Position((0, 90, 25), (0, 0, 0), (0, 0, 0))
    plan = planned(part_of(tree, [[10], [10]], position, locations="12"))
    empty, full, depot = plan.actions
    assert 8 <= empty.order_now <= 18
    assert (full.order_now, empty.runs_out_in) == (0, 0)
    assert full.excess > 70
    assert full.runs_out_in == pytest.approx(9)
    assert depot.order_now > 0


def test_a_store_that_sells_only_later_is_stocked_in_time():
    tree = ss.Chain([1, 1, 0], [1, 1, 1], [1] * 3, 0, supplied_by=[3, 3, None], lost_sale_cost=20)
    plan = planned(part_of(tree, [[5] * 6, [0] * 5 + [20]], locations="12"))
    assert plan.path[0, 1] == 0
    assert plan.path[5, 1] > 20


def test_the_projection_meets_the_closed_form():
    part = part_of(ss.Chain(2, [5], [1], 0, lost_sale_cost=1), [2], shelf(3))
    projection = plan_part(part, ss.Policy((3,)), horizon=3, follow=Follow.EXACTLY).projection
    lost = projection.measures["lost_units"]
    assert (abs(lost.mean - [0.218018, 1.129980, 1.733802]) <= lost.high - lost.low).all()
    assert (projection.on_hand.low[0], projection.on_hand.high[0]) == (0, 3)


def test_a_plan_in_mid_period_starts_with_the_rest_of_it():
    plan = planned(part_of(WEEKLY, [99, 50, 10], shelf(30), start=1.75), horizon=2)
    assert plan.projection.first_period == 1
    assert plan.projection.ends.tolist() == [0.25, 1.25, 2.25]
    assert plan.projection.measures["demand_units"].mean == pytest.approx([50, 10, 10], rel=0.1)
    assert plan.actions[0].runs_out_in == pytest.approx(0.25 + 1.75)


def test_a_part_without_demand_orders_only_what_it_owes():
    assert planned(part_of(WEEKLY.replace(batch=5), [0], shelf(9))).actions == [(0, 9, None)]
    assert orders(part_of(WEEKLY, [0], Position((0,), (0,), (2,)))) == [2]


def test_a_chain_that_says_when_customers_come_gets_the_rules_order_and_the_reason():
    part = part_of(WEEKLY.replace(gap_cv=2), [5], shelf(3))
    plan = plan_part(part, ss.Policy((16,)))
    assert (plan.actions[0].order_now, plan.projection) == (13, None)
    assert "gap_cv" in plan.notices[0].text


@pytest.mark.parametrize("position", [None, shelf(130)])
def test_the_stock_falls_with_a_peak_and_not_after_it(position):
    chain = ss.Chain(5, [1], [2], 0, lost_sale_cost=40)
    means = [100, 20] if position else [20, 20, 100, 100, 20]
    projection = planned(part_of(chain, means, position)).projection
    assert projection.on_hand.mean[len(means) - 1, 0] < 35
    assert projection.measures["fill_rate"].mean[: len(means)].min() > 0.9


class Capped(ss.Stage):
    def order(self, asked):
        return 0

    def review(self):
        return max(0, min(self.stock - self.position, 3))


def test_a_users_own_rule_gives_the_order():
    part = part_of(WEEKLY.replace(stage=Capped), [5], shelf(0))
    plan = plan_part(part, ss.Policy((16,)))
    assert plan.actions[0].order_now == 3
    assert plan.projection.measures["lost_units"].mean[5] >= 1.8


def test_a_warehouse_orders_for_what_it_owes_though_no_shop_lists_it_as_on_order():
    chain = ss.Chain(5, [1, 2], [1, 0.5], 0, lost_sale_cost=20)
    positions = (Position((9, 0), (0, 0), (0, owed)) for owed in (0, 30))
    plain, owing = (orders(part_of(chain, [5], position)) for position in positions)
    assert owing[1] == plain[1] + 30


def test_a_unit_kept_for_a_target_out_of_season_does_not_swell_the_stock_of_the_peak():
    chain, target = WEEKLY.replace(lost_sale_cost=None), ss.Target("fill_rate", 0.95)
    path = planned(part_of(chain, [0.001] * 6 + [100], target=target)).path[:, 0]
    assert path[:3].tolist() == [1, 1, 1]
    assert 300 <= path[-1] <= 360


def test_a_shop_that_is_supplied_at_once_keeps_its_stock_along_the_path():
    part = part_of(ss.Chain(5, [0, 2], [1, 1], 0, lost_sale_cost=20), [5])
    assert (plan_part(part, ss.Policy((3, 12))).path == [3, 12]).all()
