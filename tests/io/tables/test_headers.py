import math

import pytest

import serialsim as ss
from serialsim.io.tables.headers import Vocabulary
from serialsim.io.tables.source import Source
from tests.io.tables.support import KNOWN, contents, doubts, read, told, xlsx

EXPORT = [
    ["Item no", "Price", "Delivery", None, "SALES", 2023, 2024],
    [None, "per unit", None, None, "week 51", "week 52", "week 1"],
    [None, 17.5, "(weeks)"],
    [None, None, "by sea"],
    [11, 20, 3, None, 4, 0, 2],
    [12, 15, 8, None, 0, 1.5, None],
    [],
    [None, 35],
]
THEIRS = {"case": "Item no", "unit_value": "price", "transit": "Delivery"}
ITEMS = [
    {"case": "11", "unit_value": "20", "transit": "3 week"},
    {"case": "12", "unit_value": "15", "transit": "8 week"},
]


def in_text(folder, text, **source):
    (folder / "parts.csv").write_text(text, encoding="utf-8")
    return read(Source(folder / "parts.csv", key="cases", **source))


@pytest.mark.parametrize("header", [(), (1,), (4,), (1, 2), (1, 2, 3, 4)])
def test_a_header_of_several_rows_is_found_with_or_without_help(tmp_path, header):
    table = read(Source(xlsx(tmp_path, EXPORT), header=header, columns=THEIRS))
    assert contents(table) == ITEMS
    assert table.extra == ("SALES week 51", "2023 week 52", "2024 week 1")
    first, second = table.matrix(table.extra).tolist()
    assert first + second[:2] == [4, 0, 2, 0, 1.5] and math.isnan(second[2])
    assert "'by sea'" in " ".join(told(table)) and "row 8" in told(table)[-1]


@pytest.mark.parametrize("sheet", ["New", " new", "2"])
def test_a_sheet_goes_by_its_name_or_its_number(tmp_path, sheet):
    path = xlsx(tmp_path, [["case", "rate"], ["a", 1]], New=[["case", "rate"], ["b", 2]])
    table = read(Source(path, sheet))
    assert (contents(table), told(table)) == ([{"case": "b", "rate": "2"}], [])
    with pytest.raises(ss.InputError, match="no sheet 'Part'; did you mean 'Parts'"):
        read(Source(path, "Part"))


@pytest.mark.parametrize(
    ("header", "columns", "value"),
    [
        ("Lead-Time", {"transit": "lead time"}, "3"),
        ("Lead time (weeks)", {"transit": "lead time"}, "3 week"),
        ("Lead time (weeks)", {"transit": "Lead time (weeks)"}, "3 week"),
        ("Lead time in days", {"transit": "Lead time"}, "3 day"),
        ("LT （weeks）", {"transit": "LT"}, "3 week"),
        ("LT", {"transit": "LT (weeks)"}, "3 week"),
        ("LT (cal.)", {"transit (days)": "LT"}, "3 day"),
        ("LT in working days", {"transit": "LT"}, "3 workday"),
        ("LT (shifts)", {"transit (as typed)": "LT"}, "3"),
        ("Levertijd", {"transit": "B"}, "3"),
        ("stock", {"transit": "stock"}, "3"),
    ],
)
def test_their_header_is_read_as_ours_with_its_unit(tmp_path, header, columns, value):
    table = in_text(tmp_path, f"case,{header}\na,3\n", columns=columns)
    assert (contents(table), told(table)) == ([{"case": "a", "transit": value}], [])


def test_a_mapped_header_in_a_unit_that_is_not_known_is_a_doubt(tmp_path):
    for header in ("LT (shifts)", "LEADTIMEWEEKS", "Lieferzeit Werktage"):
        table = in_text(tmp_path, f"case,{header}\na,3\n", columns={"transit": header})
        assert f"`cases.columns.transit (days): {header}`" in doubts(table)[0]


def test_a_column_with_our_name_gives_way_to_the_mapping(tmp_path):
    columns = {"stock": "Max", "rate": None, "holding": "Max"}
    table = in_text(tmp_path, "case,Stock,Max,Rate\na,1,2,3\n", columns=columns)
    assert contents(table) == [{"case": "a", "stock": "2", "holding": "2"}]
    assert (table.extra, told(table)) == (("Stock", "Rate"), [])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("case,Lead tme\na,1\n", "no column 'Lead time'.*did you mean 'Lead tme'"),
        ("case,Lead time,Lead time\na,1,2\n", "heads the columns B, C; choose one"),
    ],
)
def test_a_mapped_header_must_be_there_once(tmp_path, text, cause):
    with pytest.raises(ss.InputError, match=cause):
        in_text(tmp_path, text, columns={"transit": "Lead time"})


def test_names_may_be_spread_over_two_rows(tmp_path):
    text = "case,holding,transit,\n,rate (%),1,2\na,25,3,4\n"
    assert contents(in_text(tmp_path, text)) == [
        {"case": "a", "holding_rate": "25%", "transit_1": "3", "transit_2": "4"}
    ]


def test_a_full_first_row_without_a_name_is_not_taken_for_the_header(tmp_path):
    assert len(in_text(tmp_path, "case,rate,transit\n,1,2\nb,3,4\n")) == 2


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("Customer tolerance (days)", "tolerance"),
        ("Tolerance in working days", "tolerance"),
        ("transit 2 working days", "transit_2"),
        ("AnnualHoldingRate", "holding_rate"),
        ("Lost sale cost, net", "lost_sale_cost"),
        ("State", None),
        ("Safety stock", None),
        ("trasit 2", "transit_2"),
        ("Customer name", None),
        ("Stock code", None),
        ("Exchange rate", None),
        ("Date", None),
    ],
)
def test_a_header_that_may_mean_one_of_ours_is_found(header, meant):
    assert Vocabulary(KNOWN).nearest(header) == meant


def test_a_title_or_a_note_beside_the_header_changes_nothing(tmp_path):
    rows = [[None, None, "Plan"], ["case", "rate", "Buyer", "Ask Ann"], ["a", 1], ["b", 2]]
    table = read(xlsx(tmp_path, rows, ["D2:D3"]))
    assert (len(table), table.extra, told(table)) == (2, ("Buyer", "Ask Ann"), [])


def test_letters_that_may_be_a_misspelt_header_are_a_doubt(tmp_path):
    path = xlsx(tmp_path, [["case", *(f"w{n}" for n in range(30))], ["a", *range(30)]])
    assert "columns.rate: column AB" in doubts(read(Source(path, columns={"rate": "AB"})))[0]
    assert read(Source(path, columns={"rate": "column AB"})).notices == []


def test_a_header_of_two_rows_is_read_as_pandas_writes_it(tmp_path):
    table = in_text(tmp_path, ",rate,transit,transit\n,,1,2\ncase,,,\na,3,4,5\n")
    assert contents(table) == [{"case": "a", "rate": "3", "transit_1": "4", "transit_2": "5"}]


@pytest.mark.parametrize("header", ["Rate CZK", "Rate (USD)"])
def test_an_exchange_rate_is_no_rate_of_demand(tmp_path, header):
    assert in_text(tmp_path, f"case,{header}\na,24\n").extra == (header,)


def test_words_over_runs_of_columns_belong_to_the_header(tmp_path):
    table = in_text(tmp_path, "Scenario,Actual,,Forecast\ncase,2024-01,2024-02,2024-03\na,1,2,3\n")
    assert table.layout["2024-03"].parts == ("Forecast", "2024-03")
