import pytest

import serialsim as ss

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

OVERLOADED = ss.Chain(10, [10], [1], 0, lost_sale_cost=10)


class Impatient(ss.Customer):
    def accepts(self, quote):
        return quote == 0


class Unchanged(ss.Customer):
    def accepts(self, quote):
        return quote <= self.tolerance


@pytest.mark.parametrize(
    "fields",
    [{"classes": [{"share": 0.5, "tolerance": 0}] * 2}, {"customer": Impatient}],
    ids=["classes", "subclass"],
)
def test_the_warm_up_suits_the_customers_and_not_the_tolerance_they_replace(fields):
    chain = OVERLOADED.replace(tolerance="inf", **fields)
    holding = ss.evaluate(chain, [30], customers=8000).estimate("cost_holding")
    exact = ss.evaluate(OVERLOADED, [30], "exact").cost_holding
    assert holding.mean == pytest.approx(exact, abs=4 * holding.standard_error)


@pytest.mark.parametrize("stock", [(2, 3), (0, 4), (9, 9)])
def test_a_customer_who_changes_nothing_gets_the_same_run(stock):
    chain = ss.Chain(4, [0.5, 1], [1, 0.5], 0.25, lost_sale_cost=10)
    built_in, own = (
        ss.evaluate(chain.replace(customer=kind), stock, "simpy", customers=1000)
        for kind in (None, Unchanged)
    )
    assert (own.cost, own.on_hand) == (built_in.cost, built_in.on_hand)


def test_a_time_limit_cuts_the_final_run_and_says_so():
    chain = ss.Chain(1000, [25] * 8, [1] * 8, 0, lost_sale_cost=50, gap_cv=2)
    with pytest.warns(ss.ResultWarning) as caught:
        best = ss.optimize(chain, time_limit=0.01)
    assert (best.stopped_by, len(best.result.estimate("cost").samples)) == ("time_limit", 4)
    assert any("warm-up short" in str(warning.message) for warning in caught)
