import pytest
from scipy import integrate, stats

import serialsim as ss
from serialsim.model.rates import rate_nodes

UNSURE = ss.Chain(2, [1.5], [1], 0, lost_sale_cost=10, rate_cv=0.5)


@pytest.mark.parametrize("cv", [0.001, 0.1, 0.5, 3])
def test_the_nodes_have_the_gammas_moments(cv):
    nodes = rate_nodes(UNSURE.replace(rate_cv=cv))
    moments = [sum(weight * factor**power for factor, weight in nodes) for power in (0, 1, 2)]
    assert moments == pytest.approx([1, 1, 1 + cv**2], rel=1e-6)


def test_the_exact_case():
    result = ss.evaluate(UNSURE, [4], "exact")
    assert (result.lost_rate, *result.on_hand) == pytest.approx((0.537120, 1.805680), abs=1e-6)
    shares = [result.lost_share, result.stockout_probability]
    assert shares == pytest.approx([0.537120 / 2] * 2, abs=1e-6)
    assert result.on_hand_distribution[0] @ range(5) == pytest.approx(1.805680, abs=1e-6)


@pytest.mark.parametrize(("rate", "cv", "stock"), [(60, 0.3, 110), (0.5, 2, 2)])
def test_against_plain_integration(rate, cv, stock):
    def lost(true_rate):
        known = UNSURE.replace(rate=max(true_rate, 1e-9), rate_cv=0)
        return ss.evaluate(known, [stock], "exact").lost_rate

    law = stats.gamma(cv**-2, scale=rate * cv**2)
    truth = integrate.quad(lambda r: lost(r) * law.pdf(r), 0, law.isf(1e-12), epsrel=1e-6)[0]
    unsure = UNSURE.replace(rate=rate, rate_cv=cv)
    assert ss.evaluate(unsure, [stock], "exact").lost_rate == pytest.approx(truth, rel=1e-5)
    simulated = ss.evaluate(unsure, [stock]).estimate("lost_rate")
    assert abs(simulated.mean - truth) < 4 * simulated.standard_error


@pytest.mark.parametrize("more", [{}, {"season": {"period": 1, "factors": [1, 1.000001]}}])
def test_intervals_cover_as_often_as_they_claim(more):
    """Fewer than 88 of 100 has a chance of 0.15% at 95%."""
    truth = ss.evaluate(UNSURE, [4], "exact").cost
    chain = UNSURE.replace(**more)
    ends = [ss.evaluate(chain, [4], customers=20_000, seed=n).interval() for n in range(100)]
    assert sum(low <= truth <= high for low, high in ends) >= 88


def test_the_spread_of_the_rate_does_not_drown_a_difference():
    def noise(chain):
        lean, full = ss.evaluate_all(chain, [[6], [7]], customers=200_000)
        return (lean.estimate("cost") - full.estimate("cost")).standard_error

    slightly_seasonal = UNSURE.replace(season={"period": 1, "factors": [1, 1.01]})
    assert noise(slightly_seasonal) < 2 * noise(slightly_seasonal.replace(rate_cv=0))


class Steady(ss.Demand):
    def arrivals(self):
        yield from range(10**9)


def test_a_demand_subclass_is_refused():
    with pytest.raises(ss.InputError, match="rate_cv: cannot be applied"):
        ss.evaluate(UNSURE.replace(demand=Steady), [4])
