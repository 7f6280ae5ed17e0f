from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import serialsim as ss
from experiments.berk_toy_2022.claims import CLAIMS, no_more
from experiments.berk_toy_2022.instances import Instance
from experiments.berk_toy_2022.obeying import Obeying, cheapest_obeying, neighbours
from experiments.berk_toy_2022.rules import Between, NeverRising
from experiments.berk_toy_2022.verdicts import judge

BASE = Instance("base", 2, 4.0, (1.0, 1.0), (2.0, 1.0), 0.0, 25.0, (5, 4))


def like(case, **changes):
    return replace(BASE, case=case, **changes)


def compared(name, *instances):
    claim = next(claim for claim in CLAIMS if claim.name == name)
    return [[one.case for one in found.instances] for found in claim.comparisons(instances)]


@pytest.mark.parametrize(
    ("claim", "fewer", "more"),
    [
        ("π", {}, {"lost_sale_cost": 125}),
        ("λ", {}, {"rate": 8}),
        ("L", {}, {"transit": (1, 2)}),
        ("2", {}, {"transit": (0.5,) * 4, "holding": (2, 1.5, 1, 0.5), "stock": (3,) * 4}),
        ("3a", {"transit": (2, 1)}, {"transit": (1, 2)}),
        ("3b", {"transit": (1.5, 0.5)}, {"transit": (0.5, 1.5)}),
        ("4", {"holding": (4, 3)}, {"holding": (4, 1)}),
        ("6a", {}, {"transit": (1, 2)}),
        ("6b", {"holding": (3, 2)}, {}),
    ],
)
def test_a_claim_pairs_alike_instances_with_the_smaller_stock_first(claim, fewer, more):
    others = [like("patient", **more, tolerance=0.5), like("stranger", **more, group=3)]
    instances = [like("more", **more), like("fewer", **fewer), *others]
    assert compared(claim, *instances) == [["fewer", "more"]]


def test_instances_that_differ_both_ways_are_not_compared():
    assert compared("L", BASE, like("mixed", transit=(3, 0.5))) == []
    assert compared("6a", BASE, like("both", transit=(2, 2))) == []
    assert compared("6b", BASE, like("both", holding=(4, 2))) == []


def test_claims_about_one_instance_keep_to_their_premises():
    instances = [BASE, like("patient", tolerance=1.0, holding=(3, 1))]
    assert compared("1", *instances) == [["patient"]]
    assert compared("5a", *instances) == [["base"]]
    assert compared("5b", *instances) == []


@pytest.mark.parametrize(("claim", "changed"), [("6a", "transit"), ("6b", "holding")])
def test_observation_6_looks_at_the_stage_that_changed(claim, changed):
    other = like("other", **{changed: {"transit": (1, 2), "holding": (1.5, 0.5)}[changed]})
    claim = next(found for found in CLAIMS if found.name == claim)
    (comparison,) = claim.comparisons([BASE, replace(other, stock=(1, 5))])
    assert judge(comparison, search=None) == {"verdict": "holds"}


def test_equal_amounts_hold_without_a_search():
    assert judge(no_more(BASE, like("same", stock=(4, 5))), search=None) == {"verdict": "equal"}


def searched(excesses, margin=0.0, exhaustive=True):
    """A search that looks up the extra cost by the case and the total that it is held to."""

    def search(instance, rule):
        stock = rule.mended(instance.stock)
        mean = excesses[instance.case, sum(stock)]
        spread = margin / ss.Estimate(np.array([-1.0, 1.0])).half_width
        return Obeying(stock, ss.Estimate(np.array([mean - spread, mean + spread])), exhaustive)

    return search


@pytest.mark.parametrize(
    ("middle", "margin", "exhaustive", "verdict"),
    [
        (0.09, 0.0, True, "tie"),
        (0.3, 0.21, True, "tie"),
        (0.3, 0.19, True, "fails"),
        (0.3, 0.19, False, "fails locally"),
    ],
)
def test_the_cheapest_way_decides_even_if_both_stocks_move(middle, margin, exhaustive, verdict):
    excesses = {("base", 7): 2, ("base", 8): middle, ("low", 8): 0.05, ("low", 9): 1}
    comparison = no_more(BASE, like("low", stock=(4, 3)))
    found = judge(comparison, searched(excesses, margin, exhaustive))
    assert (found["verdict"], found["changed_case"]) == (verdict, "base")
    assert found["excess_pct"] == pytest.approx(middle)


def test_rules_mend_a_stock_with_the_fewest_units():
    assert Between(None, most=1).mended((0, 3)) == (0, 1)
    assert Between(0, least=2).mended((0, 3)) == (2, 3)
    assert NeverRising().mended((1, 3, 2)) == (3, 2, 1)
    assert NeverRising().allows((2, 2, 0))
    assert not NeverRising().allows((2, 0, 1))


def test_neighbours_are_one_unit_away_and_never_negative():
    assert sorted(neighbours((1, 0))) == [(0, 0), (0, 1), (1, 1), (2, 0)]


@pytest.mark.parametrize("rule", [Between(0, most=0), Between(None, least=9)])
def test_the_cheapest_obeying_stock_is_that_of_exact_enumeration(rule):
    instance = like("exact", rate=2.0, tolerance=1.0)  # τ = L_1 has an exact solution
    stocks = list(product(range(12), repeat=2))
    costs = {one.stock: one.cost for one in ss.evaluate_all(instance.chain, stocks, "exact")}
    best, obeying = min(stocks, key=costs.get), min(filter(rule.allows, stocks), key=costs.get)
    assert best != obeying

    found = cheapest_obeying(replace(instance, stock=best), rule)
    assert (found.stock, found.exhaustive) == (obeying, True)
    exact = 100 * (costs[obeying] / costs[best] - 1)
    assert found.excess_pct.mean == pytest.approx(exact, abs=4 * found.excess_pct.standard_error)
