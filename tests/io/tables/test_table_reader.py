import datetime
import zipfile
from contextlib import suppress

import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.io.tables import bodies, grids, workbooks
from serialsim.io.tables.formula_guard import neutralised
from serialsim.io.tables.source import Condition, Source
from tests.io.tables.support import contents, doubts, told
from tests.io.tables.support import read as read_table

HEADER = "case,rate,transit,lost_sale_cost\n"
BODY = "007,0.5,1 2.5,1250.75\nNA,1.125,3,40\nGröße,2,0.25 4,1000\n"
CLEAN = HEADER + BODY
EXPECTED = [
    {"case": "007", "rate": "0.5", "transit": "1 2.5", "lost_sale_cost": "1250.75"},
    {"case": "NA", "rate": "1.125", "transit": "3", "lost_sale_cost": "40"},
    {"case": "Größe", "rate": "2", "transit": "0.25 4", "lost_sale_cost": "1000"},
]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
seeded = settings(derandomize=True, deadline=None, max_examples=150, database=None)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "parts.csv"

    def read(content, keys=None, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(Source(path, key="cases", **(keys or {})), **options)

    return read


def workbook(tmp_path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "parts.xlsx")
    return tmp_path / "parts.xlsx"


FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": GERMAN,
    "quoted decimal commas": "\n".join(
        '"' + r.replace(";", '","') + '"' for r in GERMAN.split("\n")
    ),
    "sep line": "sep=;\r\n" + GERMAN,
    "thousands points": GERMAN.replace("1250", "1.250").replace("1000", "1.000"),
    "thousands commas": CLEAN.replace("1250.75", '"1,250.75"').replace("1000", '"1,000"'),
    "thousands spaces": GERMAN.replace("1250", "1 250").replace("1000", "1\u202f000"),
    "thousands apostrophes": CLEAN.replace("1250", "1'250").replace("1000", "1’000"),
    "currency": GERMAN.replace(";40", ";40\u00a0€").replace("1000", "EUR 1000"),
    "list with commas": CLEAN.replace("1 2.5", '"1, 2.5"').replace("0.25 4", '"0.25,4"'),
    "spaces before quotes": CLEAN.replace("1250.75", ' "1,250.75"'),
    "padded": CLEAN.replace(",", "\u00a0 , "),
    "titles": 'Stock plan; week 3,,,\n"Rate"\n\n' + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n"),
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "header spelling": " CASE ,Rate*,transit:,Lost-Sale  Cost\n" + BODY,
    "camel case": "Case,Rate,Transit,LostSaleCost\n" + BODY,
    "header on two lines": 'case,rate,transit,"Lost sale\ncost ($)"\n' + BODY,
    "header repeated": CLEAN.replace("NA,", HEADER + "NA,"),
    "full-width digits": CLEAN.replace("1.125", "１．１２５").replace("40", "４０"),
    "row of no units": HEADER + ",-,-,$\n" + BODY,
    "kept as text": CLEAN.replace("007", '="007"'),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    table = read(FORMS[form])
    assert contents(table) == EXPECTED
    assert (table.extra, told(table)) == ((), [])


@pytest.mark.parametrize(
    ("content", "notice"),
    [
        (CLEAN.encode("cp1252"), "read as Windows-125"),
        (CLEAN + "Total,3.625,,2290.75\n", "row 5 ('Total')"),
        (CLEAN.replace("NA,", "Subtotal:,0.5,,\nNA,"), "row 3 ('Subtotal:')"),
        (CLEAN + ",3.625,,2290.75\n", "sums of the rows above"),
        (CLEAN + "\nFigures from the stock system\n", "row 6"),
        (CLEAN + "(3 rows affected)\n", "row 5"),
    ],
)
def test_a_note_says_how_a_file_was_read(read, content, notice):
    table = read(content)
    assert contents(table) == EXPECTED
    assert [notice in text for text in told(table)] == [True]
    assert not doubts(table)


def test_a_case_that_only_sounds_like_a_footer_is_kept(read):
    table = read(CLEAN + "Total care kit,1,1,1\nbase case,,,\n")
    assert table.cells["case"].to_list()[3:] == ["Total care kit", "base case"]


@pytest.mark.parametrize(
    ("row", "kept"),
    [
        ("Total,7,2,90", True),
        ("Sum,3,5,10", True),  # one figure is a sum, by chance
        ("Total,3,3,1250.5", False),
        ("Total,3,1.5,1250.5", False),
        ("Total,7,,90", False),
    ],
)
def test_a_part_named_like_a_total_is_told_by_its_figures(read, row, kept):
    table = read(f'{HEADER}a,1,1,"€ 1,200.5"\nb,2,2,50\n{row}\n')
    assert (len(table), bool(doubts(table))) == (2 + kept, kept)


def test_a_number_keeps_the_zeros_that_a_workbook_shows(tmp_path):
    path = workbook(tmp_path, parts=[["case", "rate"], [7, 2.5], [1234, 3], [8, 4]])
    book = openpyxl.load_workbook(path)
    for address in ("A2", "A3", "B2", "B3", "D9"):
        book["parts"][address].number_format = "000"
    book.save(path)
    rows = [(row["case"], float(row["rate"])) for row in contents(read_table(path))]
    assert rows == [("007", 2.5), ("1234", 3), ("8", 4)]


def test_a_row_with_a_name_of_its_own_is_no_total(read):
    table = read("supplier,case,rate\nTotal,oil\u00a05W,1\nAcme,average,2\nAcme,high,3\nTotal,,6\n")
    assert table.cells["case"].to_list() == ["oil 5W", "average", "high"]


@pytest.mark.parametrize("units", [",per week,days", ",(1/week),(d)", "-,[units/wk],[days]"])
def test_a_row_of_units_belongs_to_the_header(read, units):
    table = read(f"case,rate,transit\n{units}\na,4,3\n")
    assert contents(table) == [{"case": "a", "rate": "4/week", "transit": "3 day"}]


def test_rows_keep_the_numbers_that_a_spreadsheet_shows(read):
    table = read('Title\n\ncase,rate,note\na,1,"two\nlines"\n\nb,2,\n')
    assert list(table.row_numbers) == [4, 6]


def test_extra_columns_are_kept(read):
    table = read("case,Tolerence,Supplier,Supplier,,trasit 2\na,1,x,y,z,3\n")
    assert table.extra == ("Tolerence", "Supplier", "Supplier (D)", "column E", "trasit 2")


def test_a_short_row_is_padded_with_a_notice(read):
    table = read("case,transit_1,Transit 02\na,1,2\nb,1\n")
    assert table.rows(table.known)[1].cells == {"case": "b", "transit_1": "1", "transit_2": ""}
    assert "row 3" in told(table)[0]


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("Transit 1 (days)", "3,5", "transit_1", "3.5 day"),
        ("transit_days", "1 2,5", "transit", "1day 2.5day"),
        ("transit in weeks", "[1, 2]", "transit", "[1week, 2week]"),
        ("transit [h]", "2 days", "transit", "2 days"),
        ("tolerance (days)", "inf", "tolerance", "inf"),
        ("rate per week", "4", "rate", "4/week"),
        ("Rate (units/wk)", "4", "rate", "4/week"),
        ("rate (1/day)", "4", "rate", "4/day"),
        ("holding 2 (€/unit/year)", "€ 40", "holding_2", "40/year"),
        ("holding rate %", "25", "holding_rate", "25%"),
        ("holding rate (% p.a.)", "25 %", "holding_rate", "25%/year"),
        ("stock (units)", "3", "stock", "3"),
        ("transit (working days)", "10", "transit", "10 workday"),
        ("Transit (Arbeitstage)", "10", "transit", "10 workday"),
        ("lost sale cost (k€)", "1,5", "lost_sale_cost", "1500"),
        ("Unit value per 100", "250", "unit_value", "2.5"),
        ("unit value (€ per 1000 pcs)", "2000", "unit_value", "2"),
        ("unit value EUR", "1.234,5", "unit_value", "1234.5"),
    ],
)
def test_a_unit_in_a_header_reaches_the_values(read, header, cell, column, value):
    assert contents(read(f"case;{header}\na;{cell}\n")) == [{"case": "a", column: value}]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "is empty"),
        (bytes(range(256)), "is not text"),
        (b"case,rate\r\na,1\r\n\x1b[1mb,2\r\n", "control character"),
        (b"PK\x03\x04junk", "damaged"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "password-protected"),
        ("a,b\n1,2\n", "no row names the columns"),
        (HEADER, "no rows under its header"),
        ("case,rate,Rate (per day)\na,1,2\n", r"columns B \('rate'\) and C"),
        ("case,rate\na,0,5\nb,1\nc,1,5\n", "rows 2, 4: has 3 cells"),
        ("case,rate,\na,0,5,\n", "row 2: has 4 cells"),
        ('case,rate\n"a,1\nb,2\n', "row 2: a quote .* runs on"),
        ('case,rate\n"a,1\nb",2\n', "row 2: a quote .* runs on"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_cause(read, content, cause):
    with pytest.raises(ss.InputError, match=cause) as caught:
        read(content)
    assert str(caught.value).startswith("parts.csv")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("case;rate\na;1.234\n", "could mean 1234 or 1.234"),
        ('case,rate\na,"1,234"\n', "add `cases.decimal: point` or `cases.decimal: comma`"),
        ("case;rate\na;1,234\nb;0.5\nc;0,5\n", "could mean"),
        ("case;rate;unit_value\na;0.5;1.250\nb;5;980\n", "could mean 1250 or 1.250"),
        ("case;rate;unit_value\na;2.5;12.400\nb;5;7\n", "could mean 12400"),
        ("rate;holding\n0,5;3.135 2.508\n", "could mean 3135"),
        ('rate,transit\n0.5,"1,2"\n', "one number or two"),
        ("rate;transit\n0,5;[0,5, 1,5]\n", "inside brackets"),
        ("case,rate\na,#DIV/0!\n", "spreadsheet error #DIV/0!"),
        ("case,unit_value\na,$3\nb,€4\n", r"mixes \$ and €"),
        ("case;tolerance (days)\na;{values: [1, 2]}\n", "cannot apply"),
        ("case;transit (days)\na;1 2 weeks\n", "give every number a unit"),
    ],
)
def test_a_doubtful_value_is_refused(read, content, cause):
    table = read(content)
    with pytest.raises(ss.InputError, match=cause):
        contents(table)


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("36:00:00", [1.5]),
        ("6:00", [0.25]),
        ("1 day, 12:00:00", [1.5]),
        ("2 days 06:00:00", [2.25]),
        ("1.12:00:00", [1.5]),
        ("P1DT12H", [1.5]),
        ("12:00:00 48:00:00", [0.5, 2]),
    ],
)
def test_a_duration_may_be_written_as_on_a_clock(read, cell, days):
    words = contents(read(f"case;transit (weeks)\na;{cell}\n"))[0]["transit"].split()
    assert [float(word) / 86_400 for word in words[::2]] == days
    assert set(words[1::2]) == {"seconds"}


