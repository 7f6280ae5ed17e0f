"""Proofs that start from a stock which is a little too dear."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import serialsim as ss
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.search.budget import Budget, LimitReached
from serialsim.search.choices import Candidate, Variant
from serialsim.search.goal import Goal
from serialsim.search.moves import all_moves
from serialsim.search.racing import pruning
from serialsim.search.racing.sampler import Sampler
from serialsim.search.racing.selection import Selection
from serialsim.search.tuning import PROOF
from tests.search.support import at_least_95_percent

TWO = ss.Chain(2, [1, 1], [1, 0.6], 0.2, lost_sale_cost=10)


@pytest.mark.parametrize("lost_sale_cost", [10, 3000], ids=["common losses", "rare losses"])
def test_global_is_right_as_often_as_it_claims(lost_sale_cost, monkeypatch):
    """The hardest case: the search starts from a runner-up that is only just too dear."""
    chain = TWO.replace(lost_sale_cost=lost_sale_cost)
    around = ss.optimize(chain).policy
    rivals = [around, *all_moves(chain, around)]
    costs = {r.stock: r.cost for r in ss.evaluate_all(chain, rivals, customers=4e7, seed=10**6)}
    least = min(costs.values())
    runner_up = min((stock for stock in costs if costs[stock] > 1.004 * least), key=costs.get)
    within = 0.9 * (costs[runner_up] / least - 1)

    def is_right(seed):
        # Every other proof prunes by a simulated cost, and not by the sandwich.
        monkeypatch.setattr(pruning, "PROOF", replace(PROOF, few_rivals=100 if seed % 2 else -1))
        start = Candidate(Variant(Goal(chain, within)), ss.Policy(runner_up))
        finding = Selection(
            Sampler(VectorisedEngine(), Budget(1e10), Sampling(seed=seed)), [[start]]
        ).prove()
        assert finding.guarantee == "global"
        return costs.get(finding.policy.stock, np.inf) <= (1 + within) * least

    assert at_least_95_percent([is_right(seed) for seed in range(200)])


def test_an_unfinished_proof_is_right_about_what_it_has_shown():
    """The budget ends before the proof can unseat an incumbent that is a little too dear."""
    chain = TWO.replace(rate=8)
    best = ss.optimize(chain).policy
    near = ss.evaluate_all(chain, [best, *all_moves(chain, best)], customers=1e7, seed=10**6)
    runner_up = min(near[1:], key=lambda result: result.cost)
    excess = runner_up.cost - near[0].cost

    def shown(seed):
        start = Candidate(Variant(Goal(chain, 1e-4)), ss.Policy(runner_up.stock))
        sampler = Sampler(VectorisedEngine(), Budget(6e5), Sampling(seed=seed))
        selection = Selection(sampler, [[start]])
        selection.pruning.rivals_are_too_many = True  # a local proof alone
        with suppress(LimitReached):
            finding = selection.prove()
            return finding.move_gap if finding.best == start else None

    claims = [claim for claim in map(shown, range(100)) if claim]
    assert len(claims) > 30
    assert at_least_95_percent([claim >= excess for claim in claims])
    assert np.median(claims) < excess + 0.005 * near[0].cost


def test_a_gentle_slope_is_followed_to_its_end():
    """No move gains 1% here, since holding is next to nothing beside the cost of ordering."""
    chain = ss.Chain(16, [1, 1], [0.001, 0.001], 0, lost_sale_cost=10, order_cost=[1, 0], batch=2)
    start = (40, 900)
    first = Candidate(Variant(Goal(chain, 0.01)), ss.Policy(start))
    own, *moves = ss.evaluate_all(chain, [start, *all_moves(chain, first.policy)], customers=2e4)
    assert min(move.cost for move in moves) > 0.995 * own.cost

    engine = find_method("simulation").engine(chain)
    selection = Selection(Sampler(engine, Budget(1e9), Sampling()), [[first]])
    selection.pruning.rivals_are_too_many = True  # a local proof alone
    finding = selection.prove()
    ours, lean = ss.evaluate_all(chain, [finding.policy, (60, 0)], customers=1e5)
    assert finding.guarantee == "local"
    assert 1.05 * lean.cost < own.cost
    assert ours.cost < 1.025 * lean.cost
