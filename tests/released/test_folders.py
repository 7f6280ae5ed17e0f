"""The release's result folders redraw and resume, and its experiment files mean what they did."""

import json
import shutil

import pandas as pd
import pytest

import serialsim as ss
from tests.released.support import RECORDED

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

LABELS = ["case", "chosen_by", "method", "status", "Batch", "Order cost", "Location", "On hand"]


def unpacked(name, desk):
    shutil.unpack_archive(RECORDED / f"{name}.zip", desk / name)
    return desk / name


def tables_in(folder):
    return {path.name: pd.read_csv(path, dtype={"case": str}) for path in folder.glob("*.csv")}


def record_of(folder):
    return json.loads((folder / "run.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["plan", "budget", "compare", "rationing"])
def test_a_folder_redraws_and_then_runs_again_with_every_column(name, desk, command):
    folder = unpacked(name, desk)
    before, record = tables_in(folder), record_of(folder)
    (folder / "report.html").unlink()
    command(f"report {name}")
    assert "<svg" in (folder / "report.html").read_text(encoding="utf-8")

    command(f"run {name}.yaml --out {name} --jobs 1")
    after = tables_in(folder)
    for file, table in before.items():
        assert [column for column in table if column not in after[file]] == [], file
    if "totals.csv" in before:
        assert set(before["totals.csv"]["measure"]) <= set(after["totals.csv"]["measure"])
    assert record.keys() <= record_of(folder).keys()
    assert record["experiment"].keys() <= record_of(folder)["experiment"].keys()

    old, new = before["results.csv"], after["results.csv"]
    labels = [label for label in LABELS if label in old]
    pd.testing.assert_frame_equal(new[labels], old[labels])
    noise = 2 * (old["cost_high"] - old["cost_low"]).fillna(0)
    allowed = noise + old["cost"] * (old["within"].fillna(0) + 1e-6)
    assert ((new["cost"] - old["cost"]).abs() <= allowed).all()


def test_an_interrupted_run_goes_on(desk):
    folder = unpacked("interrupted", desk)
    assert not (folder / "results.csv").exists()
    frame = ss.run("interrupted.yaml", out=folder, jobs=1, scheduler=None)
    assert list(frame["status"]) == ["ok"] * 3
    assert frame["lost_share"].iloc[1] == pytest.approx(27 / 131)  # Erlang B(4, 3)


def test_extra_columns_change_no_result(desk):
    text = "{task: evaluate, chain: common.yaml, methods: [reduced-load], cases: %s}"
    (desk / "extra.yaml").write_text(text % "parts.csv")
    (desk / "plain.yaml").write_text(text % "plain_parts.csv")
    extra, plain = ss.run("extra.yaml", jobs=1), ss.run("plain.yaml", "elsewhere", jobs=1)
    same = ["case", "stock", "cost", "lost_rate", "backorders"]
    pd.testing.assert_frame_equal(extra[same], plain[same])
    assert list(extra["Location"]) == ["Leeds", "Leeds"]
    assert [int(cell) for cell in extra["Batch"]] == [12, 6]
    assert (desk / "out" / "extra" / "results.csv").exists()
