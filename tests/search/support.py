from itertools import product

from scipy import stats

import serialsim as ss


def measured(chain, ranges, customers=1e5, method="simulation"):
    """{stock: result} for every stock in a box, on numbers that no search uses."""
    stocks = list(product(*ranges))
    stocks.insert(0, stocks.pop(len(stocks) // 2))  # the first plans the run
    results = ss.evaluate_all(chain, stocks, method, customers=customers, seed=10**6)
    return dict(zip(stocks, results, strict=True))


def assert_no_cheaper(chosen, others, within):
    for other in others:
        excess = chosen.estimate("cost") - other.estimate("cost") * (1 + within)
        assert excess.mean <= 4 * excess.standard_error + 1e-9, other.stock


def at_least_95_percent(successes):
    return stats.binomtest(sum(successes), len(successes), 0.95, alternative="less").pvalue > 1e-3