@pytest.mark.parametrize("name", ["-A1", "=B2", "@home", "'-A1", "'quoted'"])
def test_a_name_that_we_guarded_from_spreadsheets_reads_back(read, name):
    assert read(f"case,rate\n{neutralised(name)},1\n").cells["case"].to_list()[0] == name


def test_figures_of_any_column_come_as_an_array(read):
    table = read("case;Jan;Feb\na;1.250,5;(3)\nb;-;2-\nc;-4;\n")
    figures = table.matrix(["Jan", "Feb"])
    assert str(figures.tolist()) == "[[1250.5, -3.0], [nan, -2.0], [-4.0, nan]]"
    with pytest.raises(ss.InputError, match="row 3, column 'Jan': expected a number, not 'x'"):
        read("case,Jan\na,1\nb,x\n").numbers("Jan")


def test_names_are_no_evidence_of_notation(read):
    assert contents(read("case;rate\n1.5;1,234\n2.5;0,5\n"))[0]["rate"] == "1.234"


def test_a_missing_column_is_named_with_its_near_miss(read):
    with pytest.raises(ss.InputError, match=r"no column transit.*`cases.columns.transit: Transt`"):
        read("rate,Transt\n1,2\n", required=["rate", "transit"])


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(ss.InputError, match="cannot be read"):
            read_table(path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "ROWS", "COLUMNS", "CELLS"])
