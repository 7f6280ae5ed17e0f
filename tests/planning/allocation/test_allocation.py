from itertools import product

import numpy as np
import pytest
from scipy.optimize import linprog

import serialsim as ss
from serialsim.planning.allocation.knapsack import Option, meet_target, spend_budget

PROBLEMS = [(meet_target, "cost", "shortage"), (spend_budget, "shortage", "value")]


def random_problem(seed, load, most_parts):
    """Small whole figures, so that ties and limits that are met exactly are common."""
    random = np.random.default_rng(seed)
    parts = [
        [Option(*random.integers(0, 20, 3).tolist()) for _ in range(random.integers(1, 6))]
        for _ in range(random.integers(1, most_parts + 1))
    ]
    least = sum(min(getattr(option, load) for option in part) for part in parts)
    return parts, least + int(random.integers(0, 8 * len(parts)))


def total(options, name):
    return sum(getattr(option, name) for option in options)


def brute_force(parts, loss, load, limit):
    return min(total(choice, loss) for choice in product(*parts) if total(choice, load) <= limit)


@pytest.mark.parametrize(("allocate", "loss", "load"), PROBLEMS)
def test_the_choice_is_the_optimum_and_the_bound_lies_below(allocate, loss, load):
    for seed in range(200):
        parts, limit = random_problem(seed, load, 5)
        found = allocate(parts, limit)
        assert all(option in part for option, part in zip(found.chosen, parts, strict=True))
        assert total(found.chosen, load) == getattr(found, load) <= limit
        best = brute_force(parts, loss, load, limit)
        assert found.bound - 1e-9 <= best == total(found.chosen, loss)
        assert found.bound + found.gap == pytest.approx(total(found.chosen, loss))


@pytest.mark.parametrize(("allocate", "loss", "load"), PROBLEMS)
def test_with_too_many_states_to_keep_the_choice_still_fits(allocate, loss, load, monkeypatch):
    monkeypatch.setattr("serialsim.planning.allocation.knapsack._MOST_STATES", 2)
    for seed in range(50):
        parts, limit = random_problem(seed, load, 30)
        found = allocate(parts, limit)
        assert total(found.chosen, load) <= limit
        assert 0 <= found.gap < 20  # one step of one part


def test_the_bound_is_that_of_the_linear_programme():
    for seed in range(30):
        parts, limit = random_problem(seed, "shortage", 12)
        costs, shortages = np.array([option[:2] for part in parts for option in part]).T
        one_each = np.repeat(np.eye(len(parts)), [len(part) for part in parts], axis=1)
        relaxed = linprog(costs, [shortages], [limit], one_each, np.ones(len(parts)))
        assert meet_target(parts, limit).bound == pytest.approx(relaxed.fun, abs=1e-6)


def test_a_limit_met_but_for_rounding_is_met():
    assert meet_target([[Option(1, 0.1)], [Option(1, 0.2)]], 0.3).cost == 2


def test_a_limit_that_cannot_be_met_is_refused():
    with pytest.raises(ss.InputError, match="least shortage on offer is 2"):
        meet_target([[Option(0, 5), Option(1, 2)]], 1)
