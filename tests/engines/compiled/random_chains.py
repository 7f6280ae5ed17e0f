"""Random chains and trees with sizes, batches and every extension. Ties are common."""

import numpy as np

import serialsim as ss
from serialsim.model.state import Delivery, Schedule, State

SIZES = (1, 1, 3, {"values": [1, 2, 5], "weights": [6, 3, 1]}, {"mean": 4, "sd": 6})
TRANSITS = (0, 0.1, 0.2, 0.5, 1.3, {"distribution": "gamma", "mean": 0.4, "cv": 1.5})
TOLERANCES = (0, 0.1, 0.3, 1, "inf", {"distribution": "weibull", "mean": 1, "cv": 2})


def random_network(seed, **more):
    """A chain, or half the time a forest whose stages come in any order, and a policy."""
    random = np.random.default_rng(seed)
    size, in_lots = int(random.integers(1, 7)), seed % 3 > 0

    def pick(*options):
        return options[random.integers(len(options))]

    def by_stage(*options):
        return [pick(*options) for _ in range(size)]

    fields = {
        "rate": pick(1, 4),
        "transit": by_stage(*TRANSITS),
        "tolerance": pick(*TOLERANCES),
        "departures": pick(None, None, by_stage(0, 0.1, 0.7)),
        "season": pick(None, None, {"period": 3, "factors": [0, 1, 0, 3, 0]}),
        "gap_cv": pick(1, 1, 0.2, 4),
        "age_preference": pick(
            None, None, {"floor": 0.3, "scale": 2}, {"ages": [0.5, 4], "chances": [1, 0.4]}
        ),
        "classes": pick(None, [{"share": 0.4}, {"share": 0.6, "tolerance": pick(*TOLERANCES)}]),
    }
    fields["overtaking"] = seed % 5 > 0
    if in_lots:
        fields["order_size"], fields["partial_orders"] = pick(*SIZES), pick(False, True)
        fields["batch"] = pick(None, by_stage(1, 2, 3, 8))
        fields["minimum_order"] = pick(None, by_stage(1, 1, 4))
    if is_tree := seed % 2 == 0 and size > 2:
        order = random.permutation(size).tolist()
        above = {at: pick(None, *order[n + 1 :] * 3) for n, at in enumerate(order)}
        above[order[0]] = above[order[1]] = order[2]
        fields["supplied_by"] = [None if above[at] is None else above[at] + 1 for at in range(size)]
        fields["rate"] = [pick(0, 0, 1) if at in above.values() else 1.5 for at in range(size)]
        fields["tolerance"] = by_stage(*TOLERANCES)
        fields["order_size"] = by_stage(*SIZES) if in_lots else None
    chain = ss.Chain(holding=[1] * size, lost_sale_cost=10, **fields | more)
    stock = tuple(by_stage(0, 1, 2, 5, 12 if in_lots else 0))
    rations = chain.classes and not is_tree
    return chain, ss.Policy(stock, int(random.integers(stock[0] + 1)) if rations else 0)


def random_start(seed, chain):
    """Units anywhere, with debts that a stage may not be able to cover."""
    random = np.random.default_rng(seed)

    def counts():
        return random.choice([0, 0, 1, 2, 7], chain.size).tolist()

    def deliveries():
        dates = np.sort(random.choice([0, 0.1, 0.7, 1.4, 3.3], random.integers(4)))
        return tuple(Delivery(due, int(random.integers(1, 5))) for due in dates.tolist())

    arriving = tuple(deliveries() for _ in chain.stages)
    owed = [units if stage in chain.sellers else 0 for stage, units in enumerate(counts())]
    return State(tuple(counts()), arriving, tuple(counts()), tuple(owed))


def random_schedule(seed, policy):
    """The policy, and then stocks that rise and fall."""
    later = np.random.default_rng(seed).integers(9, size=(3, len(policy.stock))) + policy.reserve
    stocks = (policy.stock, *map(tuple, later.tolist()))
    return Schedule((0.0, 0.7, 2.1, 4.0), stocks, policy.reserve)
