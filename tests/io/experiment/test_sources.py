import pytest

import serialsim as ss
from tests.io.experiment.support import load, refusal, settled
from tests.io.tables.support import xlsx

CHAIN = "{time_unit: day, rate: 2, holding: [1], tolerance: inf}"
ROWS = [["Export"], [], ["SKU nr", "lead time", "Buyer"], [None, "(weeks)"], ["a", 2, "Ann"]]
COLUMNS = "columns: {case: SKU nr, transit: lead time}"


@pytest.fixture
def folder(tmp_path):
    xlsx(tmp_path, [["case", "transit"], ["old", 1]], Items=ROWS)
    return tmp_path


@pytest.mark.parametrize(
    "keys",
    [
        "sheet: Items",
        "sheet_name: 2, header: 3",
        "sheet: Items, header: [3, 4]",
        "sheet: Items, header_rows: 4",
        "sheet: Items, header_rows: 2",
        "worksheet: items, header: 3-4",
        "sheet: Items, header_row: 3, first_row: 5",
        "sheet: Items, skiprows: 2",
    ],
)
def test_the_sheet_and_the_header_may_be_spelt_in_many_ways(folder, keys):
    experiment = load(folder, "", CHAIN, f"cases: {{file: parts.xlsx, {keys}}}\n{COLUMNS}")
    assert [(case.name, case.chain.transit) for case in experiment.cases] == [("a", (14,))]
    assert experiment.unused_columns == ["Buyer"]


def test_columns_may_stand_in_cases_and_list_a_header_for_each_stage(tmp_path):
    (tmp_path / "a.csv").write_text("Road,Sea,Size\n1,3,4\n")
    columns = "{transit (weeks): [Road, Sea], order_size.mean: Size}"
    chain = CHAIN.replace("[1]", "[1, 1]")
    (case,) = load(tmp_path, "", chain, f"cases: {{path: a.csv, columns: {columns}}}").cases
    assert (case.chain.transit, case.chain.order_size.mean) == ((7, 21), pytest.approx(4))


@pytest.mark.parametrize(
    ("lines", "told"),
    [
        ("cases: {file: parts.xlsx, shet: A}", "line 3: cases, shet: unknown field; did you mean"),
        ("cases: {sheet: A}", "line 3: cases, file: is required"),
        ("cases: [parts.xlsx]", "line 3: cases: expected a file's name, or a mapping"),
        ("cases: {file: parts.xlsx, header: 0}", "rows count from 1"),
        (
            "cases: {file: parts.xlsx, sheet: Items}",
            "`columns: {case: SKU nr, transit: lead time}`",
        ),
        (
            "cases: parts.xlsx\ncolumns: {SKU nr: case}",
            "line 4: columns, SKU nr: is not one of our",
        ),
        ("cases: parts.xlsx\ncolumns: {transt: a}", "did you mean 'transit'?"),
        (COLUMNS, "columns: names a table's headers, so it needs `cases`"),
        ("version: 3", "version 3 needs a later serialsim"),
    ],
)
def test_a_mistake_about_the_table_names_its_place_and_the_fix(folder, lines, told):
    assert told in refusal(folder, "", CHAIN, lines)


def test_the_currency_is_the_files_or_the_tables_but_never_two(tmp_path):
    table = "transit,unit value (€)\n1,5\n"
    assert load(tmp_path, table, CHAIN).currency == "EUR"
    assert load(tmp_path, table, CHAIN, "currency: €").currency == "€"
    with pytest.raises(ss.InputError, match=r"line 4: currency: .* has USD and parts.csv has EUR"):
        load(tmp_path, table, CHAIN, "currency: USD")


@pytest.mark.parametrize(
    ("rate", "transit"),
    [
        ("Annual demand", "LeadTimeWeeks"),
        ("Bedarf pro Jahr", "Lieferzeit (Wochen)"),
        ("YearlyUsage", "Weeks"),
        ("Demand p.a.", "LT_WK"),
        ("Jahresbedarf", "Lieferzeit in Wochen"),
    ],
)
def test_a_mapped_header_keeps_the_time_that_it_names(tmp_path, rate, transit):
    columns = f"columns: {{rate: {rate}, transit: {transit}}}"
    experiment = load(tmp_path, f"{rate},{transit},holding\n730,2,1", more=columns)
    chain = experiment.cases[0].chain
    assert (chain.rate, chain.transit) == (2, (14,))


@pytest.mark.parametrize("header", ["ANNUALDEMAND", "Usage 12M", "Qty YTD", "Verbrauch im Jahr 1"])
def test_a_time_that_is_hidden_in_a_mapped_header_is_a_doubt(tmp_path, header):
    table, columns = f"{header},transit,holding\n730,2,1", f"columns: {{rate: {header}}}"
    assert settled(tmp_path, table, more=columns).cases[0].chain.rate == 2
    assert settled(tmp_path, table, more=columns, choice=1).cases[0].chain.rate == 730


def test_a_dotted_key_adds_to_the_mapping_that_it_names(tmp_path):
    (tmp_path / "a.csv").write_bytes("Teil;Del. time;No.\nČep;2;1.10\nb;3;1.2".encode("cp1250"))
    lines = [
        "cases: a.csv",
        "columns: {transit: Teil}",
        "cases.encoding: cp1250",
        "columns.case: Teil",
        "cases.columns.transit (weeks): Del. time",
        "cases.where.No.: 1.10",
        "chain.rate: 7",
    ]
    (case,) = load(tmp_path, "", CHAIN, "\n".join(lines)).cases
    assert (case.name, case.chain.transit, case.chain.rate) == ("Čep", (14,), 7)
    lines[2] = "cases.encoding: klingon"
    assert "line 5: cases, encoding: 'klingon'" in refusal(tmp_path, "", CHAIN, "\n".join(lines))


@pytest.mark.parametrize(("name", "encoding"), [("Čep", "cp1250"), ("泵", "gb18030")])
def test_a_name_too_short_to_show_its_encoding_gets_the_line_to_add(tmp_path, name, encoding):
    items = f"case,unit_value,transit,stock,on_hand\n{name},100,1,45,45\nB,100,1,45,45\n"
    (tmp_path / "items.csv").write_bytes(items.encode(encoding))
    (tmp_path / "sales.csv").write_bytes(f"case,2024-01,2024-02\n{name},3,4\nB,1,1".encode())
    chain = "{time_unit: month, holding_rate: 25%/year, margin: 40%, tolerance: 0}"
    keys = "cases: items.csv\nhistory: sales.csv"
    line = refusal(tmp_path, "", chain, keys).split("`")[1]
    assert line == f"cases.encoding: {encoding}"
    assert load(tmp_path, "", chain, f"{keys}\n{line}").history.units_of(name).sum() == 7
