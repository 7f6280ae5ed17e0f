import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.analytic.exact import Exact
from tests.analytic.helpers import (
    EXPONENTIAL,
    assert_matches_simulation,
    chain_of,
    figures,
    random_case,
)
from tests.reference import KNOWN, MEASURES


def solvable(chain, stock):
    return Exact().refusal(chain, ss.Policy(stock)) is None


RANDOM = [case for case in map(random_case, range(240)) if solvable(*case)]


def test_it_gives_the_true_reference_values_wherever_it_applies():
    solved = [known for known in KNOWN if solvable(known.chain, known.stock)]
    assert len(solved) == 8
    for known in solved:
        result = ss.evaluate(known.chain, known.stock, "exact")
        for name in MEASURES:
            error = np.abs(getattr(result, name) - known.true[name])
            assert np.all(error <= 4 * known.standard_error[name] + 1e-6), (known.name, name)


@pytest.mark.parametrize(("chain", "stock"), [c for c in RANDOM if len(c[1]) > 1][:40])
def test_it_matches_simulation(chain, stock):
    assert_matches_simulation(ss.evaluate(chain, stock, "exact"))


def test_a_top_stage_that_is_refilled_at_once_drops_out():
    result = ss.evaluate(chain_of(2, [1, 0]), [2, 3], "exact")
    assert (result.lost_share, *result.on_hand) == pytest.approx((0.4, 0.8, 3))


def test_the_approximations_are_exact_in_these_cases():
    for chain, stock in RANDOM:
        if chain.transit[-1] == 0:
            continue  # exact drops such a stage; reduced-state follows its units' age
        exact = ss.evaluate(chain, stock, "exact")
        for method in ["reduced-state"] + ["reduced-load"] * (not chain.features):
            other = ss.evaluate(chain, stock, method)
            assert figures(other) == pytest.approx(figures(exact), abs=1e-6), (chain, stock)
            assert np.hstack(other.on_hand_distribution) == pytest.approx(
                np.hstack(exact.on_hand_distribution), abs=1e-6
            )


def test_a_chain_is_accepted_as_a_whole_only_if_every_stock_is():
    for seed in range(200):
        chain, stock = random_case(seed)
        assert Exact().refusal(chain) or solvable(chain, stock)
    assert Exact().refusal(chain_of(2, [0.1, 0.2, 5], 0.3)) is None
    assert Exact().refusal(chain_of(2, [0.1, 0.2, 5], 0.29))


def test_the_refusal_says_why():
    with pytest.raises(ss.InputError, match=r"will not wait the 0\.5 .* stage depot"):
        ss.evaluate(chain_of(4, [0.5, 1], 0.2, stages=["shop", "depot"]), [3, 4], "exact")


@pytest.mark.parametrize(
    ("transit", "tolerance", "stock"),
    [([1], EXPONENTIAL, [3]), ([0.3, 1], 0.4, [2, 2]), ([1, 0], "inf", [2, 2]), ([1], 2, [0])],
)
def test_age_preference_matches_simulation(transit, tolerance, stock):
    chain = chain_of(3, transit, tolerance, age_preference={"ages": [0, 2], "chances": [0.9, 0.3]})
    assert_matches_simulation(ss.evaluate(chain, stock, "exact"))


def test_very_large_chains():
    demand = 256_000
    waiting = ss.evaluate(chain_of(demand / 8, [1] * 8, "inf"), [demand] + [0] * 7, "exact")
    assert waiting.backorders == pytest.approx(demand * stats.poisson.pmf(demand, demand))
    losing = ss.evaluate(chain_of(demand, [0.5, 1], 0.5), [100, demand - 100], "exact")
    erlang = stats.poisson.pmf(demand, demand) / stats.poisson.cdf(demand, demand)
    assert losing.lost_share == pytest.approx(erlang)
    in_transit = 1.5 * (demand - losing.lost_rate)
    assert sum(losing.on_hand) - losing.backorders == pytest.approx(demand - in_transit)
