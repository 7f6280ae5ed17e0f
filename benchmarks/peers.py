"""Times other packages, in an environment of their own. Reads a chain as JSON, and prints JSON."""

import json
import random
import statistics
import sys
import time
import warnings


def stockpyl_optimum(chain):
    from stockpyl.demand_source import DemandSource
    from stockpyl.ssm_serial import optimize_base_stock_levels

    stages = range(1, len(chain["transit"]) + 1)
    upstream = [*chain["holding"][1:], 0]
    added = [own - above for own, above in zip(chain["holding"], upstream, strict=True)]
    seconds = []
    for _ in range(5):
        began = time.process_time()
        echelon, _ = optimize_base_stock_levels(
            num_nodes=len(stages),
            echelon_holding_cost=dict(zip(stages, added, strict=True)),
            lead_time=dict(zip(stages, chain["transit"], strict=True)),
            stockout_cost=chain["backorder_cost"],
            demand_source=DemandSource(type="P", mean=chain["rate"]),
        )
        seconds.append(time.process_time() - began)
    return {"seconds": statistics.median(seconds), "echelon": [int(echelon[n]) for n in stages]}


def supplynetpy_run(chain, stock, customers, replications):
    """One-for-one ordering is its (s, S) rule with s = S − 1. Its customers never wait.

    In a tree, `rate` is a list, and `suppliers` has the position of each stage's, or null.
    """
    import SupplyNetPy.Components as scm

    warnings.filterwarnings("ignore", "Supplier .* can hold at most")  # orders are single units
    size = len(stock)
    rates = chain["rate"] if "suppliers" in chain else [chain["rate"], *[0] * (size - 1)]
    suppliers = [size if n is None else n for n in chain.get("suppliers", range(1, size + 1))]
    seconds, lost_shares = 0.0, []
    for seed in range(replications):
        draws = random.Random(seed)
        nodes = [_node(scm, str(n), level, n not in suppliers) for n, level in enumerate(stock)]
        nodes.append({"ID": str(size), "name": "source", "node_type": "infinite_supplier"})
        links = [
            {"ID": f"L{n}", "source": str(suppliers[n]), "sink": str(n), "cost": 0}
            | {"lead_time": lambda transit=transit: transit}
            for n, transit in enumerate(chain["transit"])
        ]
        demands = [_demand(str(n), rate, draws) for n, rate in enumerate(rates) if rate]
        began = time.process_time()
        network = scm.create_sc_net(nodes=nodes, links=links, demands=demands)
        scm.simulate_sc_net(network, customers / replications / sum(rates), logging=False)
        seconds += time.process_time() - began
        counts = [demand.stats for demand in network["demands"].values()]
        served = sum(count.fulfillment_received[0] for count in counts)
        lost_shares.append(1 - served / sum(count.demand_placed[0] for count in counts))
    return {"seconds": seconds, "lost_shares": lost_shares}


def _demand(node, rate, draws):
    return {
        "ID": f"demand{node}",
        "name": f"demand{node}",
        "demand_node": node,
        "order_arrival_model": lambda: draws.expovariate(rate),
        "order_quantity_model": lambda: 1,
    }


def _node(scm, name, level, is_retailer):
    return {
        "ID": name,
        "name": name,
        "node_type": "retailer" if is_retailer else "distributor",
        "capacity": level,
        "initial_level": level,
        "inventory_holding_cost": 1,
        "replenishment_policy": scm.SSReplenishment,
        "policy_param": {"s": level - 1, "S": level},
        "product_buy_price": 1,
        "product_sell_price": 1,
    }


if __name__ == "__main__":
    request = json.load(sys.stdin)
    job = {"stockpyl": stockpyl_optimum, "supplynetpy": supplynetpy_run}[request.pop("package")]
    print(json.dumps(job(**request)))