def test_each_limit_is_enforced(read, monkeypatch, limit):
    monkeypatch.setattr(grids, limit, 2)
    with pytest.raises(ss.InputError, match="the limit is 2"):
        read(CLEAN)


def test_a_workbook_reads_as_the_clean_file(tmp_path):
    rows = [
        [None, "Plan"],
        [],
        [None, "Case", "Rate", "Transit", "Lost sale cost"],
        [None, "007", 0.5, "1 2,5", 1250.75],
        [None, "NA", 1.125, 3, 40],
        [None, "Größe", 2.0, "0,25 4", "1\u00a0000"],
    ]
    path = workbook(tmp_path, notes=[["rate", "customers a week"]], parts=rows, hidden=rows)
    table = read_table(path)
    assert contents(table) == EXPECTED
    assert list(table.row_numbers) == [4, 5, 6]


def test_two_likely_sheets_are_ambiguous(tmp_path):
    rows = [["case", "rate"], ["a", 1]]
    with pytest.raises(ss.InputError, match="'old' and 'new' could each be the table"):
        read_table(workbook(tmp_path, old=rows, new=rows))


@pytest.mark.parametrize(("cell", "shown"), [("#N/A", "#N/A"), ("=1+1", "#UNCALCULATED!")])
def test_an_error_cell_is_not_a_blank(tmp_path, cell, shown):
    table = read_table(workbook(tmp_path, parts=[["case", "rate"], ["a", 1], [None, cell]]))
    with pytest.raises(ss.InputError, match=f"spreadsheet error {shown}"):
        table.numbers("rate")


