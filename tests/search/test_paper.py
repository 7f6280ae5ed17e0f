from itertools import product

import numpy as np
import pytest

import serialsim as ss
from serialsim.analytic.clark_scarf import optimal_stock
from serialsim.evaluation.registry import find_method
from serialsim.model.costs import total_cost
from serialsim.model.run import Run
from serialsim.search.paper import paper_search
from tests.analytic.helpers import chain_of
from tests.reference import KNOWN_OPTIMA


def costs(chain, stocks):
    batch = find_method("reduced-load").measure(chain, [ss.Policy(s) for s in stocks], Run())
    return total_cost(chain, batch)[:, 0]


def test_one_stage():
    assert paper_search(chain_of(2, [1]), costs) == (5,)
    patient = chain_of(2, [1], 0.9)
    assert paper_search(patient, costs) == (np.argmin(costs(patient, [(s,) for s in range(9)])),)


@pytest.mark.parametrize("known", KNOWN_OPTIMA, ids=lambda known: known.name)
def test_it_comes_near_the_known_optima(known):
    cost = costs(known.chain, [paper_search(known.chain, costs)])[0]
    assert cost == pytest.approx(known.cost, rel=1e-6 if known.chain.size <= 4 else 0.03)


def test_no_neighbour_of_the_answer_is_cheaper():
    chain = chain_of(16, [0.25] * 4, 0.06, holding=[1, 0.75, 0.5, 0.25], pipeline_cost=True)
    stock = paper_search(chain, costs)
    around = [tuple(np.add(stock, steps)) for steps in product((-1, 0, 1), repeat=4)]
    assert around[np.argmin(costs(chain, around))] == stock


def test_shorter_chains_keep_their_stages_fields_and_the_net_cost_of_a_lost_sale():
    fields = {"stages": list("abc"), "unit_value": [3, 2, 1], "departures": [0, 1, 2]}
    classes = [{"share": 0.5, "lost_sale_cost": 30}, {"share": 0.5}]
    chain = chain_of(2, [1, 1.25, 2], pipeline_cost=True, classes=classes, **fields)
    asked = []

    def level(part, stocks):
        asked.append((part, stocks[0]))
        return np.ones(len(stocks))

    paper_search(chain, level)
    (short, first), (whole, second) = asked
    assert (short.stages, short.departures, short.pipeline_cost) == (("a", "b"), (0, 1), False)
    assert [group.lost_sale_cost for group in short.customer_classes] == [25.75, 5.75]
    assert whole is chain
    assert second == (*first, 4)
    assert first[1] == 3


@pytest.mark.parametrize("size", [5, 6, 7, 16])
def test_any_number_of_stages_comes_near_the_optimum_when_everyone_waits(size):
    chain = chain_of(8, [1 / size] * size, 1, holding=np.linspace(1, 0.1, size), backorder_cost=9)
    best = optimal_stock(chain.rate, chain.transit, chain.holding, chain.backorder_cost)
    found, least = costs(chain, [paper_search(chain, costs), best])
    assert found == pytest.approx(least, rel=0.03)


@pytest.mark.parametrize("holding", [[1, 0], [0, 0], [1, 1, 0, 0, 0]])
def test_it_ends_where_stock_is_free(holding):
    assert sum(paper_search(chain_of(2, [1] * len(holding), holding=holding), costs)) < 100


def test_nothing_is_held_if_a_sale_only_pays_for_its_transit():
    chain = chain_of(8, [2, 1], holding=[2, 1], lost_sale_cost=5, pipeline_cost=True)
    assert paper_search(chain, costs) == (0, 0)


def test_an_order_cost_on_every_sale_is_a_lower_cost_of_losing_it():
    chain = chain_of(2, [1, 1, 1], holding=[1, 0.5, 0.2], lost_sale_cost=30, order_cost=[9, 9, 9])
    net = chain.replace(lost_sale_cost=3, order_cost=0)
    assert paper_search(chain, costs) == paper_search(net, costs)
