import dataclasses
from itertools import count

import pytest

import serialsim as ss
from serialsim.analytic.reduced_load import ReducedLoad
from tests.analytic.helpers import chain_of


@pytest.mark.parametrize("method", ["exact", "reduced-state", "reduced-load", "simulation"])
def test_the_built_in_methods_conform(method):
    assert ss.check_method(method) is None


def altered(change):
    class Altered(ReducedLoad):
        def solve(self, chain, stock):
            measures = super().solve(chain, stock)
            return dataclasses.replace(measures, **change(chain, measures))

    return Altered


class Boastful(ReducedLoad):
    exact = True


class Careless(ReducedLoad):
    def refusal(self, chain, policy=None):
        return None


class Deaf(ReducedLoad):
    honours = frozenset({"non-Poisson gaps"})


class Sociable(ReducedLoad):
    def measure(self, chain, policies, run):
        return super().measure(chain, [policies[0]] * len(policies), run)


class Narrow(ReducedLoad):
    def refusal(self, chain, policy=None):
        return super().refusal(chain, policy) if chain.size == 7 else "it needs seven stages"


calls = count()


@pytest.mark.parametrize(
    ("method", "fault"),
    [
        (altered(lambda chain, m: {"on_hand": sum(m.on_hand)}), "one figure for each stage"),
        (altered(lambda chain, m: {"on_hand": m.on_hand[::-1]}), "from 0 to the stock"),
        (altered(lambda chain, m: {"backorders": float("nan")}), "NaN"),
        (altered(lambda chain, m: {"backorders": next(calls)}), "same call"),
        (altered(lambda chain, m: {"backorders": chain.holding[0]}), "chain's costs"),
        (altered(lambda chain, m: {"lost_rate": m.lost_rate / 2}), "accept no quote"),
        (altered(lambda chain, m: {"lost_rate": 0.1}), "accept every quote"),
        (altered(lambda chain, m: {"late_share": 0 / chain.transit[0]}), "ZeroDivisionError"),
        (Boastful, "claims to be exact"),
        (Careless, "not in `honours`"),
        (Deaf, "changes nothing"),
        (Sociable, "others in its batch"),
        (Narrow, "refuses every chain"),
    ],
)
def test_each_fault_is_named(method, fault):
    with pytest.raises(AssertionError, match=fault):
        ss.check_method(method)


def test_an_author_can_give_the_chains_that_a_method_is_for():
    assert ss.check_method(Narrow, [(chain_of(2, [1] * 7), [2] * 7)]) is None
