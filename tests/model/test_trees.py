import dataclasses
import pickle

import pytest

import serialsim as ss

TREE = {
    "stages": ["depot", "north", "factory", "south"],
    "supplied_by": ["factory", "depot", None, "depot"],
    "rate": [0.5, 1, 0, 2],
    "transit": [2, 0.5, 3, 1],
    "holding": [1, 2, 0.5, 2],
    "tolerance": [1, 0, None, 0.25],
    "lost_sale_cost": [5, 10, None, 20],
}


def test_stages_come_in_any_order():
    tree = ss.Chain(**TREE)
    assert (tree.rate, tree.lead_time, tree.sellers, tree.route(3)) == (
        3.5,
        6,
        (0, 1, 3),
        (3, 0, 2),
    )
    assert tree.echelons([1, 10, 100, 1000]).tolist() == [1011, 10, 1111, 1000]
    assert ss.Chain(**tree.to_dict()) == tree == pickle.loads(pickle.dumps(tree))


def test_each_seller_has_its_earmarked_chain():
    chains = ss.Chain(**TREE).earmarked()
    names = ["south", "depot", "factory"]
    assert list(chains) == ["depot", "north", "south"]
    assert chains["south"] == ss.Chain(
        2, [1, 2, 3], [2, 1, 0.5], 0.25, lost_sale_cost=20, stages=names
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"supplied_by": ["north", "depot", None, "depot"]}, "circle .depot from north from depot"),
        ({"supplied_by": ["depot", "depot", None, "depot"]}, "circle"),
        ({"supplied_by": ["factory", "depto", None, "depot"]}, "item 2: .*did you mean 'depot'"),
        ({"rate": [0.5, 0, 0, 2]}, "stage north serves nobody"),
        ({"rate": 3}, "rate: needs a list by stage"),
        ({"tolerance": [1, None, None, 0]}, "tolerance, item 2: is required"),
    ],
)
def test_a_bad_tree_is_explained(change, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Chain(**TREE | change)


def test_a_thousand_dealers_are_allowed():
    tree = ss.Chain([0] + [1] * 1000, [1] * 1001, [1] * 1001, 0, supplied_by=[None] + [1] * 1000)
    assert len(tree.sellers) == 1000


def test_a_tree_that_is_a_chain_gives_that_chains_results():
    chain = ss.Chain(4, [0.5, 1], [2, 1], 0.25, lost_sale_cost=9, stages=["shop", "depot"])
    upside_down = ss.Chain(
        [0, 4], [1, 0.5], [1, 2], 0.25, lost_sale_cost=9, supplied_by=[None, 1]
    ).replace(stages=["depot", "shop"])
    ours, theirs = ss.evaluate(upside_down, [4, 3]), ss.evaluate(chain, [3, 4])
    assert (ours.engine, ours.stock, ours.interval()) == ("vectorised", (4, 3), theirs.interval())
    assert pickle.loads(pickle.dumps(ours)).by_stage == theirs.by_stage
    assert list(map(len, ours.on_hand_distribution)) == [5, 4]
    assert sum(stage["cost"] for stage in ours.by_stage.values()) == pytest.approx(ours.cost)
    assert ours.estimate("lost_share", stage="shop").mean == pytest.approx(ours.lost_share)
    with pytest.raises(ss.InputError, match="only for stages that sell"):
        ours.estimate("lost_share", stage="depot")


def test_a_copy_that_would_lose_the_lists_by_stage_is_refused():
    tree = ss.Chain([1, 2, 0], [1, 1, 4], [2, 2, 1], [0, 1, None], supplied_by=[3, 3, None])
    with pytest.raises(ss.InputError, match="unknown field"):
        dataclasses.replace(tree, rate=[2, 2, 0])
