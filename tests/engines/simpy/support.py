"""Random chains, and a way to hold an engine's figures against known ones."""

import numpy as np

import serialsim as ss
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.model.batch import Batch
from serialsim.model.run import Run

SIMPY, COMPILED = SimPyEngine(), CustomerEngine()


def chain_of(rate, transit, tolerance=0, **fields):
    return ss.Chain(rate, transit, [1] * len(transit), tolerance, lost_sale_cost=10, **fields)


def measured(engine, chain, stock, length, *, reserve=0, warm_up=100, replications=32, stagger=0):
    """{measure: values by replication}"""
    run = Run(replications=replications, warm_up=warm_up, length=length, stagger=stagger)
    batch = engine.measure(chain, [ss.Policy(tuple(stock), reserve)], run)
    return Batch(chain, batch.table[0], batch.tallies)


def assert_near(samples, expected, their_error=0.0):
    """Within 4.5 standard errors, which 32 replications miss once in 10,000 times."""
    error = np.hypot(samples.std(axis=0, ddof=1) / np.sqrt(len(samples)), their_error)
    gap = np.abs(samples.mean(axis=0) - expected)
    assert np.all(gap <= 4.5 * error + 1e-9), (samples.mean(axis=0), expected, error)


def erlang_b(servers, load):
    lost = 1.0
    for count in range(1, servers + 1):
        lost = load * lost / (count + load * lost)
    return lost


def random_case(seed, extended=False):
    """A chain and a policy. Empty stages, zero transit and ties are all common."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def tolerance():
        listed = {"values": [0, 0.3, "inf"], "weights": [2, 2, 1]}
        return pick(0, 0.1, 0.3, 1, "inf", listed, {"distribution": "weibull", "mean": 1, "cv": 2})

    size = random.integers(1, 6)
    stock = tuple(pick(0, 0, 1, 2, 5) for _ in range(size))
    transit = [pick(0, 0.1, 0.2, 0.5, 1.3) for _ in range(size)]
    if not extended:
        return chain_of(pick(1, 4), transit, tolerance()), ss.Policy(stock)
    laws = {"distribution": "gamma", "mean": 0.4, "cv": 1.5}, {"values": [0, 0.2, 1]}
    chain = chain_of(
        pick(1, 4),
        [pick(time, *laws) for time in transit],
        tolerance(),
        departures=pick(None, [pick(0, 0.1, 0.7) for _ in range(size)]),
        season=pick(None, {"period": 3, "factors": [0, 1, 0, 3, 0]}),
        gap_cv=pick(1, 0.2, 4),
        age_preference=pick(
            None, {"floor": 0.3, "scale": 2}, {"ages": [0.5, 1, 4], "chances": [0.8, 1, 0.4]}
        ),
        classes=pick(None, [{"share": 0.4}, {"share": 0.6, "tolerance": tolerance()}]),
    )
    return chain, ss.Policy(stock, int(random.integers(stock[0] + 1)) if chain.classes else 0)
