"""Counts how often a simulation doubts a chain that is healthy."""

import math
import warnings

import serialsim as ss

from .figures import CHAIN, EXTENSIONS, STOCK, Row

SEEDS = 40


class Queue(ss.Pipe):
    """One unit at a time, each in an exponential time with mean 1."""

    def arrival_time(self, sent, ahead, draw):
        return max(sent, ahead) - math.log(1 - draw)


class Logit(ss.Customer):
    def accepts(self, quote):
        return self.random.random() < 1 / (1 + math.exp(min(50, 20 * quote - 3)))


def _healthy():
    """Each chain with a stock, and the length of its run: the default, or one that is probed."""
    for fields in [{}, *EXTENSIONS.values(), {"order_size": {"mean": 2}, "batch": 4}]:
        yield CHAIN.replace(**fields), STOCK, 50_000_000 if not fields else 2_000_000
    for stock in ([4, 2, 2, 2], STOCK, [20, 8, 8, 8]):
        yield CHAIN.replace(customer=Logit), stock, None
        yield CHAIN.replace(**EXTENSIONS["age preference"]), stock, None
    for load in (0.5, 0.8, 0.9, 0.95):
        yield ss.Chain(load, [1], [1], "inf", backorder_cost=5, pipe=Queue), [3], 500_000


def false_alarms():
    with warnings.catch_warnings(action="ignore", category=ss.ResultWarning):
        doubted = [
            bool(ss.evaluate(chain, stock, customers=customers, seed=seed).doubts)
            for chain, stock, customers in _healthy()
            for seed in range(SEEDS)
        ]
    figure = f"{sum(doubted)} of {len(doubted):,} runs"
    yield Row(
        "Healthy chains that a self-check doubts",
        figure,
        "under 1%",
        100 * sum(doubted) < len(doubted),
    )
