"""Optimises each row of a table on the default budget, one to a core, and lists them on stderr."""

import json
import resource
import statistics
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import serialsim as ss
from serialsim.experiment.reading.loading import load_experiment

from .figures import Row, tally, timed

_MOST_RUNS = 4  # about a minute, where a SimPy run takes 15 to 25 s


def large_chains(table, unit):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "experiment.yaml")
        file.write_text(json.dumps({"task": "optimize", "cases": str(table.resolve())}), "utf-8")
        cases = load_experiment(file).cases
    with ProcessPoolExecutor(2) as pool:
        solved = pool.map(_solve, [case.name for case in cases], [case.chain for case in cases])
        guarantees, seconds, megabytes = zip(*solved, strict=True)
    figure = (
        f"{statistics.median(seconds) / unit:.2f} SimPy run, and at most {max(seconds) / unit:.1f} "
        f"({max(megabytes):.0f} MB; {tally(Counter(guarantees))})"
    )
    met = max(seconds) <= _MOST_RUNS * unit and max(megabytes) <= 1000
    yield Row(f"Each of {len(cases)} industry chains", figure, f"{_MOST_RUNS}, in 1 GB", met)


def _solve(name, chain):
    warnings.simplefilter("ignore", ss.ResultWarning)  # the notes are printed below
    seconds, best = timed(ss.optimize, chain, seed=1)
    cost = f"{best.result.cost:.5g} ± {best.result.estimate('cost').half_width:.2g}"
    print(name, best.guarantee, f"{seconds:.1f} s", best.stock, cost, *best.notes, file=sys.stderr)
    return best.guarantee, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
