"""The example subclasses against closed forms, and their experiment files."""

from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from tests.engines.simpy.support import SIMPY, assert_near, chain_of, erlang_b, measured

MODELS = Path(__file__).parents[2] / "models"


def example(reference, **parameters):
    return {"class": str(MODELS / reference), **parameters}


def test_customers_who_cancel_at_once():
    """One orders and cancels, all who come during the transit cancel, and the next one buys."""
    customer = example("cancelling_customer.py:CancellingCustomer", mean_patience=0)
    found = measured(SIMPY, chain_of(2, [1.5], "inf", customer=customer), [0], 300, warm_up=30)
    assert_near(found["lost_rate"], 2 * (1 + 3) / (2 + 3))
    assert_near(found["backorders"], 0)
    assert_near(found["backorder_rate"], 0)


def test_a_weekend_adds_two_sevenths_of_a_day():
    chain = chain_of(1, [1, 2], "inf", stage=[None, example("weekend_depot.py:WeekendDepot")])
    found = measured(SIMPY, chain, [0, 0], 280, warm_up=14)
    assert_near(found["backorders"], 3 + 2 / 7)
    assert_near(found["on_hand"], [0, 2 / 7])


def test_all_but_the_last_unit_on_a_full_truck_are_late():
    chain = chain_of(2, [1], "inf", pipe=example("full_truck.py:FullTruck"), quotes="estimates")
    found = measured(SIMPY, chain, [0], 300, warm_up=30)
    assert_near(found["late_share"], 3 / 4)
    for name in ("backorders", "in_transit"):
        assert_near(found[name], 2 + 3 / 2)


def test_a_unit_still_waiting_for_its_truck_is_not_quoted_as_in_stock():
    chain = chain_of(1, [1], pipe=example("full_truck.py:FullTruck"), quotes="estimates")
    log = ss.replay(chain, [1], [0, 5])
    assert log.quote.tolist() == [0, 1]


def test_orders_in_an_outage_wait_for_its_end():
    pipe = example("unreliable_supplier.py:UnreliableSupplier", mean_uptime=6, mean_outage=2)
    found = measured(SIMPY, chain_of(1, [1], "inf", pipe=pipe, quotes="estimates"), [0], 400)
    assert_near(found["late_share"], 1 / 4)
    assert_near(found["backorders"], 1 + 2 / 4)


def one_stage(rate, transit, tolerance, stock):
    return ss.evaluate(chain_of(rate, [transit], tolerance), [stock], "exact")


def test_a_discount_costs_its_size_for_each_customer_who_waits():
    customer = example("waiting_discount.py:WaitingDiscount", discount=2)
    found = measured(SIMPY, chain_of(2, [1.5], customer=customer), [3], 200, warm_up=20)
    exact = one_stage(2, 1.5, 0.5, 3)
    assert_near(found["lost_rate"], exact.lost_rate)
    assert_near(found.tally("cost_discount"), 2 * exact.backorder_rate)


def test_a_perishable_unit_is_sold_or_scrapped_once_in_each_cycle():
    """With a stock of 1, a cycle is the transit, and then the wait for a customer or the end."""
    stage = example("perishable.py:Perishable", shelf_life=0.4, scrap_cost=5)
    found = measured(SIMPY, chain_of(2, [1.5], stage=stage), [1], 200, warm_up=40)
    unsold = np.exp(-2 * 0.4)
    cycle = 1.5 + (1 - unsold) / 2
    assert_near(found.tally("scrapped"), unsold / cycle)
    assert_near(found.tally("cost_scrap"), 5 * unsold / cycle)
    assert_near(found["lost_rate"], 2 * 1.5 / cycle)
    assert_near(found["order_rate"], 1 / cycle)
    assert_near(found["on_hand"], 1 - 1.5 / cycle)


def test_several_perishable_units_follow_schmidt_and_nahmias():
    """The ages of S units have a density in step with exp(−λ·max(0, the oldest − L))."""
    stage = example("perishable.py:Perishable", shelf_life=1)
    found = measured(SIMPY, chain_of(2, [1.5], stage=stage), [3], 200, warm_up=40)
    empty = poisson.pmf(3, 2 * 1.5)
    stocked = poisson.cdf(2, 2 * 1.5) - poisson.cdf(2, 2 * 2.5)
    assert_near(found["lost_rate"], 2 * empty / (empty + stocked))
    assert_near(found.tally("scrapped"), 2 * poisson.pmf(2, 2 * 2.5) / (empty + stocked))