def test_a_workbook_keeps_dates_durations_and_flags(tmp_path):
    cells = [datetime.datetime(2024, 2, 1, 9, 30), datetime.timedelta(hours=36), True]
    path = workbook(tmp_path, parts=[["case", "tolerance", "pipeline cost"], cells])
    assert contents(read_table(path)) == [
        {
            "case": "2024-02-01 09:30:00",
            "tolerance": "129600.000000 seconds",
            "pipeline_cost": "true",
        }
    ]


def test_a_far_stray_cell_is_refused_before_it_fills_the_memory(tmp_path):
    path = workbook(tmp_path, parts=[["case", "rate"], ["a", 1]])
    book = openpyxl.load_workbook(path)
    book.active["Z1000000"] = 1
    book.save(path)
    with pytest.raises(ss.InputError, match="spans 1,000,000 rows and 26 columns"):
        read_table(path)


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "UNPACKED_BYTES", 100_000)
    path = workbook(tmp_path, parts=[["case", "rate"], ["a", 1]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", " " * 100_000)
    with pytest.raises(ss.InputError, match="unpacks to"):
        read_table(path)


@seeded
@given(
    st.lists(st.tuples(st.integers(0, 10**8), st.integers(0, 4)), min_size=1, max_size=5),
    st.sampled_from([".", ",", ".,", ",.", ", ", ",\u00a0", ".'"]),
    st.sampled_from(";\t"),
)
def test_a_number_is_read_rightly_or_refused_as_ambiguous(read, figures, marks, delimiter):
    notation = str.maketrans({".": marks[0], ",": marks[1:]})
    texts = [f"{whole / 10**places:,.{places}f}".translate(notation) for whole, places in figures]
    table = read(f"case{delimiter}rate\n" + "".join(f"a{delimiter}{text}\n" for text in texts))
    for row, (whole, places) in zip(table.cells["rate"].to_list(), figures, strict=True):
        try:
            assert float(table.value("rate", row)) == whole / 10**places
        except ss.InputError as error:
            assert "could mean" in str(error)


PIECES = [*"\n\r\t\0,;\"'. 01€%([{)#=é", "rate", "case", "transit", "days", "sep=", "Total", "234"]


@seeded
@given(st.binary(max_size=60) | st.lists(st.sampled_from(PIECES)).map("".join), st.booleans())
def test_any_content_is_read_or_refused(read, content, with_header):
    content = content.encode() if isinstance(content, str) else content
    with suppress(ss.InputError):
        table = read(b"rate,transit (days)\n" * with_header + content)
        assert {len(texts) for texts in table.cells.values()} == {len(table)}
        assert contents(table)


def test_too_many_rows_are_refused_and_empty_ones_do_not_count(read):
    assert len(read("case,rate\r\n" + "a,1\r\n,\r\n\r\n" * 500, most_rows=500)) == 500
    with pytest.raises(ss.InputError, match="too many rows; the limit is 500"):
        read("case,rate\n" + "a,1\n" * 501, most_rows=500)


def test_a_long_file_keeps_its_rows_and_their_numbers_across_batches(read, monkeypatch):
    monkeypatch.setattr(bodies, "_BYTES_AT_A_TIME", 5000)
    lines = [f"p{n % 7},{n}" if n % 1000 else "" for n in range(1, 8000)]
    lines[2500] += ",,"
    lines[4500] = lines[4500].replace(",", ',"\n') + '"'
    lines[4500] += ","
    table = read("case,rate\n" + "\n".join(lines))
    assert len(table) == 7992
    assert (table.numbers("rate") == table.row_numbers - 1).all()
    assert table.cells["case"].to_list() == [f"p{(n - 1) % 7}" for n in table.row_numbers]


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Café crème", "Écrou à frein", "Vis tête fraisée"]),
        ("cp1250", ["Śruba z łbem", "Łożysko kulkowe", "Nakrętka sześciokątna"]),
        ("cp1251", ["Болт оцинкованный", "Подшипник", "Гайка шестигранная"]),
        ("cp932", ["六角ボルト", "ベアリング", "ナットとワッシャー"]),
        ("gb18030", ["六角螺栓", "深沟球轴承", "不锈钢螺母"]),
    ],
)
def test_text_in_a_national_encoding_is_read(read, encoding, names):
    content = "case,rate\n" + "".join(f"{name},1\n" for name in names)
    assert read(content.encode(encoding)).cells["case"].to_list() == names


