"""The networks of the study, and what earmarking costs in each."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import serialsim as ss
from serialsim.io.results.tables import with_interval

# The budget keeps the search short where patience leaves next to no cost to take a share of.
OPTIONS = {"within": 0.005, "budget": 1.5e8, "customers": 8_000_000, "seed": 1}
_RANGES = {"shared_cost": (0.0, math.inf), "saving_share": (-math.inf, 1.0)}


class Network(NamedTuple):
    """Equal dealers under one depot. Times are in days."""

    tolerance: float = 1
    dealers: int = 8
    depot_lead_time: float = 22

    @property
    def tree(self) -> ss.Chain:
        """The refrigerator of experiments/appliance.yaml, with costs per week."""
        dealers = self.dealers
        return ss.Chain(
            time_unit="week",
            stages=[*(f"dealer {n + 1}" for n in range(dealers)), "depot"],
            supplied_by=["depot"] * dealers + [None],
            rate=[6] * dealers + [0],
            transit=["2 days"] * dealers + [f"{self.depot_lead_time} days"],
            holding=[2.98] * dealers + [2.16],
            lost_sale_cost=180,
            tolerance=f"{self.tolerance} days",
        )


# Each factor is varied alone, with the others at their defaults.
FACTORS = {
    "tolerance": [0, 1, 2, 4, 7, 14],
    "dealers": [2, 4, 8, 16, 32],
    "depot_lead_time": [2, 7, 14, 22, 42, 84],
}


def networks() -> Iterator[Network]:
    varied = (Network(**{name: value}) for name, values in FACTORS.items() for value in values)
    return iter(dict.fromkeys(varied))


def compared(network: Network) -> dict[str, object]:
    """The best stock of the tree against that of its earmarked chains, which are all alike.

    Costs are per dealer and week, and stocks are for the whole network.
    """
    tree = network.tree
    chain = tree.earmarked()["dealer 1"]
    shared, alone = (ss.optimize(model, **OPTIONS) for model in (tree, chain))
    shared_cost = shared.result.estimate("cost") / network.dealers
    earmarked_cost = alone.result.estimate("cost")
    saving = earmarked_cost - shared_cost
    estimates = {
        "shared_cost": shared_cost,
        "earmarked_cost": earmarked_cost,
        "saving": saving,
        "saving_share": saving / earmarked_cost,
    }
    row: dict[str, object] = network._asdict()
    for name, estimate in estimates.items():
        least, most = _RANGES.get(name, (-math.inf, math.inf))
        low, high = estimate.interval or (estimate.mean, estimate.mean)
        row |= with_interval(name, estimate.mean, (max(low, least), min(high, most)))
    for side, best, copies in (("shared", shared, 1), ("earmarked", alone, network.dealers)):
        row[f"{side}_at_dealers"] = copies * sum(best.stock[:-1])
        row[f"{side}_at_depot"] = copies * best.stock[-1]
        row[f"{side}_lost_share"] = best.result.lost_share
        row[f"{side}_guarantee"] = best.guarantee
    row["shared_move_gap"] = shared.move_gap and shared.move_gap / network.dealers
    return row
