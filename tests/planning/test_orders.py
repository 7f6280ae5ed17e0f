import pytest

import serialsim as ss
from serialsim.planning.orders import Position, actions


@pytest.mark.parametrize(
    ("fields", "on_hand", "expected"),
    [
        ({}, 3, (6, 0)),
        ({}, 9, (0, 0)),
        ({}, 12, (0, 3)),
        ({}, 7.5, (2, 0)),
        ({"batch": 4}, 3, (8, 0)),
        ({"batch": 4, "minimum_order": 10}, 8, (12, 0)),
        ({"batch": 4}, 12, (0, 0)),
        ({"batch": 4}, 14, (0, 2)),
    ],
)
def test_one_stage_with_a_base_stock_of_10(fields, on_hand, expected):
    chain = ss.Chain(1, [1], [1], 0, **fields)
    assert actions(chain, (10,), Position((on_hand,), (3,), (2,))) == [expected]


def test_no_demand_uses_up_a_batch():
    chain = ss.Chain(0, [1], [1], 0, batch=50)
    assert actions(chain, (0,), Position((7,), (0,), (0,)), is_idle=True) == [(0, 7)]


def test_a_depot_also_covers_what_its_dealers_order_now():
    tree = ss.Chain([0, 1, 1], [2, 1, 1], [1, 2, 2], 0, supplied_by=[None, 1, 1], batch=[1, 1, 5])
    position = Position(on_hand=(22, 1, 3), on_order=(0, 0, 0), owed=(0, 0, 0))
    assert actions(tree, (20, 4, 4), position) == [(3 + 5 - 2, 0), (3, 0), (5, 0)]
