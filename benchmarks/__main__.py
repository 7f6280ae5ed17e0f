"""Prints the table of docs/benchmarks.md. All figures come from this one run, on one core."""

import argparse
import os
from itertools import chain

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def main():
    from . import figures  # loads NumPy, which reads the setting above

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--peers", help="the Python of an environment with benchmarks/peers.txt")
    peers = parser.parse_args().peers

    unit = figures.simpy_run()
    print(f"One SimPy run: {unit:.1f} s\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
    rows = [figures.evaluation(unit), figures.searches(unit), figures.extensions()]
    if peers:
        rows += [figures.against_supplynetpy(peers), figures.against_stockpyl(peers)]
    for row in chain(*rows):
        print(
            f"| {row.work} | {row.figure} | {row.target} | {'yes' if row.met else 'NO'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
