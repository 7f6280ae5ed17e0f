"""Measures the rows of docs/background/benchmarks.md. Each ratio is taken within one run."""

import argparse
import os
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def groups(unit, options):
    """Each group's rows, which are measured only when they are asked for."""
    from . import (
        commands,
        engines,
        figures,
        games,
        large_chains,
        order_lines,
        policies,
        searches,
        self_checks,
    )

    found = {
        "paper": [figures.evaluation(unit), figures.searches(unit), large_chains.long_chains()],
        "engines": [
            figures.extensions(),
            engines.lots(unit),
            engines.trees(unit),
            engines.classes(unit),
            engines.projection(unit),
            engines.overtaking(),
        ],
        "policies": [policies.policies(unit)],
        "searches": [searches.wider_searches(unit), searches.lumpy_parts(unit)],
        "simpy-classes": [searches.simpy_classes()],
        "checks": [self_checks.false_alarms()],
        "commands": [commands.start_up(), commands.first_run(unit), commands.many_cases()],
        "order-lines": [order_lines.million_lines(unit)],
    }
    if peers := options.peers:
        found["peers"] = [
            figures.against_supplynetpy(peers),
            engines.tree_against_supplynetpy(peers),
            figures.against_stockpyl(peers),
        ]
    if options.parts:
        found["parts"] = [commands.spare_parts(options.parts, unit)]
    if options.chains:
        found["chains"] = [large_chains.large_chains(options.chains, unit)]
    if options.histories:
        found["vn2"] = [games.vn2_games(options.histories)]
        found["round"] = [games.vn2_round(options.histories, unit)]
        found["trees"] = [
            games.many_trees(options.histories, unit),
            games.trees_against_a_long_search(options.histories),
        ]
        found["games"] = [games.other_games(options.histories)]
        found["service"] = [games.service_games(options.histories)]
    return found


def main():
    from serialsim import threads  # these load NumPy, which reads the setting above

    from .figures import simpy_run

    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--peers", help="the Python of an environment with benchmarks/peers.txt")
    parser.add_argument("--parts", type=Path, help="a table of slow movers, to run as a whole")
    parser.add_argument("--chains", type=Path, help="a table of large chains, to time one by one")
    parser.add_argument("--histories", type=Path, help="the folder of the sales histories")
    parser.add_argument("--only", nargs="+", metavar="GROUP", help="measure just these groups")
    options = parser.parse_args()
    if unknown := set(options.only or ()) - set(known := groups(1.0, options)):
        parser.error(f"no group {', '.join(unknown)}; with these options: {', '.join(known)}")

    unit = simpy_run()
    print(f"One SimPy run: {unit:.1f} s")
    measured = groups(unit, options)
    for name in options.only or measured:
        print(f"\n{name}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|")
        with threads.limited_to(1):
            for row in (row for rows in measured[name] for row in rows):
                met = "yes" if row.met else "NO"
                print(f"| {row.work} | {row.figure} | {row.target} | {met} |", flush=True)


if __name__ == "__main__":
    main()
