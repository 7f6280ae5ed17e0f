"""Each function measures one thing, and yields rows for the table. `unit` is a SimPy run."""

import json
import statistics
import subprocess
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

import serialsim as ss
from serialsim.engines.vectorised.engine import VectorisedEngine
from serialsim.io.experiment.loading import load_experiment

from .plain_simpy import PlainChain

HERE = Path(__file__).parent
STUDY = HERE.parent / "experiments" / "berk_toy_2022"
CUSTOMERS = 500_000
FIELDS = {"rate": 16, "transit": [0.25] * 4, "holding": [1, 0.75, 0.5, 0.25]}
CHAIN = ss.Chain(**FIELDS, lost_sale_cost=25, tolerance=0.0625)
STOCK = [12, 5, 5, 5]


class Row(NamedTuple):
    work: str
    figure: str
    target: str
    met: bool


def timed(work, *arguments, **options):
    """Processor seconds, and what the call gave."""
    began = time.process_time()
    answer = work(*arguments, **options)
    return time.process_time() - began, answer


def tally(guarantees):
    return ", ".join(f"{count:,} {name}" for name, count in sorted(guarantees.items()))


def study_chains(group, stages):
    cases = load_experiment(STUDY / f"{group}.yaml").cases
    return [case.chain for case in cases if case.chain.size == stages]


def simpy_run():
    plain = PlainChain(CHAIN.rate, CHAIN.transit, STOCK, CHAIN.tolerance.constant, seed=1)
    return timed(plain.run, CUSTOMERS)[0]


def evaluation(unit):
    def costs(method):
        runs = [
            timed(ss.evaluate, CHAIN, STOCK, method, customers=CUSTOMERS, seed=seed)
            for seed in range(1000)
        ]
        return statistics.median(run[0] for run in runs), [run[1].cost for run in runs]

    seconds, controlled = costs("simulation")
    _, plain = costs(VectorisedEngine(control_variates=False))
    figure = f"1/{unit / seconds:,.0f} SimPy run ({1e3 * seconds:.1f} ms)"
    yield Row("`evaluate`, 500,000 customers", figure, "1/2,000", unit / seconds >= 2000)
    gain = np.var(plain) / np.var(controlled)
    yield Row("Variance of its cost", f"1/{gain:.0f} of the plain estimator's", "1/10", gain >= 10)


def searches(unit):
    ss.optimize(CHAIN)  # compiles
    for work, group, stages, wanted, target in [
        ("Four stages, `global` within 0.1%", "group2", 4, {"global"}, 0.1),
        ("Sixteen stages, `local` within 0.1%", "group3", 16, {"global", "local"}, 0.02),
    ]:
        runs = [timed(ss.optimize, chain, seed=1) for chain in study_chains(group, stages)]
        median = statistics.median(seconds for seconds, _ in runs)
        earned = Counter(best.guarantee for _, best in runs)
        slowest = max(seconds for seconds, _ in runs)
        details = f"{median:.2f} s; slowest {slowest:.1f} s; {tally(earned)}"
        figure = f"{median / unit:.3f} SimPy run ({details})"
        yield Row(work, figure, f"{target}", median <= target * unit and set(earned) <= wanted)


EXTENSIONS = {
    "lognormal tolerance": {"tolerance": {"distribution": "lognormal", "mean": 0.1, "cv": 1}},
    "age preference": {"age_preference": {"floor": 0.5, "scale": 4}},
    "random transit": {"transit": [{"distribution": "gamma", "mean": 0.25, "cv": 0.5}] * 4},
    "scheduled departures": {"departures": [0.1] * 4},
    "seasonal demand": {"season": {"period": 7, "factors": [1, 1, 1, 1, 2, 1, 0]}},
    "bursty demand": {"gap_cv": 2},
    "customer classes": {"classes": [{"share": 0.3}, {"share": 0.7, "tolerance": 0.2}]},
}


def extensions():
    ratios = {}
    for name, fields in EXTENSIONS.items():
        chain = CHAIN.replace(**fields)
        ratios[name] = _speed(chain, "simulation", 10_000_000) / _speed(chain, "simpy", 50_000)
    slowest = min(ratios, key=ratios.get)
    figure = f"{ratios[slowest]:,.0f} ({slowest}) to {max(ratios.values()):,.0f} times SimPy's"
    yield Row("Speed of each compiled extension", figure, "200", ratios[slowest] >= 200)


def against_supplynetpy(python):
    chain, stock, customers = CHAIN.replace(tolerance=0), [9, 5, 5, 5], 160_000
    request = {"chain": FIELDS, "stock": stock, "customers": customers, "replications": 16}
    theirs = ask_peer(python, package="supplynetpy", **request)
    seconds, ours = timed(ss.evaluate, chain, stock, "simpy", customers=customers, seed=1)
    ratio = theirs["seconds"] / seconds
    yield Row("Speed of the SimPy engine", f"{ratio:.1f} times SupplyNetPy's", "3", ratio >= 3)

    their_share, our_share = (
        ss.Estimate(np.array(theirs["lost_shares"])),
        ours.estimate("lost_share"),
    )
    figure = " against ".join(
        f"{e.mean:.4f} ± {e.half_width:.4f}" for e in (our_share, their_share)
    )
    low, high = (our_share - their_share).interval
    yield Row("Its lost share, and SupplyNetPy's", figure, "agree", low <= 0 <= high)


def against_stockpyl(python):
    theirs = ask_peer(python, package="stockpyl", chain=FIELDS | {"backorder_cost": 9})
    chain = ss.Chain(**FIELDS, backorder_cost=9, tolerance="inf")
    runs = [timed(ss.optimize, chain, "exact") for _ in range(51)]
    ratio = theirs["seconds"] / statistics.median(seconds for seconds, _ in runs)
    same = np.cumsum(runs[0][1].stock).tolist() == theirs["echelon"]
    figure = f"{ratio:.0f} times stockpyl's ({'the same' if same else 'another'} stock)"
    yield Row("Speed of the `exact` optimum", figure, "20", ratio >= 20 and same)


def _speed(chain, method, customers):
    ss.evaluate(chain, STOCK, method, customers=10_000)  # compiles
    seconds, result = timed(ss.evaluate, chain, STOCK, method, customers=customers)
    return result.customers / seconds


def ask_peer(python, **request):
    command = [python, HERE / "peers.py"]
    return json.loads(subprocess.check_output(command, input=json.dumps(request), text=True))
