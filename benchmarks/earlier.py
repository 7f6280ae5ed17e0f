"""The same work on this code and on an earlier commit's, in turns, so that both meet one load."""

import compileall
import io
import json
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path

from . import commands
from .figures import CHAIN, CUSTOMERS, EXTENSIONS, HERE, STOCK, Row, study_chains

_MOST = 1.1  # times as long


def beside(commit, parts, chains):
    with tempfile.TemporaryDirectory() as folder:
        archive = ["git", "-C", HERE.parent, "archive", "--format=zip", commit, "serialsim"]
        zipfile.ZipFile(io.BytesIO(subprocess.check_output(archive))).extractall(folder)
        compileall.compile_dir(folder, quiet=1)
        homes = [Path(folder), HERE.parent]
        yield from _calls(homes)
        yield from _commands(homes, parts, chains)


def _calls(homes):
    def runs(chain, count, stock=STOCK, **options):
        return [("evaluate", chain, {"stock": stock, "seed": n, **options}) for n in range(count)]

    def searches(group, stages):
        return [("optimize", chain, {"seed": 1}) for chain in study_chains(group, stages)]

    waiting = CHAIN.replace(lost_sale_cost=None, backorder_cost=9, tolerance="inf")
    work = {
        "`evaluate`, 500,000 customers": runs(CHAIN, 1000, customers=CUSTOMERS),
        "Four stages, `global` within 0.1%": searches("group2", 4),
        "Sixteen stages, `local` within 0.1%": searches("group3", 16),
        **{
            f"Compiled, with {name}": runs(CHAIN.replace(**fields), 41, customers=3_000_000)
            for name, fields in EXTENSIONS.items()
        },
        "The SimPy engine": runs(CHAIN, 9, method="simpy", customers=20_000),
        "The same where most are lost": runs(
            CHAIN, 9, [3, 1, 1, 1], method="simpy", customers=4000
        ),
        "The `exact` optimum": [("optimize", waiting, {"method": "exact"})] * 51,
    }
    with ExitStack() as stack:
        timers = [stack.enter_context(_timer(home)) for home in homes]
        for name, calls in work.items():
            # The first is made twice, since it compiles.
            times = [[_ask(timer, *call) for timer in timers] for call in (calls[0], *calls)][1:]
            yield _row(name, times)


def _commands(homes, parts, chains):
    def in_turns(count, command):
        return [[command(home).seconds for home in homes] for _ in range(count)]

    def run(count, **experiment):
        return in_turns(count, lambda home: commands.experiment(home, **experiment)[0])

    yield _row("`--help`", in_turns(21, lambda home: commands.command("--help", home=home)))
    yield _row("A warm run of the starter", in_turns(10, commands.starter)[1:])
    yield _row("100,000 cheap cases", run(1, **commands.cheap_cases(100_000)))
    if parts:
        yield _row("The spare parts", run(4, **commands.slow_movers(parts))[1:])
    if chains:
        yield _row("The industry chains", run(1, task="optimize", cases=str(chains.resolve())), 0.5)


def _timer(home):
    options = {"cwd": home, "env": os.environ | {"SERIALSIM_THREADS": "1"}, "text": True}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, HERE / "timer.py"], **options, **pipes)


def _ask(timer, function, chain, options):
    print(json.dumps([function, chain.to_dict(), options]), file=timer.stdin, flush=True)
    return float(timer.stdout.readline())


def _row(work, times, most=_MOST):
    """The load changes from one second to the next, so each turn gives a ratio of its own."""
    ratio = statistics.median(now / then for then, now in times)
    then, now = map(statistics.median, zip(*times, strict=True))
    figure = f"{ratio:.2f} times as long ({now:.3g} s against {then:.3g} s)"
    return Row(work, figure, f"{most}", ratio <= most)
