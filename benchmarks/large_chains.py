"""Optimises each row of a table on the default budget, one to a core, and lists them on stderr."""

import json
import math
import resource
import statistics
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import serialsim as ss
from serialsim import threads
from serialsim.io.experiment.loading import load_experiment

from .figures import Row, study_chains, tally, timed

_MOST_RUNS = 4  # about a minute, where a SimPy run takes 15 to 25 s


class Solved(NamedTuple):
    guarantee: str
    seconds: float
    megabytes: float
    width: float  # the top of the cost's interval over its bottom
    bound: float  # lower_bound over the cost


def large_chains(table, unit, seeds=(1, 2, 5)):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "experiment.yaml")
        file.write_text(json.dumps({"task": "optimize", "cases": str(table.resolve())}), "utf-8")
        cases = load_experiment(file).cases
    names, all_chains = [case.name for case in cases], [case.chain for case in cases]
    with ProcessPoolExecutor(2) as pool:
        by_seed = [list(pool.map(partial(_solve, seed), names, all_chains)) for seed in seeds]
    solved = by_seed[0]
    guarantees, seconds, megabytes, widths, _ = zip(*solved, strict=True)
    chains, counts = f"{len(cases)} industry chains", Counter(guarantees)

    proved = [sum(each.guarantee != "none" for each in own) for own in by_seed]
    work = f"Of {chains}, those with `global` or `local` within 0.1%, on each of {len(seeds)} seeds"
    figure = f"{', '.join(map(str, proved))} (on the first, {tally(counts)})"
    yield Row(work, figure, "30", min(proved) >= 30)
    figure = (
        f"{statistics.median(seconds) / unit:.2f} SimPy run, and at most {max(seconds) / unit:.1f} "
        f"({max(megabytes):.0f} MB); {sum(seconds) / unit:.1f} for all"
    )
    met = max(seconds) <= _MOST_RUNS * unit and max(megabytes) <= 1000
    yield Row(f"Each of {chains}", figure, f"{_MOST_RUNS}, in 1 GB", met)
    work = "Their widest cost interval: its top over its bottom"
    yield Row(work, f"{max(widths):.2f}", "2", max(widths) <= 2)
    bounds = [
        each.bound
        for case, each in zip(cases, solved, strict=True)
        if case.chain.tolerance.constant == 0 and each.guarantee != "global"
    ]
    yield _bound_row("those with tolerance 0 and no `global`", bounds, 0.6)


def long_chains():
    """The paper's chains of sixteen stages."""
    found = (ss.optimize(chain, seed=1, within=0.01) for chain in study_chains("group3", 16)[::3])
    yield _bound_row("sixteen stages", [best.lower_bound / best.result.cost for best in found], 0.7)


def _bound_row(chains, bounds, target):
    median = statistics.median(bounds)
    work = f"`lower_bound` over cost: the median of {chains}"
    return Row(work, f"{median:.2f} (least {min(bounds):.2f})", f"{target}", median >= target)


def _solve(seed, name, chain):
    warnings.simplefilter("ignore", ss.ResultWarning)  # the notes are printed below
    with threads.limited_to(1):
        seconds, best = timed(ss.optimize, chain, seed=seed)
    cost, (low, high) = best.result.cost, best.result.interval() or (1.0, 1.0)
    figures = f"{seconds:.1f} s {best.stock} {cost:.5g} ({low:.5g} to {high:.5g})"
    print(name, best.guarantee, figures, *best.notes, file=sys.stderr)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    width = high / low if low > 0 else math.inf
    return Solved(best.guarantee, seconds, megabytes, width, (best.lower_bound or 0.0) / cost)
