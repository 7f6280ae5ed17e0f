import pytest

import serialsim as ss
from serialsim.analytic.exact import Exact
from serialsim.analytic.sandwich import sandwich
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.model.costs import total_cost
from serialsim.model.declaration import AMOUNT, Shape
from serialsim.model.estimate import ANYWHERE
from serialsim.model.fields import FIELDS
from serialsim.model.run import Run
from tests.analytic.helpers import chain_of, random_case
from tests.reference import KNOWN


@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known.name)
def test_it_holds_the_reference_values(known):
    ends = sandwich(known.chain, ss.Policy(known.stock))
    for name in ("lost_rate", "backorders", "stockout_probability"):
        (low, high), margin = ends[name], 4 * known.standard_error[name] + 1e-6
        assert low - margin <= known.true[name] <= high + margin, name


def test_it_holds_every_exact_case():
    cases = [(chain, ss.Policy(stock)) for chain, stock in map(random_case, range(400))]
    solvable = [case for case in cases if not Exact().refusal(*case)]
    assert len(solvable) > 200
    for chain, policy in solvable:
        truth = ss.evaluate(chain, policy.stock, "exact")
        for name, (low, high) in sandwich(chain, policy).items():
            assert low - 1e-7 <= getattr(truth, name) <= high + 1e-7, (name, chain, policy)


@pytest.mark.parametrize("seed", range(48))
def test_it_holds_the_cost_of_a_plain_long_run(seed):
    chain, stock = random_case(seed)
    run = Run(replications=32, warm_up=1_000, length=10_000)
    batch = VectorisedEngine(control_variates=False).measure(chain, [ss.Policy(stock)], run)
    costs = total_cost(chain, batch)[0]
    low, high = sandwich(chain, ss.Policy(stock))["cost"]
    margin = 4.5 * costs.std(ddof=1) / 32**0.5 + 1e-3
    assert low - margin <= costs.mean() <= high + margin


def test_it_is_narrow_where_losses_are_too_rare_to_simulate():
    chain = chain_of(1_000, [5, 10], 2, holding=[1, 0.5], lost_sale_cost=100)
    ends = sandwich(chain, ss.Policy((3_500, 10_200)))
    assert 0 < ends["lost_share"][1] < 1e-9
    assert ends["lost_share"][1] < 2 * ends["lost_share"][0]
    assert ends["cost"][1] < 1.001 * ends["cost"][0]


def test_a_far_tail_of_a_large_chain_keeps_its_precision():
    two = sandwich(chain_of(10_000, [4, 6], "inf", backorder_cost=0), ss.Policy((97_700, 0)))
    one = sandwich(chain_of(10_000, [10], "inf", backorder_cost=0), ss.Policy((97_700,)))
    assert 0 < one["cost"][0] < 1e-10
    assert two["cost"] == pytest.approx(one["cost"], rel=1e-6, abs=0)


def test_it_is_not_claimed_for_other_demand():
    assert sandwich(chain_of(2, [1], order_size=2), ss.Policy((4,))) is None


COSTS = [name for name, field in FIELDS.items() if not field.physical and field.form is AMOUNT]


@pytest.mark.parametrize("name", COSTS)
def test_it_counts_every_cost_or_is_not_given(name):
    """Figures are moved inside it, so a price that it did not know would be taken out of them."""
    dear = [30, 30] if FIELDS[name].shape is Shape.BY_STAGE else 30
    chain = ss.Chain(2, [0.5, 1], [1, 1], 0.6, lost_sale_cost=10).replace(**{name: dear})
    low, high = (sandwich(chain, ss.Policy((2, 3))) or {"cost": ANYWHERE})["cost"]
    assert low <= ss.evaluate(chain, [2, 3], "exact").cost <= high
