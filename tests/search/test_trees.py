import pytest

import serialsim as ss
from serialsim.evaluation.registry import find_method
from serialsim.model.run import Run
from serialsim.search.branches import BranchSearch
from serialsim.search.budget import Budget
from serialsim.search.goal import Goal
from serialsim.search.moves import all_moves
from serialsim.search.strategy import simulated_best
from tests.search.support import assert_no_cheaper, measured

TREE = ss.Chain(
    [0.5, 2, 0], [0.5, 0.3, 1], [1, 1, 0.4], 0.1, lost_sale_cost=12, supplied_by=[3, 3, None]
)
BOX = [range(5), range(1, 7), range(8)]


def dealers(count, **fields):
    return ss.Chain(
        [1 + n % 3 for n in range(count)] + [0],
        [0.3] * count + [1],
        [2] * count + [1],
        supplied_by=[count + 1] * count + [None],
        **{"tolerance": "inf", "backorder_cost": 30} | fields,
    )


@pytest.fixture(scope="module")
def every():
    return measured(TREE, BOX)


def test_the_optimum_is_that_of_brute_force(every):
    best = ss.optimize(TREE, within=0.005)
    assert (best.guarantee, best.gap) == ("local", None)
    assert 0 < best.move_gap < 0.0051 * best.result.cost
    assert_no_cheaper(every[best.stock], every.values(), best.within)


@pytest.mark.parametrize("per", ["total", "stage"])
def test_a_target_holds_for_the_total_or_at_each_seller(every, per):
    def shares(result):
        stages = ["1", "2"] if per == "stage" else [None]
        return [result.estimate("lost_share", stage=stage) for stage in stages]

    target = {"lost_share": 0.03, "slack": 0.05, "per": per}
    chosen = every[ss.optimize(TREE, target=target, within=0.005).stock]
    assert all(e.mean - 4 * e.standard_error <= 0.03 * 1.05 for e in shares(chosen))
    fit = [r for r in every.values() if all(e.interval[1] < 0.03 for e in shares(r))]
    assert_no_cheaper(chosen, fit, 0.005)


def test_a_target_for_each_seller_asks_more_of_the_small_one():
    chain = TREE.replace(rate=[0.1, 4, 0], lost_sale_cost=None)
    target = {"lost_share": 0.05, "slack": 0.05}
    with pytest.warns(ss.ResultWarning, match="only for the total: lost_share is .* at stage 1"):
        total = ss.optimize(chain, target=target, within=0.01)
    each = ss.optimize(chain, target=target | {"per": "stage"}, within=0.01)
    assert total.starved == {"1": total.result.by_stage["1"]["lost_share"]}
    assert total.starved["1"] > 0.5
    assert each.result.interval("lost_share", stage="1")[0] < 0.05 * 1.05
    assert not each.starved


def test_a_search_that_is_cut_short_says_if_any_seller_seems_to_miss_its_target():
    chain = TREE.replace(age_preference={"ages": [0], "chances": [0.8]})
    with pytest.warns(ss.ResultWarning) as caught:
        ss.optimize(chain, target={"lost_share": 0.1, "per": "stage"}, budget=1, customers=5000)
    assert "not been shown to meet the target" in str(caught[-1].message)


def test_the_exact_optimum_is_that_of_brute_force():
    chain = TREE.replace(tolerance="inf", backorder_cost=9)
    every = measured(chain, BOX, method="exact")
    assert ss.optimize(chain, "exact").stock == min(every, key=lambda stock: every[stock].cost)


def test_all_dealers_are_mended_with_as_many_trials_as_a_few():
    """From no stock at the dealers, to where no single move gains."""

    def trials(count):
        chain, tried = dealers(count), []

        def measure(policies):
            tried.extend(policies)
            return find_method("exact").measure(chain, policies, Run())

        best = BranchSearch(Goal(chain, 0.001), measure).improved(
            ss.Policy((0,) * count + (count,))
        )
        own, *moves = ss.evaluate_all(chain, [best, *all_moves(chain, best, [1])], "exact")
        assert min(move.cost for move in moves) > 0.998 * own.cost
        return len(tried)

    assert trials(24) < 2.5 * trials(3)


def test_the_moves_of_a_tree_grow_in_step_with_its_stages():
    few, many = (all_moves(dealers(n), ss.Policy((3,) * n + (2 * n,))) for n in (12, 96))
    assert len(many) <= 8 * len(few)
    assert ss.Policy((4,) * 12 + (12,)) in few  # from the depot to all that it feeds
    assert ss.Policy((2,) * 12 + (36,)) in few


def test_a_tree_that_is_really_a_chain_gets_that_chains_answer():
    chain = ss.Chain(2, [0.5, 1], [1, 0.4], 0.1, lost_sale_cost=12)
    tree = ss.Chain([0, 2], [1, 0.5], [0.4, 1], 0.1, lost_sale_cost=12, supplied_by=[None, 1])
    ours, theirs = ss.optimize(tree), ss.optimize(chain)
    assert (ours.stock, ours.guarantee, ours.chain) == (theirs.stock[::-1], "global", tree)
    assert (ours.result.cost, ours.gap) == (theirs.result.cost, theirs.gap)
    assert simulated_best(Goal(tree, 0.001), Budget(1e9), seed=0) == ours.policy


def test_a_tree_has_no_reserve():
    chain = TREE.replace(classes=[{"share": 0.2, "lost_sale_cost": 200}, {"share": 0.8}])
    assert not any(move.reserve for move in all_moves(chain, ss.Policy((2, 2, 2))))
    with pytest.raises(ss.InputError, match="reserve: is not modelled in a tree"):
        ss.evaluate(chain, [2, 2, 2], reserve=1)
