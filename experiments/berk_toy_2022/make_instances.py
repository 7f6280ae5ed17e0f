"""Writes the 951 instances of Berk and Toy (2022), section 4.1, in four groups.

    python make_instances.py [FOLDER]

Each group has a table and two experiments: one with our search, and one with the paper's.
Lost-sale costs are gross, and pipeline cost is charged. Backorders cost nothing.
"""

import csv
import sys
from collections.abc import Iterator, Sequence
from itertools import accumulate, product
from pathlib import Path

Row = dict[str, object]

LOST_SALE_COSTS = (5, 25, 125)
NET_LOST_SALE_COSTS = (1, 2, 3)  # for net_costs.yaml
TOLERANCE_SHARES = (0, 0.25, 0.5)  # of the retailer's transit time

EXPERIMENT = """\
# Group {number} of Berk and Toy (2022). Written by make_instances.py.
# {summary}
task: compare
chain:
  pipeline_cost: true
cases: group{number}.csv
{search}
seed: 1
"""
SEARCHES = {
    "": "methods: [simulation, reduced-state, reduced-load]",
    "_paper_search": """\
methods: [simulation, reduced-state]
search: {algorithm: paper}
simulation: {customers: 500000}""",
}


def group1(costs: Sequence[int] = LOST_SALE_COSTS) -> Iterator[Row]:
    """Two stages."""
    for rate, transit, holding, cost in product(
        (1, 2, 4, 8), (0.5, 1, 2), (1, 1.25, 1.5, 2), costs
    ):
        # Half the lead time is a tolerance too, where it is below the retailer's transit.
        half_way = min(1, (transit + 1) / 2 / transit)
        for share in sorted({*TOLERANCE_SHARES, half_way, 1}):
            yield instance(rate, [transit, 1], [holding, 1], cost, share)


def group2() -> Iterator[Row]:
    """Four stages, each of which adds little or much to the holding cost."""
    for added, cost, share in product(
        product((0.25, 2.5), repeat=4), LOST_SALE_COSTS, TOLERANCE_SHARES
    ):
        holding = local_holding(added)
        if 0.25 * sum(holding) < cost:  # a sale must be worth its time in transit
            yield instance(16, [0.25] * 4, holding, cost, share)


def group3() -> Iterator[Row]:
    """Four, eight and sixteen stages, with six forms of holding cost."""
    for size in (4, 8, 16):
        for (form, added), cost, share in product(
            holding_forms(size).items(), LOST_SALE_COSTS, TOLERANCE_SHARES
        ):
            row = instance(16, [1 / size] * size, local_holding(added), cost, share)
            yield row | {"stage_count": size, "form": form}


def group4() -> Iterator[Row]:
    """Two four-stage chains, and each with one stage's transit time changed to 0.5."""
    for base, changed, share in product((0.25, 1.5), (None, 1, 2, 3, 4), TOLERANCE_SHARES):
        transit = [0.5 if stage == changed else base for stage in (1, 2, 3, 4)]
        row = instance(4, transit, local_holding([0.25] * 4), 25, share)
        yield row | {"base_time": base, "changed_stage": changed or "none"}


def holding_forms(size: int) -> dict[str, list[float]]:
    """What each stage adds to the holding cost, retailer first. Each form adds up to 1."""
    half = size // 2

    def with_step(step: float, stage: int) -> list[float]:
        return [(1 - step) / size + step * (number == stage) for number in range(1, size + 1)]

    def with_kink(kink: float) -> list[float]:
        return [(1 - kink) / size] * half + [(1 + kink) / size] * half

    return {
        "linear": [1 / size] * size,
        "affine 0.25": with_step(0.25, size),
        "affine 0.75": with_step(0.75, size),
        "kink 0.25": with_kink(0.25),
        "kink 0.75": with_kink(0.75),
        "jump 0.75": with_step(0.75, half),
    }


def local_holding(added: Sequence[float]) -> list[float]:
    return list(accumulate(reversed(added)))[::-1]


def instance(
    rate: int, transit: list[float], holding: list[float], lost_sale_cost: int, share: float
) -> Row:
    return {
        "rate": rate,
        "transit": text(*transit),
        "holding": text(*holding),
        "lost_sale_cost": lost_sale_cost,
        "tolerance": text(share * transit[0]),
        "wait_over_first_leg": text(share),
    }


def text(*numbers: float) -> str:
    return " ".join(f"{number:.12g}" for number in numbers)


def write(folder: Path) -> None:
    for number, group in enumerate((group1, group2, group3, group4), start=1):
        write_cases(folder / f"group{number}.csv", f"g{number}", group())
        for suffix, search in SEARCHES.items():
            experiment = EXPERIMENT.format(number=number, summary=group.__doc__, search=search)
            path = folder / f"group{number}{suffix}.yaml"
            path.write_text(experiment, encoding="utf-8", newline="\n")
    write_cases(folder / "net_costs.csv", "net", group1(NET_LOST_SALE_COSTS))


def write_cases(path: Path, prefix: str, cases: Iterator[Row]) -> None:
    rows = [{"case": f"{prefix}-{n:03}"} | row for n, row in enumerate(cases, start=1)]
    with path.open("w", encoding="utf-8", newline="") as file:
        table = csv.DictWriter(file, rows[0], lineterminator="\n")
        table.writeheader()
        table.writerows(rows)


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