def test_the_first_accent_may_come_late_in_a_file(read):
    table = read("case,rate\n" + f"{'a' * 500},1\n" * 500 + "Größe,2\n")
    assert table.cells["case"].to_list()[-1] == "Größe"


def test_the_user_may_name_the_encoding(read):
    content = "case,rate\nČep,1\n".encode("iso8859-2")
    table = read(content, {"encoding": "iso8859-2"})
    assert (table.cells["case"].to_list()[0], told(table)) == ("Čep", [])
    with pytest.raises(ss.InputError, match="line 2 is not text in the encoding utf-8"):
        read(content, {"encoding": "utf-8"})


@pytest.mark.parametrize(("mark", "value"), [("point", 1.25), ("comma", 1250)])
def test_the_user_may_name_the_decimal_mark(read, mark, value):
    table = read("case;rate;unit_value\na;0.5;1.250\nb;5;980\n", {"decimal": mark})
    assert list(table.numbers("unit_value")) == [value, 980]


ORDERS = "case,Status,Type,rate\na,Shipped,601,1\nb,cancelled,601.0,2\nc,,101,3\nd,open,0601,4\n"


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ([Condition("status", ("shipped", "open", "invoiced"))], "ad"),
        ([Condition("Status", ("Cancelled",), negated=True)], "acd"),
        ([Condition("Status", ("",))], "c"),
        ([Condition("Type", ("601",))], "ab"),
        ([Condition("Type", ("601",)), Condition("case", ("a",), negated=True)], "b"),
    ],
)
def test_where_chooses_the_rows(read, where, kept):
    table = read(ORDERS, {"where": where})
    assert ("".join(table.cells["case"].to_list()), doubts(table)) == (kept, [])
    assert len(table.chosen_by) == len(told(table)) == len(where)


def test_a_slip_in_where_does_not_pass(read):
    (doubt,) = doubts(read(ORDERS, {"where": [Condition("Status", ("canceled",), True)]}))
    assert "did you mean 'cancelled'?" in doubt
    with pytest.raises(ss.InputError, match="leaves no row, as its column 'Status' has 'Shipped'"):
        read(ORDERS, {"where": [Condition("Status", ("paid",))]})
    with pytest.raises(ss.InputError, match="no column 'Statu'; did you mean 'Status'"):
        read(ORDERS, {"where": [Condition("Statu", ("open",))]})


def test_blanks_are_filled_down_before_rows_are_chosen(read):
    keys = {"fill_down": ["Status"], "where": [Condition("Status", ("cancelled",))]}
    assert read(ORDERS, keys).cells["case"].to_list() == ["b", "c"]


def test_a_dataframe_and_a_parquet_file_read_as_the_clean_file(tmp_path):
    columns = {"Rate": [0.5, 1.125, 2], "transit": ["1 2.5", "3", "0.25 4"], "Note": None}
    frame = pd.DataFrame(columns, pd.Index(["007", "NA", "Größe"], name="case"))
    frame["lost_sale_cost"] = [1250.75, 40, 1000]
    frame.to_parquet(tmp_path / "parts.parquet")
    for file in (frame, tmp_path / "parts.parquet"):
        table = read_table(file)
        assert (contents(table), table.extra, told(table)) == (EXPECTED, ("Note",), [])


def test_a_dataframe_may_have_levels_on_both_sides():
    columns = pd.MultiIndex.from_tuples([("transit", "days"), ("rate", "per week")])
    index = pd.MultiIndex.from_tuples([("a", "north")], names=["case", None])
    table = read_table(pd.DataFrame([[3, 2]], index, columns))
    assert contents(table) == [{"case": "a", "transit": "3 day", "rate": "2/week"}]
    assert table.extra == ("column B",)


def test_a_dataframe_may_hold_lists_times_and_gaps():
    frame = pd.DataFrame({"transit": [[1, 2.5], None], "tolerance": pd.to_timedelta([None, "36h"])})
    assert contents(read_table(frame)) == [
        {"transit": "[1, 2.5]", "tolerance": ""},
        {"transit": "", "tolerance": "129600.000000 seconds"},
    ]


def test_a_table_without_any_of_our_names_starts_at_its_first_full_row(read):
    table = read("Sales\n\n;2024-01;2024-02\nPump;1;2\nSeal;3;4\n", any_header=True)
    assert table.matrix(["2024-01", "2024-02"]).tolist() == [[1, 2], [3, 4]]
