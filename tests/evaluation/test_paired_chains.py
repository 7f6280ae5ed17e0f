import numpy as np
import pytest

import serialsim as ss

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

CHAIN = ss.Chain(rate=2, transit=[1, 2], holding=[1, 0.5], lost_sale_cost=10, tolerance=0.5)


class NewestFirst(ss.Stage):
    def offer(self, customer, supply):
        here = [unit for unit in supply if unit.due <= self.env.now]
        return here[-1] if here else supply[0]


def test_a_class_that_changes_no_sale_differs_from_the_built_in_by_nothing():
    chains = [CHAIN, CHAIN.replace(stage=[NewestFirst, None])]
    built_in, own = ss.evaluate_all(chains, [[3, 4]], customers=2_000)
    assert (built_in.engine, own.engine) == ("simpy", "simpy")
    difference = own.estimate("cost") - built_in.estimate("cost")
    assert np.abs(difference.samples).max() < 1e-6

    alone = ss.evaluate(CHAIN, [3, 4], "simpy", customers=2_000)
    assert alone.cost == pytest.approx(own.cost)


def test_a_small_change_gets_a_sharp_interval_around_the_exact_difference():
    chains = [ss.Chain(2, [transit], [1], 0, lost_sale_cost=10) for transit in (1, 1.02)]
    quick, slow = ss.evaluate_all(chains, [[3], [3]], customers=200_000)
    exact = [result.cost for result in ss.evaluate_all(chains, [3], "exact")]
    difference = slow.estimate("cost") - quick.estimate("cost")
    assert difference.mean == pytest.approx(exact[1] - exact[0], abs=4 * difference.standard_error)
    assert difference.half_width < quick.estimate("cost").half_width / 3


def test_each_chain_keeps_its_own_stock_and_stages():
    one, idle = ss.Chain(2, [1], [1], 0, lost_sale_cost=10), CHAIN.replace(rate=0)
    results = ss.evaluate_all([CHAIN, one, idle], [[3, 4], [2], [1, 2]], customers=2_000)
    assert [result.stock for result in results] == [(3, 4), (2,), (1, 2)]
    assert [result.chain for result in results] == [CHAIN, one, idle]
    assert results[2].cost == 2


@pytest.mark.parametrize(
    ("chains", "stocks", "match"),
    [
        ([CHAIN] * 3, [[1, 1], [2, 2]], "has 2 for 3 chains"),
        ([CHAIN] * 2, [[1, 1], [2]], "stocks, item 2"),
        ([CHAIN, "other"], [[1, 1]], "expected a serialsim.Chain"),
    ],
)
def test_chains_and_stocks_that_do_not_match_are_refused(chains, stocks, match):
    with pytest.raises(ss.InputError, match=match):
        ss.evaluate_all(chains, stocks)
