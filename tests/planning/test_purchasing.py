"""What a buyer is told: values that count batches, transfers apart, and no order in doubt."""

import pandas as pd
import pytest

import serialsim as ss
from tests.experiment.support import CHAIN, command, rows, write

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

SHOP = {"rate": 10, "transit": [2], "unit_value": 20, "holding": [0.1], "time_unit": "week"}
WAITING = SHOP | {"tolerance": "inf", "backorder_cost": 1}


def totals(plan):
    return plan.table("totals").set_index("measure")["value"]


@pytest.mark.parametrize(("lots", "most"), [({"minimum_order": 100}, 119), ({"batch": 12}, 31)])
def test_stock_value_counts_the_most_that_a_policy_holds(lots, most):
    plan = ss.plan(task="evaluate", chain=WAITING | lots, cases=pd.DataFrame({"stock": [20]}))
    assert totals(plan)["today_value"] == 20 * most
    assert plan.table("stages")[["min", "max", "safety_stock"]].values.tolist() == [[19, most, 0]]


def test_a_budget_holds_the_value_that_is_reported():
    items = pd.DataFrame({"case": ["a", "b"], "batch": [10, 1]})
    plan = ss.plan(chain=WAITING, cases=items, overall={"stock_budget": 900}, methods="exact")
    unlimited = ss.plan(chain=WAITING, cases=items, methods="exact")
    most = plan.table("stages")["max"].sum()
    assert totals(plan)["best_value"] == 20 * most <= 900 < totals(unlimited)["best_value"]


def test_transfers_are_apart_from_purchases():
    chain = {"rate": 2, "transit": [1, 2], "holding": [1, 1], "tolerance": 0, "lost_sale_cost": 9}
    chain |= {"stages": ["shop", "depot"], "unit_value": [12, 10], "time_unit": "week"}
    items = pd.DataFrame(
        {"case": ["a"], "supplier": ["Acme"], "stock": ["5 8"], "on_hand": ["1 6"]}
    )
    plan = ss.plan(
        task="evaluate", chain=chain, cases=items, methods="reduced-load", today="2025-03-03"
    )
    shown = ["kind", "supplier", "order_now", "price", "order_value", "runs_out"]
    assert plan.orders[shown].values.tolist() == [
        ["transfer", "depot", 4, 12, 48, "2025-03-06"],  # one unit lasts half a week
        ["purchase", "Acme", 6, 10, 60, "2025-03-27"],  # and all seven last three and a half
    ]
    names = ["order_now", "order_value", "transfer_now", "transfer_value"]
    assert totals(plan)[names].tolist() == [6, 60, 4, 48]


JAMMED = """
import serialsim as ss

class Packing(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return max(ready, ahead) + 0.6

class Truck(ss.Pipe):
    def arrival_time(self, ready, ahead, draw):
        return max(ready, ahead) + 0.7
"""


@pytest.mark.parametrize(
    ("task", "slow"),
    [
        ("optimize", "stage: {depot: 'jam.py:Packing'}"),
        ("evaluate", "pipe: {depot: 'jam.py:Truck'}"),
    ],
)
def test_a_part_whose_queue_never_settles_gets_no_order(task, slow, tmp_path, capsys):
    write(tmp_path, JAMMED, "jam.py")
    text = f"""\
    task: {task}
    chain: {{rate: 2, transit: [1, 1], holding: [1, 0.5], tolerance: inf, backorder_cost: 5,
            lost_sale_cost: 0, stages: [shop, depot], {slow}}}
    stock: [5, 5]
    on_hand: [0, 0]
    search: {{budget: 100000}}
    simulation: {{customers: 50000}}
    """
    status, _, told = command(capsys, "run", write(tmp_path, text), "--out", tmp_path, "--jobs", 1)
    assert status == 1, told
    assert {(row["order_now"], row["status"] == "ok") for row in rows(tmp_path, "orders")} == {
        ("", False)
    }
    assert "doubt" in {row["kind"] for row in rows(tmp_path, "notices")}


@pytest.mark.parametrize("target", [{"lost_share": "5%"}, {"fill_rate": "92%"}])
def test_a_dealer_that_a_total_target_starves_is_named_with_the_cost_of_serving_it(target):
    chain = {"stages": ["big", "small", "depot"], "supplied_by": ["depot", "depot", None]}
    chain |= {"rate": [3, 0.05, 0], "transit": [0.5, 0.5, 2], "holding": [1, 1, 1], "tolerance": 0}
    keys = {"chain": chain, "methods": "depot-delay"}
    in_total, at_each = (
        ss.plan(target=target, **keys),
        ss.plan(target=target | {"per": "stage"}, **keys),
    )
    named, priced = in_total.table("notices").query("kind == 'warning'")["text"][:2]
    assert "stage small" in named and "per: stage" in priced
    more = at_each.results["cost"][0] - in_total.results["cost"][0]
    assert in_total.table("plan")["per_stage_extra_cost"][0] == pytest.approx(more) and more > 0
    assert not any("stage small" in text for text in at_each.table("notices")["text"])


@pytest.mark.parametrize(
    "failing",
    [
        "(Path(__file__).parent / 'none.txt').read_text()",
        "int(str(Path(__file__).parent / 'my data' / 'none.txt'))",
    ],
)
def test_an_error_in_a_users_class_publishes_no_path(failing, tmp_path):
    source = "from pathlib import Path\nimport serialsim as ss\nclass Bad(ss.Customer):\n"
    write(
        tmp_path,
        f"{source}    def accepts(self, quote):\n        return {failing}",
        "secret/bad.py",
    )
    chain = CHAIN.replace("}", ", customer: bad.py:Bad}")
    path = write(tmp_path, f"task: evaluate\n{chain}stock: [2]\nmethods: simpy", "secret/e.yaml")
    assert "none.txt" in ss.run(path, tmp_path / "out", jobs=1)["status"][0]
    published = [file for file in (tmp_path / "out").rglob("*") if file.is_file()]
    assert [file.name for file in published if b"secret" in file.read_bytes()] == []


def test_min_and_max_load_back_as_the_same_policy():
    items = pd.DataFrame({"case": ["a"], "min": [19], "max": [60], "on_hand": [15]})
    plan = ss.plan(task="evaluate", chain=WAITING, cases=items, simulation={"customers": 5000})
    assert plan.orders[["min", "max", "order_now"]].values.tolist() == [[19, 60, 41]]
