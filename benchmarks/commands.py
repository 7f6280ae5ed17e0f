"""Times whole commands by the clock, start-up and report included, as a user waits for them."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from .figures import Row, tally

ROOT = Path(__file__).parent.parent
DEMO = ROOT / "experiments" / "appliance.yaml"
SMALL = {"rate": 2, "transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}

# A child's peak memory starts at its parent's, so a small process must stand in between.
_WATCHER = """
import contextlib, psutil, resource, subprocess, sys, threading, time
sums = [0]
def sample():
    while True:
        with contextlib.suppress(psutil.NoSuchProcess):
            children = psutil.Process().children(recursive=True)
            sums.append(sum(child.memory_info().rss for child in children) / 1024)
        time.sleep(0.5)
threading.Thread(target=sample, daemon=True).start()
began = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
largest = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - began, max(largest, *sums) / 1024)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float  # the peak of all its processes together


def start_up():
    seconds = min(command("--help").seconds for _ in range(5))
    yield Row("`--help`", f"{seconds:.2f} s", "0.5 s", seconds <= 0.5)
    seconds = min(starter().seconds for _ in range(3))
    yield Row("A warm run of the starter", f"{seconds:.1f} s", "5 s", seconds <= 5)


def first_run(unit):
    """The demo, with nothing compiled."""
    with tempfile.TemporaryDirectory() as folder, patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        seconds = command("run", DEMO, "--out", Path(folder, "out")).seconds
    figure = f"{seconds / unit:.2f} SimPy run ({seconds:.0f} s)"
    yield Row("The demo's first run", figure, "0.6", seconds <= 0.6 * unit)


def many_cases():
    few, many = (experiment(**cheap_cases(count))[0] for count in (10_000, 100_000))
    ratio = many.seconds / few.seconds
    figure = f"{ratio:.1f} times as long: " + " against ".join(
        f"{run.seconds:.0f} s and {run.megabytes:.0f} MB" for run in (many, few)
    )
    yield Row("100,000 cheap cases, against 10,000", figure, "about 10", ratio <= 11)


def spare_parts(table, unit):
    usage, earned = experiment(**slow_movers(table))
    figure = f"{usage.seconds / unit:.2f} SimPy run ({usage.seconds:.0f} s; {tally(earned)})"
    met = usage.seconds <= 5 * unit and set(earned) == {"global"}
    yield Row(f"{earned.total():,} spare parts, `global` within 0.5%", figure, "5", met)


def cheap_cases(count):
    rates = count // 100
    grid = {"rate": [1 + n / rates for n in range(rates)], "lost_sale_cost": [*range(1, 101)]}
    return {"task": "evaluate", "chain": SMALL, "stock": [3], "methods": ["exact"], "grid": grid}


def slow_movers(table):
    return {"task": "optimize", "cases": str(table.resolve()), "search": {"within": 0.005}}


def starter(home=ROOT):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "starter.yaml")
        command("new", file, home=home)
        return command("run", file, "--out", Path(folder, "out"), home=home)


def experiment(home=ROOT, **settings):
    """The usage of a run on two cores, and the count of each guarantee in its results."""
    with tempfile.TemporaryDirectory() as folder:
        file, out = Path(folder, "experiment.yaml"), Path(folder, "out")
        file.write_text(json.dumps(settings), encoding="utf-8")
        usage = command("run", file, "--out", out, "--jobs", "2", home=home)
        with (out / "results.csv").open(encoding="utf-8") as rows:
            return usage, Counter(row["guarantee"] for row in csv.DictReader(rows))


def command(*arguments, home=ROOT):
    """With the serialsim that is in the folder `home`."""
    watched = [sys.executable, "-c", _WATCHER, sys.executable, "-m", "serialsim", *arguments]
    figures = subprocess.check_output(watched, cwd=home, env=os.environ | {"PYTHONPATH": str(home)})
    return Usage(*map(float, figures.split()))
