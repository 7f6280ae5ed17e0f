"""Prints the table of docs/background/benchmarks.md. All figures come from this one run."""

import argparse
import os
from itertools import chain
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main():
    from . import commands, figures  # loads NumPy, which reads the setting above
    from .large_chains import large_chains

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--peers", help="the Python of an environment with benchmarks/peers.txt")
    parser.add_argument("--parts", type=Path, help="a table of slow movers, to run as a whole")
    parser.add_argument("--chains", type=Path, help="a table of large chains, to time one by one")
    options = parser.parse_args()

    unit = figures.simpy_run()
    print(f"One SimPy run: {unit:.1f} s\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
    rows = [figures.evaluation(unit), figures.searches(unit), figures.extensions()]
    if peers := options.peers:
        rows += [figures.against_supplynetpy(peers), figures.against_stockpyl(peers)]
    rows += [commands.start_up(), commands.many_cases()]
    if options.parts:
        rows.append(commands.spare_parts(options.parts, unit))
    if options.chains:
        rows.append(large_chains(options.chains, unit))
    for row in chain(*rows):
        print(
            f"| {row.work} | {row.figure} | {row.target} | {'yes' if row.met else 'NO'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
