import pytest

import serialsim as ss
from serialsim.planning.orders import Position, actions, min_max, sent_now, state_of


def ordered_and_excess(*arguments, **options):
    return [(action.order_now, action.excess) for action in actions(*arguments, **options)]


@pytest.mark.parametrize(
    ("fields", "on_hand", "expected"),
    [
        ({}, 3, (6, 0)),
        ({}, 9, (0, 0)),
        ({}, 12, (0, 3)),
        ({}, 7.5, (2, 0)),
        ({}, -2, (11, 0)),
        ({"batch": 4}, 3, (8, 0)),
        ({"batch": 4, "minimum_order": 10}, 8, (12, 0)),
        ({"batch": 4}, 12, (0, 0)),
        ({"batch": 4}, 14, (0, 2)),
    ],
)
def test_one_stage_with_a_base_stock_of_10(fields, on_hand, expected):
    chain = ss.Chain(1, [1], [1], 0, **fields)
    assert ordered_and_excess(chain, (10,), Position((on_hand,), (3,), (2,))) == [expected]


def test_no_demand_uses_up_a_batch():
    chain = ss.Chain(0, [1], [1], 0, batch=50)
    assert actions(chain, (0,), Position((7,), (0,), (0,)), is_idle=True) == [(0, 7, None)]


def test_a_depot_also_covers_what_its_dealers_order_now():
    tree = ss.Chain([0, 1, 1], [2, 1, 1], [1, 2, 2], 0, supplied_by=[None, 1, 1], batch=[1, 1, 5])
    position = Position(on_hand=(22, 1, 3), on_order=(0, 0, 0), owed=(0, 0, 0))
    assert ordered_and_excess(tree, (20, 4, 4), position) == [(3 + 5 - 2, 0), (3, 0), (5, 0)]
    assert [action.runs_out_in for action in actions(tree, (20, 4, 4), position)] == [13, 1, 3]


@pytest.mark.parametrize(("due", "runs_out_in"), [(2, 8), (3, 8), (4, 3)])
def test_an_open_order_helps_only_if_it_comes_before_the_shelf_is_empty(due, runs_out_in):
    position = Position((6,), (10,), (0,), arriving=(((due, 10),),))
    (action,) = actions(ss.Chain(2, [5], [1], 0), (12,), position)
    assert action.runs_out_in == pytest.approx(runs_out_in)


def test_min_and_max_restate_the_ordering_rule():
    chain = ss.Chain(2, [3], [1], 0, departures=[1], batch=4, minimum_order=10)
    assert min_max(chain, (11,)) == [(10, 22, 11 - 2 * 4)]
    assert min_max(chain, (0,)) == [(0, 0, 0)]
    at_min, above = (actions(chain, (11,), Position((n,), (0,), (0,)))[0] for n in (10, 11))
    assert (10 + at_min.order_now, above.order_now) == (22, 0)


def test_undated_orders_left_with_the_latest_departures():
    chain = ss.Chain(2, [3], [1], 0, departures=[1])
    state = state_of(chain, Position((1,), (11,), (0,), arriving=(((2.5, 2),),)))
    assert state.arriving == (((0, 3), (1, 3), (2, 3), (2.5, 2)),)


def test_what_a_depot_owes_has_not_left_it():
    tree = ss.Chain([0, 1, 1], [2, 1, 1], [1, 2, 2], 0, supplied_by=[None, 1, 1])
    position = Position(on_hand=(0, -1, 3), on_order=(9, 4, 2), owed=(5, 0, 0))
    state = state_of(tree, position)
    assert (state.unshipped, state.backorders) == ((0, 4, 1), (0, 1, 0))
    assert list(state.positions(tree)) == position.levels


def test_a_stores_surplus_does_not_keep_an_empty_depot_going():
    tree = ss.Chain([0, 1, 1], [2, 1, 1], [1, 2, 2], 0, supplied_by=[None, 1, 1])
    for at_depot, lasts in [(0, 2), (3, 5)]:
        position = Position((at_depot, 2, 30), (0, 0, 0), (0, 0, 0))
        assert actions(tree, (9, 4, 4), position)[0].runs_out_in == lasts


@pytest.mark.parametrize(("due", "ordered"), [(2, 0), (3, 10), (20, 40)])
def test_an_open_order_that_a_new_one_would_overtake_is_made_up_for(due, ordered):
    position = Position((5,), (40,), (0,), arriving=(((due, 40),),))
    assert ordered_and_excess(ss.Chain(10, [2], [1], 0), (45,), position) == [(ordered, 0)]


@pytest.mark.parametrize(
    ("at_depot", "batch", "sent"),
    [(30, 1, [6, 12]), (9, 1, [3, 6]), (10, 1, [3, 7]), (0, 1, [0, 0]), (10, 6, [0, 6])],
)
def test_a_short_depot_shares_what_it_has(at_depot, batch, sent):
    tree = ss.Chain([0, 1, 1], [2, 1, 1], [1, 2, 2], 0, supplied_by=[None, 1, 1], batch=batch)
    position = Position((at_depot + 2, 6, 0), (0, 0, 0), (2, 0, 0))
    to_do = actions(tree, (20, 12, 12), position)
    assert sent_now(tree, position, to_do) == {1: sent[0], 2: sent[1]}


class TopsUpWhenLow(ss.Stage):
    def order(self, asked):
        return 0

    def review(self):
        return self.stock - self.position if self.position <= 35 else 0


@pytest.mark.parametrize(("on_hand", "ordered"), [(40, 0), (35, 25)])
def test_a_users_own_rule_gives_the_order_and_has_no_min_or_max(on_hand, ordered):
    chain = ss.Chain(10, [2], [1], 0, departures=[1], stage=TopsUpWhenLow)
    assert ordered_and_excess(chain, (60,), Position((on_hand,), (0,), (0,))) == [(ordered, 0)]
    assert min_max(chain, (60,)) == [(None, None, None)]
