"""`plan` is `run` without the files, and `task: project` writes what `project` gives."""

import pandas as pd
import pytest

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.effort import estimated_seconds
from tests.experiment.support import CHAIN, csv_files, write

SHOP = {"rate": 2, "transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}
ITEMS = pd.DataFrame({"case": ["007", "NA"], "rate": [2, 0.5], "on_hand": [1, 4]})


def test_a_saved_plan_is_the_folder_of_a_run(tmp_path, monkeypatch):
    (desk := tmp_path / "desk").mkdir()
    monkeypatch.chdir(desk)
    plan = ss.plan(cases=ITEMS, chain=SHOP, methods="exact")
    assert list(desk.iterdir()) == []
    assert plan.orders[["case", "order_now"]].values.tolist() == [["007", 4], ["NA", 0]]
    assert plan.check.empty and "delivered" in plan.check

    plan.save("saved")
    assert {"report.html", "plan.xlsx"} <= {path.name for path in (desk / "saved").iterdir()}
    monkeypatch.setattr("serialsim.report.page.add_report", lambda folder: None)
    ITEMS.to_csv(tmp_path / "items.csv", index=False)
    path = write(tmp_path, f"task: optimize\n{CHAIN}methods: exact\ncases: items.csv")
    pd.testing.assert_frame_equal(ss.run(path, "run"), plan.results)
    assert csv_files(desk / "saved") == csv_files(desk / "run")


def test_saving_overwrites_no_file_of_the_users(tmp_path):
    theirs = write(tmp_path, "mine", "orders.csv")
    with pytest.raises(ss.InputError, match=r"orders\.csv, which serialsim did not write"):
        ss.plan(cases=ITEMS, chain=SHOP, methods="exact").save(tmp_path)
    assert theirs.read_text() == "mine" and not (tmp_path / "results.csv").exists()


def test_a_projection_has_the_figures_of_project():
    chain = SHOP | {"rate": 3, "transit": [0.5, 1.5], "holding": [1, 0.5]}
    keys = {"stock": {0: [3, 5], 2: [6, 9]}, "horizon": 4, "step": 1, "replications": 500}
    start = {"on_hand": [1, 0], "arriving": [[(0.3, 1)], [(1.0, 4)]]}
    plan = ss.plan(task="project", chain=chain, start=start, **keys)
    future = ss.project(ss.Chain(**chain), start=start, **keys)
    pd.testing.assert_frame_equal(plan.projection[future.frame.columns], future.frame)
    assert plan.projection["stock_2"].tolist() == [5, 5, 9, 9]
    band = plan.projection["on_hand_1_band_high"]
    assert band.tolist() == pytest.approx(future.band["on_hand_1_high"].tolist())
    assert plan.results["cost"][0] == pytest.approx(future.estimate("cost").mean)


def test_a_projection_keeps_the_tallies_of_a_class_from_this_very_script():
    class Paid(ss.Customer):
        def accepts(self, quote):
            self.charge("fee", 2)
            return quote == 0

    keys = {"stock": [2], "horizon": 4, "replications": 64, "methods": "simpy"}
    frame = ss.plan(task="project", chain=SHOP | {"customer": Paid}, **keys).projection
    assert frame["cost_fee"].tolist() == pytest.approx((2 * frame["demand_units"]).tolist())


def test_the_estimate_of_a_runs_time_grows_with_its_work():
    def seconds(**keys):
        return estimated_seconds(load_experiment({"chain": SHOP, **keys}))

    assert seconds(grid={"holding": [[n] for n in range(1, 101)]}) == pytest.approx(100 * seconds())
    assert seconds(methods="simpy") > 100 * seconds()
    assert 1 < seconds(methods="simpy", search={"time_limit": 5}) < seconds(methods="simpy")
