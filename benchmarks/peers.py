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
    """One-for-one ordering is its (s, S) rule with s = S − 1. Its customers never wait."""
    import SupplyNetPy.Components as scm

    warnings.filterwarnings("ignore", "Supplier .* can hold at most")  # orders are single units
    seconds, lost_shares = 0.0, []
    for seed in range(replications):
        draws = random.Random(seed)
        nodes = [_node(scm, str(stage), level) for stage, level in enumerate(stock)]
        nodes.append({"ID": str(len(stock)), "name": "source", "node_type": "infinite_supplier"})
        links = [
            {"ID": f"L{n}", "source": str(n + 1), "sink": str(n), "cost": 0}
            | {"lead_time": lambda transit=transit: transit}
            for n, transit in enumerate(chain["transit"])
        ]
        demand = {
            "ID": "demand",
            "name": "demand",
            "demand_node": "0",
            "order_arrival_model": lambda draws=draws: draws.expovariate(chain["rate"]),
            "order_quantity_model": lambda: 1,
        }
        began = time.process_time()
        network = scm.create_sc_net(nodes=nodes, links=links, demands=[demand])
        scm.simulate_sc_net(network, customers / replications / chain["rate"], logging=False)
        seconds += time.process_time() - began
        counts = network["demands"]["demand"].stats
        lost_shares.append(1 - counts.fulfillment_received[0] / counts.demand_placed[0])
    return {"seconds": seconds, "lost_shares": lost_shares}


def _node(scm, name, level):
    return {
        "ID": name,
        "name": name,
        "node_type": "retailer" if name == "0" else "distributor",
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
