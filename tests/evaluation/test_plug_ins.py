from dataclasses import dataclass

import pytest

import serialsim as ss

ONE = ss.Chain(2, [1], [1], 0, lost_sale_cost=10)  # the best stock is 5
CLASSES = ONE.replace(classes=[{"share": 0.5}, {"share": 0.5}])


class Erlang(ss.Method):
    exact = True

    def solve(self, chain, stock):
        found = ss.evaluate(chain, stock, "exact")
        return ss.Measures(found.on_hand, found.lost_rate, 0, found.stockout_probability)


def giving(answer):
    members = {"honours": {"customer classes"}, "solve": lambda self, chain, stock: answer}
    return type("Fixed", (ss.Method,), members)


@pytest.mark.parametrize("frozen", [False, True])
def test_a_plug_in_may_be_a_dataclass(frozen):
    method = dataclass(frozen=frozen)(type("Own", (Erlang,), {}))()
    best = ss.optimize(ONE, method)
    assert (best.stock, best.guarantee, best.result.method) == ((5,), "global", "Own")


@pytest.mark.parametrize(("most", "stock", "guarantee"), [(3, (3,), "none"), (50, (5,), "global")])
def test_nothing_is_claimed_over_stocks_that_a_method_refuses(most, stock, guarantee):
    class Limited(Erlang):
        def refusal(self, chain, policy=None):
            return "too many" if policy and sum(policy.stock) > most else None

    best = ss.optimize(ONE, Limited)
    assert (best.stock, best.guarantee) == (stock, guarantee)


@pytest.mark.parametrize(
    ("chain", "answer", "message"),
    [
        (ONE, None, "gave None from solve"),
        (ONE, ss.Measures(1.0, 0, 0, 0), "on_hand with one figure for each stage"),
        (CLASSES, ss.Measures([1.0], 0, 0, 0), "class_lost_rate with one figure for each class"),
    ],
)
def test_an_answer_of_the_wrong_shape_is_named(chain, answer, message):
    with pytest.raises(ss.InputError, match=f"Fixed .*{message}"):
        ss.evaluate(chain, [2], giving(answer))


def test_a_reserve_that_solve_cannot_see_is_refused():
    with pytest.raises(ss.InputError, match="not told of a reserve"):
        ss.evaluate(CLASSES, [2], giving(None), reserve=1)
