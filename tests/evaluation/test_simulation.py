import tracemalloc

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.evaluation.shared_measures import shared_measures
from tests.reference import KNOWN

# With one stage the control variate is the exact answer, so the kernel is tested without it too.
ENGINES = pytest.mark.parametrize(
    "engine", ["simulation", VectorisedEngine(control_variates=False)], ids=["controlled", "plain"]
)
FOUR = ss.Chain(16, [0.25] * 4, [1, 0.75, 0.5, 0.25], 0.0625, lost_sale_cost=25)


def chain_of(rate, transit, tolerance=0, holding=None):
    return ss.Chain(rate, transit, holding or [1] * len(transit), tolerance, lost_sale_cost=10)


def assert_near(result, measure, value, known_error=0.0):
    error = np.hypot(result.estimate(measure).standard_error, known_error)
    assert getattr(result, measure) == pytest.approx(value, abs=4 * error + 1e-6)


@ENGINES
@pytest.mark.parametrize("known", KNOWN, ids=lambda known: known.name)
def test_reference_values(known, engine):
    result = ss.evaluate(known.chain, known.stock, engine, customers=4e6, seed=1)
    for name in ("lost_rate", "backorders", "stockout_probability"):
        assert_near(result, name, known.true[name][0], known.standard_error[name][0])
    for stage, unit_cost in enumerate(np.eye(known.chain.size)):
        one = ss.evaluate(known.chain.replace(holding=unit_cost), known.stock, engine, seed=1)
        true, error = known.true["on_hand"][stage], known.standard_error["on_hand"][stage]
        assert one.cost_holding == pytest.approx(one.on_hand[stage])
        assert_near(one, "cost_holding", true, error)


@ENGINES
@pytest.mark.parametrize(
    ("chain", "stock", "right"),
    [
        (chain_of(2, [0, 0]), [1, 0], {"lost_rate": 0, "cost": 1}),
        (chain_of(2, [1, 2], 0, [1, 0.5]), [3, 0], {"lost_share": 0.590164, "cost": 12.344262}),
        (chain_of(2, [1, 2], 0, [1, 0.5]), [0, 3], {"lost_share": 1, "cost": 21.5}),
        (chain_of(1, [50]), [5], {"lost_share": 0.902120, "cost_holding": 0.106016}),
        (chain_of(2, [1, 2], "inf"), [0, 0], {"mean_wait": 3, "backorders": 6}),
        (chain_of(2, [1, 2]), [0, 0], {"cost": 20}),
        (chain_of(2, [1]), [2], {"cost_holding": 0.8, "cost_lost_sales": 8}),
        (chain_of(1000, [1]), [1000], {"lost_share": 0.0248119}),
        (chain_of(1000, [1], "inf"), [1000], {"backorders": 12.614611, "cost": 12.614611}),
        (chain_of(2, [0.1, 0.2], 0.3), [0, 0], {"lost_share": 0}),
        (chain_of(2, [0.1, 0.2, 1], 0.3), [0, 0, 3], {"lost_share": 4 / 19}),
    ],
)
def test_edge_cases(chain, stock, right, engine):
    result = ss.evaluate(chain, stock, engine, seed=0)
    for name, value in right.items():
        assert_near(result, name, value)


def test_a_run_far_too_short_is_warned_about():
    with pytest.warns(ss.ResultWarning, match="too short"):
        result = ss.evaluate(chain_of(1, [50]), [5], customers=10)
    assert_near(result, "lost_share", 0.902120)
    assert result.notes


@pytest.mark.parametrize("stock", [15, 40, 500])
def test_unseen_losses_are_not_called_impossible(stock):
    low, high = ss.evaluate(chain_of(2, [1]), [stock], customers=10_000).interval("lost_rate")
    true = 2 * stats.poisson.pmf(stock, 2) / stats.poisson.cdf(stock, 2)
    assert low <= true < high


@pytest.mark.parametrize(
    ("chain", "stock", "customers"),
    [
        (FOUR, [14, 6, 5, 5], 10_000),
        (FOUR, [14, 6, 5, 5], 96_000),
        (FOUR, [14, 6, 5, 5], 500_000),
        (FOUR, [9, 4, 4, 4], 3_000),
        (chain_of(1, [25, 25]), [15, 12], 10_000),
        (chain_of(2, [1, 1], {"values": [0, 0.5, "inf"]}), [4, 2], 10_000),
    ],
)
def test_intervals_hold_as_often_as_they_claim(chain, stock, customers):
    truth = ss.evaluate(chain, stock, customers=1e8, seed=10**6)
    runs = [ss.evaluate(chain, stock, customers=customers, seed=seed) for seed in range(300)]
    for name in ("cost", "lost_rate", "stockout_probability"):
        ends = np.array([run.interval(name) for run in runs])
        held = ((ends[:, 0] <= getattr(truth, name)) & (getattr(truth, name) <= ends[:, 1])).sum()
        assert stats.binomtest(held, len(runs), 0.95, alternative="less").pvalue > 1e-3
    error = np.sqrt(np.mean([(run.cost - truth.cost) ** 2 for run in runs]))
    assert np.mean([run.estimate("cost").standard_error for run in runs]) < 2 * error


