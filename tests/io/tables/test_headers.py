import math

import pytest

import serialsim as ss
from serialsim.io.tables.source import Source
from tests.io.tables.support import contents, read, xlsx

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
    return read(Source(folder / "parts.csv", **source))


@pytest.mark.parametrize("header", [(), (1,), (4,), (1, 2), (1, 2, 3, 4)])
def test_a_header_of_several_rows_is_found_with_or_without_help(tmp_path, header):
    table = read(Source(xlsx(tmp_path, EXPORT), header=header, columns=THEIRS))
    assert contents(table) == ITEMS
    assert table.extra == ("SALES week 51", "2023 week 52", "2024 week 1")
    first, second = table.numbers(table.extra).tolist()
    assert first + second[:2] == [4, 0, 2, 0, 1.5] and math.isnan(second[2])
    assert "'by sea'" in " ".join(table.notices) and "row 8" in table.notices[-1]


@pytest.mark.parametrize("sheet", ["New", " new", "2"])
def test_a_sheet_goes_by_its_name_or_its_number(tmp_path, sheet):
    path = xlsx(tmp_path, [["case", "rate"], ["a", 1]], New=[["case", "rate"], ["b", 2]])
    table = read(Source(path, sheet))
    assert (contents(table), table.notices) == ([{"case": "b", "rate": "2"}], [])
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
        ("Levertijd", {"transit": "B"}, "3"),
        ("stock", {"transit": "stock"}, "3"),
    ],
)
def test_their_header_is_read_as_ours_with_its_unit(tmp_path, header, columns, value):
    table = in_text(tmp_path, f"case,{header}\na,3\n", columns=columns)
    assert (contents(table), table.notices) == ([{"case": "a", "transit": value}], [])


def test_a_mapped_header_in_a_unit_that_is_not_known_gets_a_warning(tmp_path):
    for header in ("LT (working days)", "LT in working days"):
        table = in_text(tmp_path, f"case,{header}\na,3\n", columns={"transit": header})
        assert "has no known unit" in table.notices[0]


def test_a_column_with_our_name_gives_way_to_the_mapping(tmp_path):
    columns = {"stock": "Max", "rate": None, "holding": "Max"}
    table = in_text(tmp_path, "case,Stock,Max,Rate\na,1,2,3\n", columns=columns)
    assert contents(table) == [{"case": "a", "stock": "2", "holding": "2"}]
    assert (table.extra, table.notices) == (("Stock", "Rate"), [])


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
    assert len(in_text(tmp_path, "case,rate,transit\n,1,2\nb,3,4\n").rows) == 2


@pytest.mark.parametrize(
    ("header", "name"), [("", "column C"), ("Unnamed: 2", "Unnamed: 2"), ("Column1", "Column1")]
)
def test_figures_without_a_header_beside_a_known_column_get_a_warning(tmp_path, header, name):
    table = in_text(tmp_path, f"case,transit,{header},rate\na,1,,3\nb,1,2,3\n")
    assert f"{name}, beside 'transit'" in table.notices[0]


@pytest.mark.parametrize(
    ("header", "meant"),
    [
        ("Customer tolerance (days)", "tolerance"),
        ("Tolerance in working days", "tolerance"),
        ("transit 2 working days", "transit_2"),
        ("AnnualHoldingRate", "holding_rate"),
        ("Lost sale cost, net", "lost_sale_cost"),
        ("Min order", "minimum_order"),
        ("State", None),
        ("Border cost", None),
        ("Customer name", None),
        ("Stock code", None),
        ("Exchange rate", None),
        ("Date", None),
    ],
)
def test_a_header_that_may_mean_one_of_ours_gets_a_warning_and_no_other(tmp_path, header, meant):
    table = in_text(tmp_path, f'case,transit 1,order_cost,"{header}"\na,1,1,2\n')
    assert [notice.split("mean ")[1] for notice in table.notices] == [f"'{meant}'?"] * bool(meant)


def test_a_title_or_a_note_beside_the_header_changes_nothing(tmp_path):
    rows = [[None, None, "Plan"], ["case", "rate", "Buyer", "Ask Ann"], ["a", 1], ["b", 2]]
    table = read(xlsx(tmp_path, rows, ["D2:D3"]))
    assert (len(table.rows), table.extra, table.notices) == (2, ("Buyer", "Ask Ann"), [])


def test_letters_that_may_be_a_misspelt_header_get_a_warning(tmp_path):
    path = xlsx(tmp_path, [["case", *(f"w{n}" for n in range(30))], ["a", *range(30)]])
    assert "those letters, 'w26'" in read(Source(path, columns={"rate": "AB"})).notices[0]
    assert read(Source(path, columns={"rate": "column AB"})).notices == []


def test_a_header_of_two_rows_is_read_as_pandas_writes_it(tmp_path):
    table = in_text(tmp_path, ",rate,transit,transit\n,,1,2\ncase,,,\na,3,4,5\n")
    assert contents(table) == [{"case": "a", "rate": "3", "transit_1": "4", "transit_2": "5"}]


@pytest.mark.parametrize("header", ["Rate CZK", "Rate (USD)"])
def test_an_exchange_rate_is_no_rate_of_demand(tmp_path, header):
    assert in_text(tmp_path, f"case,{header}\na,24\n").extra == (header,)
