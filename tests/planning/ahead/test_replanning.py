from dataclasses import replace

import numpy as np
import pytest

import serialsim as ss
from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import LINE, History, Period
from serialsim.planning.ahead.part import CurrentPolicy
from serialsim.planning.ahead.past_sales import past_customers
from serialsim.planning.ahead.replanning import (
    PastPlans,
    check_dates,
    check_part,
    prepare_checks,
    sample_of,
)
from tests.planning.ahead.parts import known_forecast

WEEKLY = ss.Chain(1, [2], [0.2], 0, departures=[1], lost_sale_cost=1.1, partial_orders=True)


def history_of(units, keys=None, **fields):
    units = np.atleast_2d(np.array(units, float))
    keys = keys or tuple((f"part {row}", "") for row in range(len(units)))
    return History(keys, tuple(map(str, range(units.shape[1]))), units, Period(1), **fields)


def checks(history, chain=WEEKLY, **options):
    past = prepare_checks(Forecaster(history), dict.fromkeys(history.cases, chain))
    return [check_part(chain, own, **options) for own in past.values()]


def poisson(mean, shape, seed=1):
    return np.random.default_rng(seed).poisson(mean, shape)


def test_the_stock_is_carried_forward_as_a_plain_loop_carries_it():
    sales = np.append(np.full(16, 5), [9, 0, 14, 7, 7, 12, 1, 8])
    (check,) = checks(history_of(sales), current=CurrentPolicy(ss.Policy((16,))))
    # Settled at 5 a week: two weeks' orders are coming, and a third is placed now.
    on_hand, coming, lost = 1, [5, 5], []
    for demand in sales[16:]:
        coming.append(16 - on_hand - sum(coming))
        on_hand += coming.pop(0)
        lost.append(max(demand - on_hand, 0))
        on_hand = max(on_hand - demand, 0)
    assert check.first_period == 16
    assert check.current_delivered["lost_units"] == lost
    for side in (check.delivered, check.moving_average):
        assert side["demand_units"] == sales[16:].tolist()


def test_later_sales_do_not_reach_an_earlier_plan():
    sales = poisson(20, (2, 24))
    changed = sales.copy()
    changed[:, 20:] *= 9
    for before, after in zip(checks(history_of(sales)), checks(history_of(changed)), strict=True):
        # The plan of period 20 is the last that knows nothing of it, and its order is for 22.
        for figure in ("cost", "demand_units", "lost_units"):
            assert before.promised[figure][:7] == after.promised[figure][:7]
            assert before.delivered[figure][:4] == after.delivered[figure][:4]
            assert before.moving_average[figure][:4] == after.moving_average[figure][:4]
        assert before.promised["demand_units"][7] < after.promised["demand_units"][7]
        assert sum(after.delivered["lost_units"]) > 10 * sum(after.promised["lost_units"][:7])


def test_a_promise_of_95_percent_is_kept_where_the_forecast_is_right():
    history, dates = history_of(poisson(15, 241), (("part", ""),)), tuple(range(1, 241, 6))
    past = PastPlans(history, dates, (known_forecast([15]),) * len(dates))
    check = check_part(WEEKLY.replace(lost_sale_cost=None), past, ss.Target("fill_rate", 0.95))
    promised = sum(check.promised["filled_units"]) / sum(check.promised["demand_units"])
    assert 0.945 <= promised <= 0.965
    lost, asked = (np.array(check.delivered[name]) for name in ("lost_units", "demand_units"))
    error = lost.std() / np.sqrt(len(lost)) / 15
    assert abs(1 - lost.sum() / asked.sum() - promised) <= 4 * error


def test_periods_out_of_stock_count_on_no_side():
    short = np.arange(24)[None] == 18
    (check,) = checks(history_of(poisson(9, 24), out_of_stock=short))
    for side in (check.promised, check.delivered, check.moving_average):
        assert [units > 0 for units in side["demand_units"]] == [True, True, False, *[True] * 5]


def test_departures_keep_their_calendar_from_plan_to_plan():
    chain = WEEKLY.replace(transit=[0], departures=[2.5])
    (check,) = checks(history_of(np.full(24, 5000)), chain, current=CurrentPolicy(ss.Policy((9,))))
    # The shelf is filled at 0, 2.5, 5 and 7.5, and emptied at once.
    assert check.current_delivered["filled_units"] == [9, 0, 9, 0, 0, 9, 0, 9]


def test_a_trees_sales_are_replayed_where_they_were_made():
    tree = ss.Chain(
        [1, 1, 0],
        [1] * 3,
        [1] * 3,
        0,
        supplied_by=[3, 3, None],
        lost_sale_cost=9,
        unit_value=[1, 100, 1],
    )
    sales = poisson(4, (2, 9))
    history = history_of(sales, (("part", "1"), ("part", "2")))
    (check,) = checks(history, tree, current=CurrentPolicy(ss.Policy((90, 0, 0))))
    assert check.current_delivered["lost_value"] == (100 * sales[1, 6:]).tolist()


def test_totals_are_cut_into_orders_and_lines_are_kept():
    history, random = history_of([7, 0, 12, 600]), np.random.default_rng(1)
    packs = known_forecast([1]).with_order_size(
        0, ss.Chain(1, [1], [1], 0, order_size=6).order_size
    )
    customers = past_customers(history, packs, 1, random)
    assert np.bincount(customers.time.astype(int), customers.size).tolist() == [0, 0, 12, 600]
    assert set(customers.size) == {6}
    lines = [np.array([(0.5, 7), (2.25, 12), (3.5, 600)], LINE)]
    customers = past_customers(replace(history, lines=lines), packs, 1, random)
    assert (customers.time.tolist(), customers.size.tolist()) == ([2.25, 3.5], [12, 600])


@pytest.mark.parametrize(
    ("periods", "dates"),
    [(5, ()), (6, (4, 5)), (24, tuple(range(16, 24))), (99, tuple(range(90, 99, 2)))],
)
def test_the_dates_lie_in_the_last_third(periods, dates):
    assert check_dates(history_of(np.ones(periods)), [WEEKLY]) == dates


def test_a_large_table_is_sampled_by_name_alone():
    history = history_of(np.ones((500, 6)))
    sample = sample_of(history, history.cases)
    assert 100 < len(sample) < 200
    assert set(sample) == set(sample_of(history, history.cases[::-1]))
    assert sample_of(history, history.cases[:20]) == list(history.cases[:20])


def test_a_chain_that_says_when_customers_come_is_refused_with_the_reason():
    with pytest.raises(ss.InputError, match="gap_cv says when customers come"):
        checks(history_of(np.ones(9)), WEEKLY.replace(gap_cv=2))


def test_each_order_draws_a_transit_time_of_its_own():
    chain = WEEKLY.replace(transit=[{"values": [0, 30], "weights": [3, 1]}], lost_sale_cost=0)
    found = checks(
        history_of(np.arange(15, 21)[:, None] + np.zeros(24)),
        chain,
        current=CurrentPolicy(ss.Policy((400,))),
    )
    # Were all orders as quick, or all as slow, the holding cost would move by equal steps.
    steps = [np.diff(check.current_delivered["cost"])[1:6] for check in found]
    assert sum(np.ptp(own) > 2 for own in steps) >= 3