def test_control_variates_cut_the_variance_tenfold():
    controlled, plain = (
        np.var([ss.evaluate(FOUR, [12, 5, 5, 5], engine, seed=s).cost for s in range(150)])
        for engine in (VectorisedEngine(), VectorisedEngine(control_variates=False))
    )
    assert plain > 10 * controlled


@pytest.mark.parametrize("customers", [4e5, 1e8])
def test_a_control_that_cannot_vary_does_no_harm(customers):
    """With one unit, every sale blocks the retailer for exactly its transit time."""
    chain = chain_of(1.03, [0.6, 0.3, 0.3])
    result = ss.evaluate(chain, [1, 0, 2], customers=customers)
    sales = 1.03 / (1 + 1.03 * 0.9)
    assert_near(result, "cost_holding", 3 - 1.2 * sales)


@pytest.mark.parametrize("precision", [0.02, 0.0005])
def test_a_run_reaches_its_precision_on_the_net_cost(precision):
    chain = FOUR.replace(pipeline_cost=True)
    result = ss.evaluate(chain, [12, 5, 5, 5], precision=precision)
    assert precision / 6 < result.estimate("cost").half_width / (result.cost - 10) <= precision


@pytest.mark.slow
def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setenv("SERIALSIM_THREADS", "1")  # a short run would use fewer than a long one

    def peak(customers):
        tracemalloc.start()
        ss.evaluate(FOUR, [12, 5, 5, 5], customers=customers)
        bytes_used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return bytes_used

    peak(1e5)
    assert peak(1e8) < 1.5 * peak(1e5)


def test_a_stock_gets_the_same_figures_in_any_batch_and_from_shared_work():
    stock, others = [12, 5, 5, 5], [[3, 0, 9, 2], [0, 0, 0, 0], [40, 30, 20, 10]]
    alone = ss.evaluate(FOUR, stock, seed=3).estimate("cost").samples
    assert (
        ss.evaluate_all(FOUR, [stock, *others], seed=3)[0].estimate("cost").samples == alone
    ).all()
    with shared_measures():
        ss.evaluate_all(FOUR.replace(lost_sale_cost=1), [stock, others[0]], seed=3)
        assert (ss.evaluate(FOUR, stock, seed=3).estimate("cost").samples == alone).all()
    assert (ss.evaluate(FOUR, stock, seed=0).estimate("cost").samples != alone).all()


def test_common_random_numbers_sharpen_a_difference():
    first, second = ss.evaluate_all(FOUR, [[11, 5, 5, 5], [11, 5, 6, 4]])
    difference = first.estimate("cost") - second.estimate("cost")
    assert difference.half_width < first.estimate("cost").half_width


def test_the_on_hand_distribution_has_the_mean_that_is_reported():
    result = ss.evaluate(FOUR, [12, 0, 10, 5], customers=50_000)
    for shares, mean in zip(result.on_hand_distribution, result.on_hand, strict=True):
        assert (shares.sum(), shares @ np.arange(len(shares))) == pytest.approx((1, mean))


def test_the_on_hand_distribution_of_one_stage_is_erlangs():
    shares = ss.evaluate(chain_of(2, [1]), [2], customers=4e6).on_hand_distribution[0]
    assert shares == pytest.approx([0.4, 0.4, 0.2], abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"stock": [-1, 1]}, "stock, item 1: must be 0 or more"),
        ({"stock": [1, 2.5]}, "stock, item 2: must be a whole number"),
        ({"stock": [1]}, "stock: needs one item for each stage"),
        ({"customers": 0}, "customers: must be 1 or more"),
        ({"customers": 1000, "precision": 0.1}, "not both"),
        ({"seed": -1}, "seed"),
        ({"reserve": 1}, "reserve: needs two or more customer classes"),
        ({"method": "reduced state"}, "did you mean 'reduced-state'"),
        ({"chain": chain_of(2, [1, 1]).replace(lost_sale_cost=None)}, "lost_sale_cost: is needed"),
        ({"chain": {"rate": 1}}, "chain: expected a serialsim.Chain"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.evaluate(**{"chain": chain_of(2, [1, 1]), "stock": [1, 1]} | options)
