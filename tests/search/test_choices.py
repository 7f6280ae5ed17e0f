"""`over`, and users' classes."""

import pytest

import serialsim as ss
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.search.budget import Budget
from serialsim.search.choices import Variant
from serialsim.search.goal import Goal
from serialsim.search.racing.sampler import Sampler
from serialsim.search.surrogate import Surrogate
from tests.evaluation.test_calendar import Shutdown
from tests.search.support import assert_no_cheaper, measured

TWO = ss.Chain(2, [1, 1], [1, 0.6], 0.2, lost_sale_cost=10)


class Bribed(ss.Customer):
    discount = 0.0

    def accepts(self, quote):
        if 0 < quote <= self.discount / 4:
            self.charge("discount", self.discount)
        return quote <= self.discount / 4


@pytest.mark.parametrize("method", ["simulation", "reduced-state"])
def test_the_choice_is_the_best_of_the_separate_searches(method):
    over = {"tolerance": [0, 0.3], "transit_2": [1, 0.8]}
    best = ss.optimize(TWO.replace(backorder_cost=200), method, over=over)
    assert best.choices == {"tolerance": 0, "transit_2": 0.8}  # waiting costs more than leaving
    alone = ss.optimize(best.chain, method)
    assert (best.stock, best.guarantee) == (alone.stock, alone.guarantee)


def test_values_that_need_different_engines_race_on_one():
    best = ss.optimize(TWO, over={"gap_cv": [1, 0.5, 2]}, within=0.01)
    assert (best.chain.gap_cv, best.guarantee, best.gap) == (0.5, "local", None)


def test_a_parameter_is_chosen_by_the_whole_cost_with_its_charges():
    chain, discounts = TWO.replace(customer=Bribed), [0, 2, 12]
    best = ss.optimize(chain, over={"customer.discount": discounts}, within=0.01)
    assert (best.guarantee, best.lower_bound) == ("local", None)
    assert best.result.tallies["cost_discount"] > 0
    every = {
        discount: measured(
            chain.replace(**{"customer.discount": discount}), [range(7), range(5)], 3e4
        )
        for discount in discounts
    }
    chosen = every[best.choices["customer.discount"]][best.stock]
    for results in every.values():
        assert_no_cheaper(chosen, results.values(), best.within)


def test_a_value_that_cannot_meet_the_target_is_passed_over():
    picky = {"ages": [0], "chances": [0.8]}
    over = {"age_preference": [picky, None]}
    best = ss.optimize(TWO, over=over, target={"lost_share": 0.1}, within=0.01)
    assert best.choices == {"age_preference": None}


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ([1, 2], "over: expected a mapping"),
        ({"rate": 3}, "over, rate: expected a list"),
        ({"rate": []}, "over, rate: is empty"),
        ({"rate": [1, -1]}, "over, rate: must"),
        ({"transit_3": [1]}, "over, transit_3"),
        ({"rat": [1]}, "did you mean 'rate'"),
        ({"rate": range(40), "gap_cv": range(40)}, "1,600 combinations"),
    ],
)
def test_bad_values_are_refused_by_their_key(over, message):
    with pytest.raises(ss.InputError, match=message):
        ss.optimize(TWO, over=over)


def test_a_surrogate_finds_the_delays_and_the_patience_that_classes_hide():
    class Slow(ss.Pipe):
        def arrival_time(self, sent, ahead, draw):
            return sent + 1.5

    class Patient(ss.Customer):
        def accepts(self, quote):
            return quote <= 0.7

    chain = TWO.replace(tolerance=0, customer=Patient, pipe=[None, Slow])
    surrogate = Surrogate(
        Sampler(find_method("simpy"), Budget(5e4), Sampling()), Variant(Goal(chain, 0.01))
    )
    surrogate.best_policy(lambda goal: ss.Policy((3, 2)))
    assert not surrogate.chain.subclasses
    assert surrogate.chain.transit == pytest.approx((1, 1.5), abs=0.02)
    assert surrogate.chain.tolerance.constant == pytest.approx(0.7, abs=0.04)


def test_a_hooks_parameter_is_tuned_with_the_stock():
    """The lost-sales test bed, whose best capped base stock is known to be 17 with a cap of 5."""

    class Capped(ss.Stage):
        cap = 0

        def order(self, asked):
            return 0

        def review(self):
            return max(0, min(self.stock - self.position, self.cap))

    chain = ss.Chain(5, [2], [1], 0, lost_sale_cost=4.5, departures=[1], stage=Capped)
    best = ss.optimize(chain, over={"stage.cap": [4, 5, 8]}, within=0.005)
    assert (best.choices, best.guarantee, best.lower_bound) == ({"stage.cap": 5}, "local", None)
    assert best.stock in [(17,), (18,)]  # which differ by less than `within`


def test_stock_is_built_up_for_a_yearly_shutdown():
    """Three weeks of demand is 2,100 units, and each that is held saves more than it costs."""
    chain = ss.Chain(100, [2], [0.02], 0, lost_sale_cost=20, pipe=Shutdown)
    best = ss.optimize(chain, within=0.01, customers=1e6)
    assert 2200 < best.stock[0] < 2500
    assert best.result.cost < 113.8 / 2
