import pytest

from serialsim.io.tables.workbooks import opening
from tests.experiment.support import write
from tests.io.experiment.histories import CHAIN, COLUMNS, SHEET, WEEKS, lines, units_a_week
from tests.io.experiment.support import load, refusal
from tests.io.tables.support import xlsx


@pytest.mark.parametrize(
    "keys",
    [
        "cases: parts.csv\nhistory: parts.csv",
        "cases: parts.csv\nhistory: {period: week}",
        "cases: parts.csv\nhistory: true",
        "history: parts.csv",
    ],
)
def test_the_history_may_be_the_table_of_cases(tmp_path, keys):
    write(tmp_path, SHEET, "parts.csv")
    experiment = load(tmp_path, "", CHAIN, COLUMNS + keys)
    assert units_a_week(experiment) == pytest.approx({"a": 3, "b": 8}, rel=0.1)
    assert [case.chain.lost_sale_cost for case in experiment.cases] == [4, 8]
    assert (experiment.unused_columns, experiment.cases[0].extra) == (["Buyer"], {"Buyer": "Ann"})


def test_the_history_may_be_another_sheet_of_the_same_workbook(tmp_path):
    sales = [["Item", *WEEKS.split(",")], ["b", *[8] * 12], ["a", *[3] * 12]]
    xlsx(tmp_path, [["SKU", "Cost", "stock"], ["a", 10, 1], ["b", 20, 2]], Sales=sales)
    keys = "cases: parts.xlsx\nhistory: {sheet: Sales, columns: {case: Item}}"
    experiment = load(tmp_path, "", CHAIN, COLUMNS + keys)
    assert units_a_week(experiment) == pytest.approx({"a": 3, "b": 8}, rel=0.1)
    assert [case.policy.stock for case in experiment.cases] == [(1,), (2,)]


def test_order_lines_with_a_price_need_no_item_list(tmp_path):
    lines(tmp_path, "a,{},2,10,x", "b,{},5,30,y", header="Code,Day,Pieces,Each,Clerk")
    keys = (
        "history: sales.csv\ncolumns: {case: Code, time: Day, quantity: Pieces, unit_value: Each}"
    )
    experiment = load(tmp_path, "", CHAIN, keys + "\nwhat_if: {busy: {rate: x2}}")
    assert units_a_week(experiment) == pytest.approx({"a": 14, "b": 35}, rel=0.1)
    case = experiment.cases[1]
    assert (case.chain.unit_value, experiment.unused_columns) == ((30,), ["Clerk"])
    assert case.what_ifs["busy"].chain.rate == 2 * case.chain.rate


@pytest.mark.parametrize(
    ("table", "keys", "told"),
    [
        ("", "history: {period: week}", "line 3: history, file: is required"),
        ("", "history: {file: sales.csv, untill: 3}", "did you mean 'until'?"),
        ("", "history: {file: sales.csv, period: soon}", "line 3: history, period: "),
        ("", "history: sales.csv\ncolumns: {stock: Max}", "columns, stock: is a column of an item"),
        ("case,rate\na,1\n", "history: sales.csv", "would not be used"),
        ("Code,stock\na,1\nb,2\n", "history: sales.csv", "needs a column case"),
        ("case,stock\nx,1\n", "history: sales.csv", "sales.csv: none of its parts"),
    ],
)
def test_a_history_that_cannot_be_joined_is_refused(tmp_path, table, keys, told):
    lines(tmp_path, "a,{},2,10")
    assert told in refusal(tmp_path, table, CHAIN, keys)


def test_a_workbook_with_both_tables_is_unpacked_once(tmp_path, monkeypatch):
    xlsx(tmp_path, [line.split(",") for line in SHEET.splitlines()])
    opened, sheets = [], opening._sheets
    monkeypatch.setattr(opening, "_sheets", lambda data: opened.append(data) or sheets(data))
    for times in (1, 2):
        assert len(load(tmp_path, "", CHAIN, COLUMNS + "history: parts.xlsx").cases) == 2
        assert len(opened) == times
