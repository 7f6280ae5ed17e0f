"""Small experiments, and ways to run them."""

import csv
import subprocess
import sys
import textwrap
import time
from contextlib import contextmanager

import psutil
import pytest

CHAIN = "chain: {rate: 2, transit: [1], holding: [1], tolerance: 0, lost_sale_cost: 10}\n"
TWO_STAGES = (
    "chain: {rate: 2, transit: [1, 2], holding: [1, 0.5], tolerance: 0, lost_sale_cost: 10}\n"
)

# A method whose figures are plain to see, which tells of every case that it starts, and which
# can be made to wait, to fail or to die at one rate by a file in its folder.
PROBE = """
import os, time
from pathlib import Path
import serialsim as ss

HERE = Path({folder!r})

class Probe(ss.Method):
    name = "probe"

    def solve(self, chain, stock):
        rate = f"{{chain.rate:g}}"
        with (HERE / "calls").open("a") as calls:
            print(rate, os.getpid(), file=calls)
        print("noise from a user's class")
        time.sleep(0.11 * (HERE / "slow").exists())
        while (HERE / f"wait-{{rate}}").exists():
            time.sleep(0.01)
        if (HERE / f"fail-{{rate}}").exists():
            raise RuntimeError("no luck")
        if (HERE / f"die-{{rate}}").exists():
            os._exit(3)
        return ss.Measures(stock, chain.rate / 7, 0, 1 / 7)
"""


def write(folder, text, name="experiment.yaml"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(textwrap.dedent(text), encoding="utf-8")
    return path


def probed(folder, more="grid: {rate: [1, 2, 3, 4, 5, 6]}\n"):
    write(folder, PROBE.format(folder=str(folder)), "probe.py")
    return write(folder, f"task: evaluate\n{CHAIN}stock: [2]\nmethods: [probe.py:Probe]\n{more}")


def calls(folder):
    """The rate and the process of each case that the probe has started."""
    path = folder / "calls"
    lines = path.read_text().splitlines() if path.exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def rates_run(folder):
    """Those started since the last time that this was asked."""
    rates = sorted(rate for rate, _ in calls(folder))
    (folder / "calls").unlink(missing_ok=True)
    return rates


def rows(folder, table="results"):
    with (folder / f"{table}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def csv_files(folder):
    files = {path.name: path.read_bytes() for path in folder.glob("*.csv")}
    assert "results.csv" in files
    return files


def command(capsys, *arguments):
    """The exit status, standard output and standard error of the command line."""
    from serialsim.cli import main

    with pytest.raises(SystemExit) as ended:
        main([str(argument) for argument in arguments])
    return ended.value.code or 0, *capsys.readouterr()


@contextmanager
def started(*arguments, module="serialsim", **options):
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    line = [sys.executable, "-m", module, *map(str, arguments)]
    with subprocess.Popen(line, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def until(condition):
    """The limit only keeps a broken run from hanging the suite."""
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
