import datetime

import pytest

from serialsim.tables import workbooks
from tests.experiment.reading.support import V2, load, refusal
from tests.experiment.support import write
from tests.tables.support import xlsx

CHAIN = "{time_unit: week, transit: [2], holding_rate: 25%, margin: 40%, tolerance: 0}"
WEEKS = ",".join(f"week {n}" for n in range(1, 13))
SHEET = f"SKU,Cost,Buyer,{WEEKS}\na,10,Ann{',3' * 12}\nb,20,Bo{',8' * 12}\n"
COLUMNS = "columns: {case: SKU, unit_value: Cost}\n"


def lines(folder, *sales, header="case,time,quantity,price"):
    """Each of `sales` is a line with a place for its date, and is repeated every day."""
    days = (datetime.date(2024, 1, 1) + datetime.timedelta(n) for n in range(84))
    write(folder, "\n".join([header, *(s.format(day) for day in days for s in sales)]), "sales.csv")


def units_a_week(experiment):
    return {case.name: case.chain.unit_rate for case in experiment.cases}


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


def test_an_item_list_is_joined_to_the_history_by_name(tmp_path):
    lines(tmp_path, "a,{},2,10", "unlisted,{},5,30")
    table = "SKU,Cost,rate\nnew,5,4\na,12,\nidle,7,\n"
    experiment = load(tmp_path, table, CHAIN, COLUMNS + "history: sales.csv")
    assert units_a_week(experiment) == pytest.approx({"new": 4, "a": 14, "idle": 0}, rel=0.1)
    assert [case.chain.unit_value[0] for case in experiment.cases] == [5, 12, 7]
    assert [case.fit is None for case in experiment.cases] == [True, False, False]
    assert experiment.history.oddities["parts that only the history names are left out"] == 1
    assert "given a rate: new" in experiment.notices[-1]


def test_a_part_that_has_no_price_anywhere_is_left_out_and_counted(tmp_path):
    lines(tmp_path, "a,{},2,10")
    experiment = load(tmp_path, "case,stock\nb,1\na,4\n", CHAIN, "history: sales.csv")
    assert [(case.name, case.chain.unit_value) for case in experiment.cases] == [("a", (10,))]
    assert experiment.history.oddities["parts without a price are left out"] == 1


def test_an_order_size_that_is_given_is_kept(tmp_path):
    lines(tmp_path, "a,{},2,10")
    experiment = load(tmp_path, "", CHAIN[:-1] + ", order_size: 7}", "history: sales.csv")
    chain = experiment.cases[0].chain
    assert (chain.order_size.constant, chain.rate) == (7, pytest.approx(2, rel=0.1))
    assert experiment.unfitted == ("order_size",)


def test_each_location_gets_its_own_sales(tmp_path):
    lines(tmp_path, "p,south,{},5", "p,north,{},1", header="case,location,time,quantity")
    table = "case,location,supplied_by,unit_value\np,north,depot,9\np,depot,,8\np,south,depot,9\n"
    chain = load(tmp_path, table, CHAIN, V2 + "history: sales.csv").cases[0].chain
    units = [chain.rate * group.share * group.order_size.mean for group in chain.segments]
    assert (chain.sellers, units) == ((0, 2), pytest.approx([7, 35], rel=0.15))


def test_a_grid_shares_each_parts_fit_and_goes_unchecked(tmp_path):
    experiment = load(tmp_path, SHEET, CHAIN, COLUMNS + "history: true\ngrid: {tolerance: [0, 1]}")
    rates = list(units_a_week(experiment).values())
    assert rates[0] == rates[1] < rates[2] == rates[3]
    assert experiment.history.cases == tuple(case.name for case in experiment.cases)
    assert not experiment.check and "not checked" in experiment.notices[-1]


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


def test_names_that_nearly_match_get_a_warning(tmp_path):
    lines(tmp_path, "a,{},1,10", "007,{},2,10")
    keys = "history: {file: sales.csv, end: 2024-03-01}"
    experiment = load(tmp_path, "case,unit_value\na,10\n7,10", CHAIN, keys)
    assert "'007' and '7'" in "".join(experiment.notices)


def test_a_workbook_with_both_tables_is_unpacked_once(tmp_path, monkeypatch):
    xlsx(tmp_path, [line.split(",") for line in SHEET.splitlines()])
    opened, sheets = [], workbooks._sheets
    monkeypatch.setattr(workbooks, "_sheets", lambda data: opened.append(data) or sheets(data))
    for times in (1, 2):
        assert len(load(tmp_path, "", CHAIN, COLUMNS + "history: parts.xlsx").cases) == 2
        assert len(opened) == times


@pytest.mark.parametrize(("more", "within"), [("", 0.01), ("search: {within: 0.2%}", 0.002)])
def test_a_search_is_no_finer_than_a_fit_deserves_unless_asked(tmp_path, more, within):
    lines(tmp_path, "a,{},1,10")
    experiment = load(tmp_path, "", CHAIN, f"history: sales.csv\n{more}")
    assert experiment.settings.search_options.within == within
