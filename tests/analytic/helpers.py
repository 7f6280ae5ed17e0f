import numpy as np

import serialsim as ss
from serialsim.model.measures import SCALAR_MEASURES
from tests.reference import MEASURES

SIZES = {"values": [1, 2, 5], "weights": [6, 3, 1]}
EXPONENTIAL = {"distribution": "exponential", "mean": 0.4}
TOLERANCES = [
    0,
    0.3,
    1.2,
    "inf",
    {"values": [0, 0.5, "inf"], "weights": [5, 3, 2]},
    EXPONENTIAL,
    {"distribution": "gamma", "mean": 0.5, "cv": 2, "always_wait": 0.1},
    {"distribution": "uniform", "low": 0.2, "high": 0.9, "longest": 0.7, "never_wait": 0.2},
]


def chain_of(rate, transit, tolerance=0, **fields):
    fields = {"holding": [1] * len(transit), "lost_sale_cost": 10} | fields
    return ss.Chain(rate, transit, tolerance=tolerance, **fields)


def random_case(seed, tolerances=TOLERANCES, most_stages=4):
    """A small chain and stock, often with empty stages, zero transit and ties."""
    rng = np.random.default_rng(seed)
    size = rng.integers(1, most_stages + 1)
    chain = chain_of(
        rng.choice([1, 3, 6]),
        rng.choice([0, 0.1, 0.2, 0.5, 1], size),
        tolerances[seed % len(tolerances)],
        holding=rng.choice([0.5, 1, 2], size),
        lost_sale_cost=rng.choice([0, 3, 20]),
        backorder_cost=rng.choice([0, 2, 15]),
        pipeline_cost=bool(rng.integers(2)),
    )
    return chain, tuple(rng.choice([0, 0, 1, 2, 3, 5], size).tolist())


def figures(result):
    return np.hstack([getattr(result, name) for name in (*MEASURES, "backorder_rate")])


def assert_matches_simulation(result, customers=200_000):
    """Within three half-widths, which is six standard errors."""
    truth = ss.evaluate(result.chain, result.stock, customers=customers, seed=1)
    for name in SCALAR_MEASURES:
        allowed = 3 * truth.estimate(name).half_width + 1e-6
        assert abs(getattr(result, name) - getattr(truth, name)) <= allowed, name