@pytest.mark.parametrize("padding", [0.3, -0.3])
def test_padding_a_quote_takes_as_much_off_the_tolerance(padding):
    stage = example("padded_quotes.py:PaddedQuotes", padding=padding)
    found = measured(SIMPY, chain_of(2, [1.5], 0.5, stage=stage), [3], 200, warm_up=20)
    exact = one_stage(2, 1.5, 0.5 - padding, 3)
    assert_near(found["lost_rate"], exact.lost_rate)
    assert_near(found["backorders"], exact.backorders)
    assert_near(found["late_share"], (padding < 0) * exact.backorder_rate / (2 - exact.lost_rate))


def test_an_emergency_source_serves_erlangs_overflow():
    customer = example("emergency_source.py:EmergencySource", premium=12)
    found = measured(SIMPY, chain_of(2, [1.5], customer=customer), [3], 200, warm_up=20)
    assert_near(found.tally("emergency_orders"), 2 * erlang_b(3, 3))
    assert_near(found.tally("cost_emergency"), 12 * 2 * erlang_b(3, 3))


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
@pytest.mark.parametrize(
    ("name", "worse"),
    [
        ("cancelling_customer", "lost_share"),
        ("weekend_depot", "lost_share"),
        ("full_truck", "mean_wait"),
        ("unreliable_supplier", "lost_share"),
    ],
)
def test_each_experiment_file_serves_worse_than_the_plain_chain(name, worse):
    (case,) = load_experiment(MODELS / f"{name}.yaml").cases
    plain = case.chain.replace(customer=None, stage=None, pipe=None, quotes=None)
    result = ss.evaluate(case.chain, case.policy, customers=10_000)
    assert result.interval(worse)[0] > ss.evaluate(plain, case.policy).interval(worse)[1]
    assert (result.late_share > 0) == (case.chain.quotes == "estimates")


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
@pytest.mark.parametrize(
    ("name", "measure"),
    [
        ("waiting_discount", "cost_discount"),
        ("perishable", "cost_scrap"),
        ("emergency_source", "cost_emergency"),
        ("padded_quotes", "late_share"),
    ],
)
def test_each_experiment_file_shows_its_measure(name, measure):
    chain = load_experiment(MODELS / f"{name}.yaml").cases[0].chain
    assert ss.evaluate(chain, [3, 8], "simpy", customers=2000).interval(measure)[0] > 0


def test_the_search_chooses_the_discount_that_is_exactly_best():
    chain = chain_of(2, [1.5], customer=example("waiting_discount.py:WaitingDiscount"))
    chain = chain.replace(holding=[3], lost_sale_cost=6)
    discounts, costs = [0, 2, 5], {}
    for discount, stock in product(discounts, range(8)):
        exact = one_stage(2, 1.5, 0.25 * discount, stock)
        waits = discount * exact.backorder_rate
        costs[discount, (stock,)] = 3 * exact.on_hand[0] + 6 * exact.lost_rate + waits
    best = ss.optimize(chain, over={"customer.discount": discounts}, within=0.01)
    chosen = best.chain.customer.parameters["discount"]
    assert (chosen, best.stock) == min(costs, key=costs.get)
    assert chosen == 2


def test_an_emergency_source_charges_once_for_the_part_that_the_chain_does_not_sell():
    customer = example("emergency_source.py:EmergencySource", premium=12)
    chain = chain_of(2, [1.5], customer=customer, order_size=3, partial_orders=True)
    found = measured(SIMPY, chain, [4], 100, warm_up=20, replications=2)
    assert found["lost_units"].min() > 0
    assert np.allclose(found.tally("cost_emergency"), 12 * found["lost_units"])


def test_a_shelf_life_of_nothing_is_refused():
    chain = chain_of(2, [1], stage=example("perishable.py:Perishable", shelf_life=0))
    with pytest.raises(ValueError, match="shelf_life must be above 0"):
        ss.replay(chain, [1], [1])
