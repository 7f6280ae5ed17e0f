import time
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest

import serialsim as ss
from serialsim.analytic import bound
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.search.moves import all_moves
from serialsim.search.racing.sampler import work_of
from tests.reference import KNOWN_OPTIMA
from tests.search.support import assert_no_cheaper, at_least_95_percent

TWO = ss.Chain(2, [1, 1], [1, 0.6], 0.2, lost_sale_cost=10)
FOUR = ss.Chain(16, [0.25] * 4, [1, 0.75, 0.5, 0.25], 0.0625, lost_sale_cost=25)


def brute_force(chain, most, customers=2e6):
    """{stock: result} for every stock up to `most` at each stage, on numbers no search uses."""
    stocks = sorted(product(range(most + 1), repeat=chain.size), key=lambda s: abs(sum(s) - most))
    return dict(
        zip(stocks, ss.evaluate_all(chain, stocks, customers=customers, seed=10**6), strict=True)
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_brute_force_and_the_bound_is_below_every_cost(seed):
    draw = np.random.default_rng(seed)
    size = 2 + (seed % 4 == 0)
    chain = ss.Chain(
        draw.uniform(0.5, 4 / size),
        draw.choice([0, 0.3, 0.6, 1], size),
        draw.choice([0.5, 1, 1, 3], size),
        [0, 0.2, 0.3, {"values": [0, 0.5, "inf"]}, {"distribution": "exponential", "mean": 0.5}][
            seed % 5
        ],
        lost_sale_cost=draw.choice([1, 6, 25]),
        backorder_cost=draw.choice([0, 2]),
        pipeline_cost=seed % 3 == 0,
    )
    best, every = ss.optimize(chain, seed=seed), brute_force(chain, 15 - 3 * size, customers=4e5)
    assert best.guarantee == "global"
    assert_no_cheaper(every[best.stock], every.values(), best.within)
    for stock, result in every.items():
        most = result.cost + 4.5 * result.estimate("cost").standard_error + 1e-9
        assert max(best.lower_bound, bound.lower_bound(chain, stock)) <= most


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_a_winners_luck_does_not_reach_its_interval():
    chain = TWO.replace(holding=[1, 1], tolerance=0)
    found = [ss.optimize(chain, seed=seed, budget=3e5, customers=2000) for seed in range(200)]
    truth = {
        s: ss.evaluate(chain, s, customers=2e7, seed=10**6).cost for s in {f.stock for f in found}
    }
    ends = [(best.result.interval("cost"), truth[best.stock]) for best in found]
    assert at_least_95_percent([low <= cost <= high for (low, high), cost in ends])


def test_local_means_that_no_move_gains():
    chain = ss.Chain(16, [1 / 12] * 12, 1 - np.arange(12) / 12, 0, lost_sale_cost=5)
    best = ss.optimize(chain, seed=1, within=0.002)
    assert (best.guarantee, best.stopped_by) == ("local", "converged")
    chosen, *moves = ss.evaluate_all(chain, [best.stock, *all_moves(chain, best.policy)], seed=9)
    assert_no_cheaper(chosen, moves, best.within)


def test_exploration_does_not_wander_among_many_near_ties():
    """Hundreds of moves cost almost the same here, and some always win a short run by luck."""
    chain = ss.Chain(16, [1 / 16] * 16, 1 - np.arange(16) / 64, 1 / 32, lost_sale_cost=110)
    assert ss.optimize(chain, seed=1, budget=1e9).guarantee == "local"


@pytest.mark.parametrize("method", ["simulation", "exact"])
@pytest.mark.parametrize("known", KNOWN_OPTIMA, ids=lambda known: known.name)
def test_optima_when_everyone_waits(known, method):
    best = ss.optimize(known.chain, method)
    assert (best.guarantee, best.work) == ("global", 0)
    assert ss.evaluate(known.chain, best.stock, "exact").cost == pytest.approx(known.cost, rel=1e-6)


@pytest.mark.parametrize("method", ["simulation", VectorisedEngine(), "exact", "reduced-state"])
@pytest.mark.parametrize(
    ("chain", "stock", "cost"),
    [
        (ss.Chain(2, [0, 0], [1, 1], 0, lost_sale_cost=10), (0, 0), 0),
        (ss.Chain(2, [1], [1], 0, lost_sale_cost=10), (5,), 3.807339),
        (ss.Chain(2, [0.1, 1], [50, 1], 0.1, lost_sale_cost=10), (0, 5), 3.807339),
        (ss.Chain(2, [1], [1], 0, lost_sale_cost=0.5, pipeline_cost=True), (0,), 1),
    ],
)
def test_edge_cases(chain, stock, cost, method):
    best = ss.optimize(chain, method)
    assert best.stock == stock
    assert best.result.cost == pytest.approx(
        cost, abs=best.result.estimate("cost").half_width + 1e-5
    )
    assert best.guarantee == ("none" if method == "reduced-state" else "global")


def test_a_very_dear_stage_that_stays_empty_does_not_blunt_the_search():
    chain = ss.Chain(2, [0.1, 1, 1], [50, 1, 0.5], 0.1, lost_sale_cost=10)
    dearer = chain.replace(holding=[1e7, 1, 0.5])
    assert ss.optimize(dearer).stock == ss.optimize(chain).stock == (0, 5, 2)


def test_ties_end():
    chain = ss.Chain(4, [0.5, 0, 0, 0.5], [1, 1, 1, 1], 0, lost_sale_cost=20)
    assert ss.optimize(chain).guarantee == "global"


@pytest.mark.parametrize("method", ["simulation", "reduced-state"])
@pytest.mark.parametrize("holding", [[1, 0], [0, 1], [0, 0]])
def test_a_free_stage_ends_the_search_and_is_named(holding, method):
    with pytest.warns(ss.ResultWarning, match="more stock there is free"):
        best = ss.optimize(TWO.replace(holding=holding, tolerance=0), method, within=0.01)
    assert best.stopped_by == "converged"
    assert best.guarantee != "global"
    least = 3.807339 if holding[0] else 0  # the retailer alone, behind a stage that never runs out
    true = ss.evaluate(best.result.chain, best.stock, precision=0.001)
    assert true.cost == pytest.approx(least, abs=0.01)


@pytest.mark.parametrize("limit", [{"budget": 1}, {"budget": 1e6}, {"time_limit": 1e-9}])
@pytest.mark.parametrize("algorithm", ["auto", "paper"])
def test_a_search_that_is_cut_short_says_so_and_is_still_sensible(limit, algorithm):
    with pytest.warns(ss.ResultWarning, match="no guarantee"):
        best = ss.optimize(FOUR, algorithm=algorithm, **limit)
    assert (best.guarantee, [best.stopped_by]) == ("none", list(limit))
    assert best.work <= limit.get("budget", 0)
    assert best.result.cost < 1.1 * ss.optimize(FOUR).result.cost


def test_a_search_that_ends_in_its_proof_says_how_near_it_came():
    chain = ss.Chain(300, [2, 5], [1, 0.2], 0, lost_sale_cost=100)
    with pytest.warns(ss.ResultWarning) as caught:
        best = ss.optimize(chain, within=1e-4, budget=1e8, customers=500_000)
    assert best.guarantee == "none"
    assert "more than the best stock one move away" in str(caught[-1].message)


@pytest.mark.parametrize("algorithm", ["auto", "paper"])
def test_an_analytical_search_spends_its_budget_on_stocks_solved(algorithm):
    whole = ss.optimize(FOUR, "reduced-state", algorithm=algorithm)
    with pytest.warns(ss.ResultWarning, match="reached its budget"):
        cut = ss.optimize(FOUR, "reduced-state", algorithm=algorithm, budget=whole.work - 1)
    assert (whole.stopped_by, cut.stopped_by) == ("converged", "budget")
    assert 0 < cut.work < whole.work


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_a_time_limit_shortens_the_final_measurement_of_a_large_chain():
    chain = ss.Chain(300, [2, 5], [1, 0.2], 0, lost_sale_cost=100)
    hurried, usual = ss.optimize(chain, time_limit=1e-3), ss.optimize(chain, budget=1)
    assert 500_000 <= hurried.result.customers < usual.result.customers / 10


def test_a_time_limit_shortens_the_final_measurement_in_simpy():
    with pytest.warns(ss.ResultWarning, match="time_limit"):
        assert ss.optimize(FOUR, "simpy", time_limit=1e-3).result.customers < 10_000


@pytest.mark.parametrize("limit", [300, 400, 500])
def test_a_time_limit_holds_on_a_slow_machine(monkeypatch, limit):
    """The engine pretends to be thousands of times slower than it claims, so real time is moot."""
    clock = SimpleNamespace(spent=0.0, monotonic=lambda: time.monotonic() + clock.spent)
    monkeypatch.setattr("serialsim.search.budget.time", clock)

    class Slow(VectorisedEngine):
        __hash__ = None  # as in a user's dataclass

        def measure(self, chain, policies, run):
            clock.spent += 1e-5 * len(policies) * work_of(run)
            return super().measure(chain, policies, run)

    chain = ss.Chain(5, [1, 1], [1, 0.5], 0, lost_sale_cost=1e6)
    with pytest.warns(ss.ResultWarning, match="time_limit"):
        ss.optimize(chain, Slow(), time_limit=limit)
    assert 0.3 * limit < clock.spent < 1.25 * limit


def test_the_papers_search_promises_nothing_but_comes_close():
    paper, auto = ss.optimize(FOUR, algorithm="paper"), ss.optimize(FOUR)
    assert (paper.guarantee, paper.stopped_by) == ("none", "converged")
    ours, theirs = ss.evaluate_all(FOUR, [auto.stock, paper.stock], customers=2e7)
    assert theirs.cost / 1.01 < ours.cost < theirs.cost * 1.002


@pytest.mark.parametrize(
    ("measure", "limit", "cost", "tolerance"),
    [
        ("lost_share", 0.02, None, 0.2),
        ("lost_share", 0.3, None, 0),
        ("lost_share", 0.01, 5, 0.2),
        ("stockout_probability", 0.05, None, 0.6),
        ("stockout_probability", 0.05, None, "inf"),
        ("lost_share", 1, None, 0),
    ],
)
def test_a_target_gets_the_cheapest_stock_that_meets_it(measure, limit, cost, tolerance):
    chain = TWO.replace(lost_sale_cost=cost, tolerance=tolerance)
    best = ss.optimize(chain, target={measure: limit})
    every = brute_force(chain.replace(lost_sale_cost=cost or 0), 10, customers=1e6)

    def margin(result):
        return 4 * result.estimate(measure).standard_error

    chosen = every[best.stock]
    assert best.guarantee == "global"
    assert getattr(chosen, measure) <= 1.01 * limit + margin(chosen)
    meeting = [r for r in every.values() if getattr(r, measure) + margin(r) <= limit]
    assert_no_cheaper(chosen, meeting, best.within)


def test_a_stock_exactly_on_its_target_ends_the_race():
    one_stage = ss.Chain(2, [1], [1], 0)  # stock 2 loses exactly 40%
    for method in ("exact", VectorisedEngine(control_variates=False)):
        best = ss.optimize(one_stage, method, target={"lost_share": 0.4})
        assert (best.stock, best.guarantee) == ((2,), "global")


@pytest.mark.parametrize("method", ["simulation", "reduced-state"])
@pytest.mark.parametrize(
    ("fields", "limit"), [({}, 0), ({"age_preference": {"ages": [0], "chances": [0.8]}}, 0.1)]
)
def test_a_target_that_cannot_be_met_is_an_error(fields, limit, method):
    with pytest.raises(ss.InputError, match="target: cannot be met"):
        ss.optimize(TWO.replace(**fields), method, target={"lost_share": limit})


def test_a_target_that_a_subclass_puts_out_of_reach_is_an_error():
    class Fickle(ss.Customer):
        def accepts(self, quote):
            return quote == 0 and self.number % 2 == 0

    with pytest.raises(ss.InputError, match="target: cannot be met"):
        ss.optimize(ss.Chain(1, [0.1], [1], 0, customer=Fickle), target={"lost_share": 0.1})


@pytest.mark.parametrize("lost_sale_cost", [0, 1e4], ids=["from below", "from above"])
def test_a_target_is_found_where_more_stock_would_miss_it_again(lost_sale_cost):
    """Older stock sells less well, so only a narrow band of stocks loses few enough."""
    chain = TWO.replace(age_preference={"floor": 0.5, "scale": 30}, lost_sale_cost=0, tolerance=0)
    least = min(result.lost_share for result in brute_force(chain, 8, customers=2e5).values())
    chain = chain.replace(lost_sale_cost=lost_sale_cost)
    best = ss.optimize(chain, target={"lost_share": 1.1 * least, "slack": 0.05}, within=0.01)
    assert best.guarantee == "local"
    assert best.result.interval("lost_share")[0] <= 1.1 * least * 1.05


def test_the_reserve_is_chosen_with_the_stock():
    classes = [{"share": 0.2, "lost_sale_cost": 200}, {"share": 0.8, "lost_sale_cost": 2}]
    chain = ss.Chain(4, [1], [1], 0, classes=classes)
    best = ss.optimize(chain, within=0.005)
    policies = [ss.Policy((level,), kept) for level in range(3, 12) for kept in range(4)]
    every = dict(zip(policies, ss.evaluate_all(chain, policies, seed=9), strict=True))
    assert (best.guarantee, best.lower_bound) == ("local", None)
    assert best.reserve > 0
    assert_no_cheaper(every[best.policy], every.values(), best.within)


def test_a_small_budget_is_enough_for_customers_who_ignore_the_chains_tolerance():
    class Impatient(ss.Customer):
        def accepts(self, quote):
            return quote == 0

    truth = TWO.replace(tolerance=0)
    with pytest.warns(ss.ResultWarning):
        best = ss.optimize(
            TWO.replace(tolerance="inf", customer=Impatient), budget=3e4, customers=1000
        )
    assert ss.evaluate(truth, best.stock).cost < 1.05 * ss.optimize(truth).result.cost


def test_a_large_chain_gets_a_sensible_stock():
    chain = ss.Chain(300, [2, 5], [1, 0.2], 0, lost_sale_cost=100)
    best = ss.optimize(chain, within=0.01)
    assert best.guarantee != "none"
    assert 0 < (sum(best.stock) - 2100) / np.sqrt(2100) < 4
    assert best.lower_bound < best.result.cost


def test_losses_too_rare_to_simulate_are_settled_by_exact_costs():
    """Customers wait out most of the first transit, so all the stock is best kept as one."""
    chain = ss.Chain(100, [5, 2, 30], [0.016, 0.015, 0.013], 4, lost_sale_cost=7)
    best = ss.optimize(chain, budget=2e8, customers=1e6)
    assert best.guarantee != "none"
    total = sum(best.stock)
    near = ss.evaluate_all(chain, [[total + n, 0, 0] for n in range(-12, 13)], "exact")
    assert near[12].cost <= 1.001 * min(result.cost for result in near)
    assert near[12].lost_share < 1e-5


def test_with_overtaking_only_the_mean_transit_of_one_stage_matters():
    """Erlang's formula then holds. Without overtaking, orders are held back and more are needed."""
    fixed = ss.Chain(4, [2], [1], 0, lost_sale_cost=20)
    varying = fixed.replace(transit=[{"distribution": "exponential", "mean": 2}])
    best, exact = ss.optimize(varying, within=0.01), ss.optimize(fixed, "exact")
    assert ss.evaluate(fixed, best.stock, "exact").cost <= 1.01 * exact.result.cost
    in_order = ss.optimize(varying.replace(overtaking=False), within=0.05)
    assert in_order.stock[0] > 1.5 * best.stock[0]
    assert in_order.lower_bound is None


def test_a_warm_up_reaches_the_search_and_its_result():
    warm_ups = set()

    class Watched(VectorisedEngine):
        def measure(self, chain, policies, run):
            warm_ups.add(run.warm_up)
            return super().measure(chain, policies, run)

    ss.optimize(TWO, Watched(), within=0.01, warm_up=500, customers=1e5)
    # The engine counts purchases, and about nine in ten of the 1,000 customers buy.
    assert 700 < min(warm_ups) <= max(warm_ups) <= 1000


def test_the_same_seed_gives_the_same_search_and_the_result_is_evaluates():
    first, again = ss.optimize(FOUR, seed=0), ss.optimize(FOUR, seed=0)
    assert (first.stock, first.work, first.result.cost) == (
        again.stock,
        again.work,
        again.result.cost,
    )
    assert first.result.cost == ss.evaluate(FOUR, first.stock, seed=0).cost


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": 0}, "within: must be above 0"),
        ({"algorithm": "papers"}, "did you mean 'paper'"),
        ({"target": {"lost": 0.1}}, "target, lost: unknown field"),
        ({"target": {"lost_share": 2}}, "must be a share"),
        ({"target": {"lost_share": 0.1}, "algorithm": "paper"}, "knows no targets"),
        ({"method": "exact"}, "no exact solution is known"),
        ({"chain": TWO.replace(lost_sale_cost=None)}, "lost_sale_cost: is needed"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ss.InputError, match=message):
        ss.optimize(**{"chain": TWO} | options)
