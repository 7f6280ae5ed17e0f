"""plan.xlsx, read back by another library than the one that writes it."""

import shutil
from pathlib import Path

import openpyxl
import pytest

from serialsim.report.page import write_report
from tests.experiment.support import command, rows
from tests.report.support import Page, cost, run, said, write_csv

pytestmark = pytest.mark.usefixtures("blank_charts")

NAMES = ["007", "=1+1", "1.10", "2024-01-02", "http://a.example", "部品"]


def sheet(out, name="Plan"):
    header, *lines = openpyxl.load_workbook(out / "plan.xlsx")[name].values
    return [dict(zip(header, line, strict=True)) for line in lines]


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    parts = [{"case": name, "stock": n, "on_hand": 7 - n} for n, name in enumerate(NAMES)]
    write_csv(folder / "parts.csv", parts)
    fields = {"version": 2, "currency": "EUR", "cases": "parts.csv", "methods": ["exact"]}
    return run(folder, {"time_unit": "week"}, **fields)


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original.parent, tmp_path / "copy") / "out"


def test_names_are_text_and_what_to_do_comes_first(out):
    names = openpyxl.load_workbook(out / "plan.xlsx")["Plan"]["A"][1:]
    assert [(cell.value, cell.data_type) for cell in names] == [(name, "s") for name in NAMES]
    for today, row in enumerate(sheet(out)):
        assert list(row.items())[1:10] == [
            ("Order now", max(0, today - 2)),
            ("Base stock", 5),
            ("Today's stock", today),
            ("Change", 5 - today),
            ("Excess", max(0, 2 - today)),
            ("Min", 4),
            ("Max", 5),
            ("Safety stock", 3),
            ("Saving per week (EUR)", round(cost(today) - cost(5), 2)),
        ]


def test_the_first_sheet_is_what_to_buy_by_supplier_and_transfers_stand_apart(tmp_path):
    """Each stage orders up to its stock, and the depot also covers what the shop draws."""
    parts = [("b", "Zinc", 2.345), ("a", "ames", 10), ("c", "Ames", 30)]
    own = {"Bin": "far corner", "Description": "nut"}
    write_csv(
        tmp_path / "parts.csv",
        [{"case": c, "supplier": name, "unit_value": price} | own for c, name, price in parts],
    )
    chain = {"stages": ["shop", "depot"], "transit": [1, 2], "holding": [1, 1], "tolerance": "inf"}
    given = {"task": "evaluate", "stock": [4, 6], "on_hand": [1, 2], "methods": ["exact"]}
    out = run(tmp_path, chain, cases="parts.csv", **given)
    book = openpyxl.load_workbook(out / "plan.xlsx")
    assert book.sheetnames[:2] == ["Buy", "Transfers"]
    wanted = ("Supplier", "Part", "Deliver to", "Quantity", "Price", "Value", "On hand")
    assert [tuple(row[name] for name in wanted) for row in sheet(out, "Buy")] == [
        ("Ames", "c", "depot", 7, 30, 210, 2),
        ("ames", "a", "depot", 7, 10, 70, 2),
        ("Zinc", "b", "depot", 7, 2.345, 16.415, 2),
    ]
    assert [row["Supplier total"] for row in sheet(out, "Buy")] == [None, 280, 16.415]
    assert book["Buy"].oddFooter.left.text.endswith("In all: 3 lines, worth 296.42")
    assert list(sheet(out, "Buy")[0])[:3] == ["Supplier", "Part", "Description"]
    wanted = ("From", "To", "Send now", "Waiting")
    moved = [tuple(row[name] for name in wanted) for row in sheet(out, "Transfers")]
    assert moved == [("depot", "shop", 2, 1)] * 3
    assert "Order 21 units of 3 parts" in said(out)
    assert "move 6 units of 3 parts, worth 84.7. 3 units must wait" in said(out)
    assert all(each.sheet_properties.pageSetUpPr.fitToPage for each in book)


@pytest.mark.parametrize("count", [2, 5])
def test_a_plan_without_todays_stock_names_its_stages(tmp_path, count):
    stages = [f"site {n}" for n in range(count)]
    chain = {"stages": stages, "transit": [1] * count, "holding": list(range(count, 0, -1))}
    out = run(tmp_path, chain | {"tolerance": "inf", "backorder_cost": 30}, methods=["exact"])
    stock = list(map(int, rows(out)[0]["stock"].split()))
    each = {f"Base stock at {name}": units for name, units in zip(stages, stock, strict=True)}
    expected = each if count == 2 else {"Base stock, all stages": sum(stock)}
    (row,) = sheet(out)
    assert {name: units for name, units in row.items() if "stock" in name} == expected
    by_stage = [(row["Stage"], row["Base stock"]) for row in sheet(out, "By stage")]
    assert by_stage == list(zip(stages, stock, strict=True))


def test_a_redrawing_has_the_same_bytes(original, out):
    (out / "plan.xlsx").unlink()
    write_report(out)
    assert (out / "plan.xlsx").read_bytes() == (original / "plan.xlsx").read_bytes()


def test_an_edited_workbook_is_kept_and_does_not_stop_a_run(out, capsys):
    (out / "plan.xlsx").write_text("mine")
    (out / "report.html").unlink()
    status, summary, told = command(capsys, "run", out.parent / "experiment.yaml", "--out", out)
    assert status == 0 and "not in plan.xlsx" in told and "plan.xlsx" not in summary
    assert (out / "plan.xlsx").read_text() == "mine" and Page(out).headline


def test_a_workbook_that_is_open_in_excel_is_named(out, capsys, monkeypatch):
    replace = Path.replace

    def as_on_windows(source, target):
        if Path(target).name == "plan.xlsx":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    status, _, told = command(capsys, "report", out)
    assert status == 2 and "plan.xlsx" in told and "close it" in told


def test_a_run_without_a_plan_removes_the_earlier_workbook(out):
    run(out.parent, task="evaluate", stock=[2], methods=["exact"])
    assert not (out / "plan.xlsx").exists()
