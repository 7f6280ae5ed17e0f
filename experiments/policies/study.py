"""The instances and the policies of the study, and what each policy saves on each instance."""

from collections.abc import Iterator
from itertools import accumulate, product
from pathlib import Path

import numpy as np
import pandas as pd

import serialsim as ss
from serialsim.io.results.tables import with_interval

MODELS = Path(__file__).parents[2] / "models"
PAPER = Path(__file__).parents[1] / "berk_toy_2022"
WITHIN, BUDGET, CUSTOMERS = 0.005, 4e7, 2_000_000
GAPS = (0.25, 0.5, 0.7, 0.85, 1.0, 1.15, 1.3)  # as shares of the mean time between customers


def instances() -> pd.DataFrame:
    """Three of the paper's chains, each with its three lost-sale costs and two tolerances."""
    two = pd.read_csv(PAPER / "group1.csv").query("transit == '1 1' and holding == '1.5 1'")
    four = pd.read_csv(PAPER / "group2.csv").query("holding == '1 0.75 0.5 0.25'")
    chosen = pd.concat([two.query("rate in (2, 8)"), four])
    return chosen.query("wait_over_first_leg in (0, 0.5)").drop(columns="wait_over_first_leg")


def chain_of(instance: dict) -> ss.Chain:
    """Each sale's cost in transit comes off the cost of losing it, which leaves out a constant."""
    transit, holding = (list(map(float, instance[name].split())) for name in ("transit", "holding"))
    net = instance["lost_sale_cost"] - float(np.dot(transit, holding))
    return ss.Chain(instance["rate"], transit, holding, instance["tolerance"], lost_sale_cost=net)


def searched(chain: ss.Chain) -> Iterator[tuple[str, ss.Chain, dict]]:
    """The policies whose parameters a search chooses with the stock, and the values to try."""
    gaps = [share / chain.rate for share in GAPS]
    spaced = chain.replace(pipe={chain.stages[-1]: f"{MODELS}/spaced_orders.py:SpacedOrders"})
    yield "Least gap", spaced, {"pipe.gap": gaps}

    reviewed = chain.replace(departures=[1] + [0] * (chain.size - 1))
    capped = {"class": f"{MODELS}/capped_base_stock.py:CappedBaseStock", "cap": 1}
    yield "Capped base stock", reviewed.replace(stage={"1": capped}), {"departures_1": gaps}


def listed(chain: ss.Chain, stock: tuple[int, ...]) -> Iterator[tuple[str, list[ss.Chain], list]]:
    """The policies that have no base stock, each with its candidates and its starting stock."""
    constant = {"1": {"class": f"{MODELS}/constant_order.py:ConstantOrder", "quantity": 1}}
    shares = (0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.925, 0.95)
    periods = ([1 / (share * chain.rate)] + [0] * (chain.size - 1) for share in shares)
    candidates = [chain.replace(stage=constant, departures=each) for each in periods]
    yield "Constant order", candidates, [sum(stock)] + [0] * (chain.size - 1)

    batches = {"class": f"{MODELS}/echelon_batches.py:EchelonBatches", "quantity": 2}
    points = product(*([level - 2, level - 1] for level in accumulate(stock)))
    candidates = [chain.replace(stage=[batches | {"reorder_point": r} for r in p]) for p in points]
    yield "Echelon (R, Q)", candidates, [2 * (units // 2) for units in stock]


def compared(instance: dict) -> Iterator[dict[str, object]]:
    """Each policy is chosen on one seed. Then all meet the same fresh customers."""
    chain = chain_of(instance)
    base = ss.optimize(chain, within=0.001, seed=1)
    chosen = {}
    for name, variant, over in searched(chain):
        best = ss.optimize(
            variant, over=over, within=WITHIN, budget=BUDGET, customers=100_000, seed=1
        )
        chosen[name] = best.result, best.guarantee
    for name, candidates, start in listed(chain, base.stock):
        results = ss.evaluate_all(candidates, [start], customers=CUSTOMERS // 10, seed=1)
        chosen[name] = min(results, key=lambda result: result.cost), "none"

    winners = [base.result, *(result for result, _ in chosen.values())]
    chains, stocks = [each.chain for each in winners], [each.stock for each in winners]
    plain, *others = ss.evaluate_all(chains, stocks, customers=CUSTOMERS, seed=2)
    for (name, (_, guarantee)), result in zip(chosen.items(), others, strict=True):
        saving = (plain.estimate("cost") - result.estimate("cost")) / plain.estimate("cost")
        yield {
            **instance,
            "base_stock": " ".join(map(str, plain.stock)),
            "base_cost": plain.cost,
            "base_lost_share": plain.lost_share,
            "policy": name,
            "stock": " ".join(map(str, result.stock)),
            "parameters": _parameters(result.chain),
            "guarantee": guarantee,
            **with_interval("saving", saving.mean, saving.interval),
        }


def _parameters(chain: ss.Chain) -> str:
    values = [
        f"{name}={value}" for own in chain.subclasses for name, value in own.parameters.items()
    ]
    if chain.departures:
        values.append(f"period={chain.departures[0]:.4g}")
    return " ".join(values)
