"""The releases' result folders open whole, and their experiment files mean what they did."""

import json
import shutil

import pandas as pd
import pytest

import serialsim as ss
from serialsim.io.results.folder_reader import read_results
from tests.released.support import RECORDED

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

FOLDERS = [
    *(f"0.1/{name}" for name in ("plan", "budget", "compare", "rationing")),
    *(f"0.2/{name}" for name in ("catalogue", "network", "clashing")),
]
# What the changelog's upgrade steps add to a file, so that it means what it did.
UPGRADES = {
    "plan": "columns: {batch: null, order_cost: null, location: null, on_hand: null}\n",
    "network": "earmarked: true\n",
}
RESULT_COLUMNS_NOW = {"result_gap": "gap", "result_reason": "reason"}
COLUMNS_NOW = RESULT_COLUMNS_NOW | {"gap": "input_gap", "reason": "input_reason"}
KEYS_THAT_WENT = {"version", "renamed_columns"}


def unpacked(name, desk):
    shutil.unpack_archive(RECORDED / f"{name}.zip", desk / "old")
    return desk / "old"


def tables_in(folder):
    return {path.name: pd.read_csv(path, dtype={"case": str}) for path in folder.glob("*.csv")}


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FOLDERS)
def test_a_folder_opens_whole_and_redraws_without_a_change_to_its_tables(name, desk, command):
    folder = unpacked(name, desk)
    before, opened = tables_in(folder), read_results(folder)
    assert opened.edited == []
    for file, table in before.items():
        found = opened.tables[file.removesuffix(".csv")]
        figures = table.select_dtypes("float").dropna(axis=1).rename(columns=RESULT_COLUMNS_NOW)
        assert len(found) == len(table)
        assert found[figures.columns].astype(float).to_numpy() == pytest.approx(figures.to_numpy())
    assert (opened.tables["results"]["cost_ordering"].dropna() == 0).all()

    (folder / "report.html").unlink()
    command("report old")
    assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")
    assert read_results(folder).edited == [] and record_of(folder)["format_version"] == 1


def test_a_column_that_gave_way_to_the_users_has_its_name_again(desk):
    opened = read_results(unpacked("0.2/clashing", desk))
    plan = opened.tables["plan"].set_index("case").loc["a"]
    assert (plan["input_reason"], plan["input_gap"], plan["gap"]) == ("old habit", "wide", 0)
    assert "shortages" in plan["reason"]


def test_old_orders_and_notes_open_as_todays_do(desk):
    opened = read_results(unpacked("0.2/catalogue", desk))
    assert list(opened.tables["orders"]["kind"]) == ["purchase", "purchase"]
    assert any("12 periods" in notice.text for notice in opened.notices())


@pytest.mark.parametrize("name", FOLDERS)
def test_the_file_runs_again_into_its_folder_with_every_column(name, desk, monkeypatch):
    monkeypatch.setattr("serialsim.report.page.add_report", lambda folder: None)
    folder, file = unpacked(name, desk), desk / f"{name[4:]}.yaml"
    before, record = tables_in(folder), record_of(folder)
    file.write_text(file.read_text() + UPGRADES.get(file.stem, ""))
    ss.run(file, folder, jobs=1)

    after = tables_in(folder)
    for table in before:
        now = COLUMNS_NOW if file.stem == "clashing" else {}
        columns = {now.get(column, column) for column in before[table]}
        assert columns - set(after[table]) == set(), table
    if "totals.csv" in before:
        measures = set(before["totals.csv"]["measure"]) - {"cases_flagged"}
        assert measures - set(after["totals.csv"]["measure"]) == set()
    assert record.keys() <= record_of(folder).keys()
    assert record["experiment"].keys() - KEYS_THAT_WENT <= record_of(folder)["experiment"].keys()

    old, new = before["results.csv"], after["results.csv"]
    labels = ["case", "chosen_by", "method", "status", "Batch", "Order cost", "Location", "Buyer"]
    labels = [label for label in labels if label in old]
    pd.testing.assert_frame_equal(new[labels], old[labels])
    if file.stem not in ("catalogue", "rationing"):  # a forecast, and orders that now overtake
        noise = 2 * (old["cost_high"] - old["cost_low"]).fillna(0)
        allowed = noise + old["cost"] * (old["within"].fillna(0) + 1e-6)
        assert ((new["cost"] - old["cost"]).abs() <= allowed).all()


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_an_interrupted_run_of_a_release_is_solved_again_and_says_so(release, desk, capsys):
    """A stored case is only good for the code that solved it."""
    folder = unpacked(f"{release}/interrupted", desk)
    assert not (folder / "results.csv").exists()
    frame = ss.run("interrupted.yaml", out=folder, jobs=1, scheduler=None)
    assert "Another version" in capsys.readouterr().err
    assert record_of(folder)["cases"] == {"total": 3, "reused": 0, "failed": 0}
    assert frame["lost_share"].iloc[1] == pytest.approx(27 / 131)  # Erlang B(4, 3)


def test_an_interrupted_run_goes_on_from_its_finished_cases(desk, monkeypatch):
    def press_ctrl_c(status):
        raise KeyboardInterrupt

    (desk / "interrupt").touch()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("os._exit", press_ctrl_c)  # which the user's class calls in its third case
        ss.run("interrupted.yaml", "out", jobs=1)
    (desk / "interrupt").unlink()
    assert list(ss.run("interrupted.yaml", "out", jobs=1)["status"]) == ["ok"] * 3
    assert record_of(desk / "out")["cases"]["reused"] == 2
