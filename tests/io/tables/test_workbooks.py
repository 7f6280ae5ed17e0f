import re
import struct
import zipfile

import openpyxl
import pytest

import serialsim as ss
from serialsim.io.tables.sheets import formatted
from serialsim.io.tables.source import Source
from tests.io.tables.support import contents, doubts, ods, ods_row, read, repacked, told, xls, xlsx

in_excel = pytest.mark.parametrize("book", [xlsx, xls])


@in_excel
@pytest.mark.parametrize(
    ("header", "cell", "value"),
    [
        ("Holding rate (%)", (0.25, "0%"), "25%"),
        ("Holding rate (%)", 25, "25%"),
        ("Holding rate (%)", (25, '0"%"'), "25%"),
        ("holding rate", (0.07, "0.00%"), "7%"),
        ("holding rate (% per month)", (0.015, "0.0%"), "1.5%/month"),
        ("holding rate", (1.2, '0% "p.a."'), "120%/year"),
        ("transit", (1, '0 "weeks"'), "1 week"),
        ("transit (days)", (1.5, r"0\ \h"), "1.5 hour"),
        ("rate", (4, '0.0" pcs/week"'), "4/week"),
        ("transit", (2, '[<7]0" days";0" weeks"'), "2 day"),
        ("transit", (9, '[<7]0" days";0" weeks"'), "9 week"),
        ("holding rate (%)", (0.25, "[>=1]0.0;0.0%"), "25%"),
        ("transit", (10, '0 "working days"'), "10 workday"),
        ("transit (weeks)", (8, "yyyy-mm-dd"), "8 week"),
        ("transit (days)", (75, "dd/mm/yy"), "75 day"),
        ("transit", (14, 'd "days"'), "14 day"),
        ("transit", (90, 'd "days"'), "90 day"),
        ("stock", 50 * 1.1, "55"),
        ("stock", (4, '0 "pcs"'), "4"),
        ("unit value", (1250.5, "#,##0.00 [$€-407]"), "1250.5"),
        ("transit", (1.5, "[h]:mm:ss"), "129600.000000 seconds"),
        ("transit", (1.5, "h:mm"), "129600.000000 seconds"),
        ("transit", (0.25, "h:mm"), "21600.000000 seconds"),
    ],
)
def test_a_figure_has_the_unit_that_its_format_shows(tmp_path, book, header, cell, value):
    table = read(book(tmp_path, [["case", header], ["a", cell]]))
    assert (list(contents(table)[0].values()), told(table)) == (["a", value], [])


def test_words_in_a_format_that_are_no_unit_are_a_doubt(tmp_path):
    table = read(xlsx(tmp_path, [["case", "transit"], ["a", (5, '0 "shifts"')]]))
    assert "'transit' show 'shifts'" in doubts(table)[0]


@pytest.mark.parametrize(
    ("value", "code", "text"),
    [
        (1.1, "0.00", "1.10"),
        (7, '"P-"0000', "P-0007"),
        (12345678, "000-00-000", "123-45-678"),
        (1234, "00", "1234"),
        (12, 'General" kg"', "12 kg"),
        (1.15, "0.0", "1.15"),  # as 1.2 it might take another part's name
    ],
)
def test_a_name_is_as_its_format_shows_it(tmp_path, value, code, text):
    assert formatted(float(value), code).text == text
    assert (
        read(xlsx(tmp_path, [["case", "rate"], [(value, code), 1]])).cells["case"].to_list()[0]
        == text
    )


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        (["unit value (€)", "lost sale cost ($)"], [1, 2]),
        (["unit value (€)", "lost sale cost"], ["$1000", 2]),
        (["unit value", "lost sale cost"], [(1, "[$€-407]0"), (2, '"$"0')]),
        (["unit value GBP", "lost sale cost"], [1, (2, '0 "CHF"')]),
    ],
)
def test_two_currencies_are_refused_wherever_they_show(tmp_path, headers, cells):
    with pytest.raises(ss.InputError, match="the table mixes"):
        contents(read(xlsx(tmp_path, [headers, cells])))


def test_signs_for_one_currency_agree(tmp_path):
    rows = [["unit value (CAD)", "holding", "List price (€)"], ["$4", (1, "[$-409]0.0"), 5]]
    table = read(xlsx(tmp_path, rows))
    assert (contents(table), table.currency) == ([{"unit_value": "4", "holding": "1"}], "CAD")


@pytest.mark.parametrize(
    ("result", "recalculate", "value"), [("0", "1", None), ("0", "0", "0"), ("7", "1", "7")]
)
def test_a_formula_saved_as_0_for_excel_to_calculate_is_refused(
    tmp_path, result, recalculate, value
):
    def saved(name, content):
        content = re.sub(rb"</f><v ?/>|</f><v></v>", f"</f><v>{result}</v>".encode(), content)
        return name, content.replace(b'OnLoad="1"', f'OnLoad="{recalculate}"'.encode())

    table = read(repacked(xlsx(tmp_path, [["case", "transit"], ["a", "=3+4"]]), saved))
    if value:
        assert contents(table) == [{"case": "a", "transit": value}]
    else:
        with pytest.raises(ss.InputError, match="never calculated"):
            contents(table)


def test_no_cell_of_an_array_formula_is_read_as_0_before_it_is_calculated(tmp_path):
    def spilled(name, content):
        array = b'<f t="array" ref="B2:B3">C2:C3</f><v>4</v>'
        return name, re.sub(rb"<f>C2</f>(?:<v ?/>|<v></v>)", array, content)

    table = read(repacked(xlsx(tmp_path, [["case", "transit"], ["a", "=C2"], ["b", 0]]), spilled))
    assert table.cells["transit"].to_list()[0] == "4"
    with pytest.raises(ss.InputError, match="never calculated"):
        table.numbers("transit")


def test_a_header_that_was_never_calculated_is_a_doubt(tmp_path):
    (notice,) = doubts(read(xlsx(tmp_path, [["case", '="tran"&"sit"'], ["a", 1]])))
    assert "a header cannot be read" in notice


@in_excel
def test_a_merged_header_heads_a_column_for_each_stage(tmp_path, book):
    rows = [["case", "transit (days)", None, None, "rate", None], ["a", 1, 2, 3, 4, None]]
    table = read(book(tmp_path, rows, ["B1:D1", "E1:F1", "E2:F2"]))
    days = {f"transit_{n}": f"{n} day" for n in (1, 2, 3)}
    assert (contents(table), table.extra) == ([{"case": "a", **days, "rate": "4"}], ())


def test_labels_under_a_merged_header_say_which_stage_is_which(tmp_path):
    rows = [
        ["case", "transit", None, "stock", None],
        [None, 2, 1, "shop", "depot"],
        ["a", 5, 6, 7, 8],
    ]
    table = read(xlsx(tmp_path, rows, ["A1:A2", "B1:C1", "D1:E1"]))
    figures = {"transit_2": "5", "transit_1": "6", "stock_1": "7", "stock_2": "8"}
    assert contents(table) == [{"case": "a", **figures}]
    assert "'depot' under 'stock' is read as stage 2" in told(table)[-1]


@in_excel
def test_a_cell_merged_downwards_is_in_each_of_its_rows(tmp_path, book):
    rows = [["case", "transit 1", "transit 2"], ["a", 1, (2, '0 "weeks"')], ["b", 3], ["c", 4]]
    found = contents(read(book(tmp_path, rows, ["C2:C3"])))
    assert [row["transit_2"] for row in found] == ["2 week", "2 week", ""]


def test_a_figure_merged_across_two_columns_is_refused(tmp_path):
    table = read(xlsx(tmp_path, [["case", "stock 1", "stock 2"], ["a", 4]], ["B2:C2"]))
    with pytest.raises(ss.InputError, match="merged with the cell on its left"):
        contents(table)


@pytest.mark.parametrize(
    "change",
    [
        lambda name, content: (name.replace("/", "\\"), content),
        lambda name, content: (name, re.sub(rb'(<(?:c|row)) r="\w+"', rb"\1", content)),
        lambda name, content: (name, re.sub(rb'<c( r="\w+")([^<>/]*)', rb"<c\2\1", content)),
    ],
    ids=["backslashes", "no addresses", "addresses last"],
)
def test_other_writers_workbooks_read_the_same(tmp_path, change):
    path = repacked(xlsx(tmp_path, [["case", "margin (%)"], ["a", (0.4, "0%")]]), change)
    assert contents(read(path)) == [{"case": "a", "margin": "40%"}]


def test_an_ods_sheet_is_read_as_it_is_shown(tmp_path):
    spanned = (
        '<table:table-cell office:value-type="string" table:number-columns-spanned="2">'
        "<text:p>transit</text:p></table:table-cell><table:covered-table-cell/>"
    )
    empty = '<table:table-cell table:number-columns-repeated="16000"/>'
    cells = [("float", 1.1, "1.10"), ("percentage", 0.25, "25 %"), 1, ("float", 2, "2,0 weeks")]
    rows = [
        ods_row("case", "holding rate (%)", spanned, empty),
        ods_row(*cells, attributes='table:visibility="filter"'),
        ods_row(empty, attributes='table:number-rows-repeated="1048000"'),
    ]
    table = read(ods(tmp_path, rows))
    assert contents(table) == [
        {"case": "1.10", "holding_rate": "25%", "transit_1": "1", "transit_2": "2 week"}
    ]
    assert "row 2 (1.10): hidden" in told(table)[0]


def _xlsb(path, rows, hidden=()):
    """The fewest records of the binary format that make a workbook. 0.4 is shown as 40%."""

    def record(kind, body=b""):
        number = bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128])
        return number + bytes([len(body)]) + body

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(129) + record(148, struct.pack("<4I", 0, len(rows) - 1, 0, 1)) + record(145)
    for number, row in enumerate(rows):
        sheet += record(0, struct.pack("<I7xB13x", number, 0x10 if number + 1 in hidden else 0))
        for column, cell in enumerate(row):
            if cell == "#N/A":
                kind, value = 3, bytes([0x2A])
            elif isinstance(cell, str):
                kind, value = 6, text(cell)
            else:
                kind, value = 5, struct.pack("<d", cell)
            style = 1 if cell == 0.4 else 0
            sheet += record(kind, struct.pack("<II", column, style) + value)
    listed = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Parts"))
    link = '<Relationship Id="rId1" Type="{}" Target="{}"/>'
    kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/"
    with zipfile.ZipFile(path, "w") as archive:
        for name, kind, target in [
            ("_rels/.rels", "officeDocument", "xl/workbook.bin"),
            ("xl/_rels/workbook.bin.rels", "worksheet", "worksheets/sheet1.bin"),
        ]:
            archive.writestr(
                name, f"<Relationships>{link.format(kinds + kind, target)}</Relationships>"
            )
        archive.writestr(
            "xl/workbook.bin",
            b"".join([record(131), record(143), listed, record(144), record(132)]),
        )
        styles = [record(47, struct.pack("<HH12x", 0, form)) for form in (0, 9)]
        archive.writestr("xl/styles.bin", record(617, struct.pack("<I", 2)) + b"".join(styles))
        archive.writestr("xl/worksheets/sheet1.bin", sheet + record(146) + record(130))
    return path


@pytest.mark.parametrize(
    ("content", "kind"),
    [("<html><table><tr><td>rate", "a web page"), ('<?xml version="1.0"?><Workbook>', "an XML")],
)
def test_a_page_that_is_named_like_a_workbook_is_called_what_it_is(tmp_path, content, kind):
    (tmp_path / "parts.xls").write_text(content)
    with pytest.raises(ss.InputError, match=f"is {kind}"):
        read(tmp_path / "parts.xls")


@pytest.mark.parametrize("words", ["Wochen", "semaines", "week(s)"])
def test_a_format_may_show_its_unit_in_other_words(tmp_path, words):
    table = read(xlsx(tmp_path, [["case", "transit"], ["a", (2, f'0 "{words}"')]]))
    assert (contents(table)[0]["transit"], told(table)) == ("2 week", [])


def test_a_name_that_was_never_calculated_is_refused(tmp_path):
    with pytest.raises(ss.InputError, match="row 2, column 'case': its formula was never calc"):
        read(xlsx(tmp_path, [["case", "rate"], ['="a"&1', 2]]))


@in_excel
def test_a_heading_merged_across_the_table_is_no_case(tmp_path, book):
    table = read(book(tmp_path, [["case", "rate"], ["Pumps"], ["a", 2]], ["A2:B2"]))
    assert contents(table) == [{"case": "a", "rate": "2"}]
    assert "row 2 ('Pumps')" in told(table)[0]


def test_a_row_without_height_is_hidden(tmp_path):
    path = xlsx(tmp_path, [["case", "rate"], ["a", 2], ["b", 3]])
    repacked(path, lambda name, xml: (name, xml.replace(b'<row r="3"', b'<row r="3" ht="0"')))
    assert "row 3 (b): hidden" in doubts(read(path))[0]


def test_an_ods_cell_that_a_program_wrote_without_its_text(tmp_path):
    cell = '<table:table-cell office:value-type="{}" office:value="0" {}/>'.format
    header = ods_row("case", "unit_value (€)")
    with pytest.raises(ss.InputError, match="mixes USD and €"):
        read(ods(tmp_path, [header, ods_row("a", cell("currency", 'office:currency="USD"'))]))
    table = read(ods(tmp_path, [header, ods_row("a", cell("float", 'table:formula="of:=3+4"'))]))
    with pytest.raises(ss.InputError, match="never calculated"):
        contents(table)


@in_excel
@pytest.mark.parametrize("marked", [{"hidden": [3, 5]}, {"struck": ["A3", "B3", "A5"]}])
def test_hidden_or_struck_rows_are_a_doubt_until_the_user_decides(tmp_path, book, marked):
    rows = [["case", "rate"], ["a", 1], ["old", 2], ["b", 3], ["gone", 4]]
    path = book(tmp_path, rows, **marked)
    (doubt,) = doubts(read(path))
    assert "rows 3, 5 (old, gone)" in doubt and "`cases.hidden_rows: skip`" in doubt
    for choice, names in [("skip", ["a", "b"]), ("read", ["a", "old", "b", "gone"])]:
        table = read(Source(path, hidden_rows=choice))
        assert (table.cells["case"].to_list(), doubts(table)) == (names, [])


@in_excel
def test_a_hidden_column_is_used_only_on_request_and_never_named(tmp_path, book):
    path = book(tmp_path, [["case", "rate", "Rebate", "Buyer"], ["a", 1, 2, 3]], hidden="BC")
    table = read(path)
    assert table.extra == ("Buyer",) and "Rebate" not in str(told(table))
    assert "`cases.columns.rate: column B` to use it" in doubts(table)[0]
    assert told(read(Source(path, columns={"rate": "column B"}))) == []
    with pytest.raises(ss.InputError, match="it has case, Buyer "):
        read(Source(path, columns={"stock": "Rebates"}))


def test_an_xlsb_sheet_is_read_as_it_is_shown(tmp_path):
    table = read(_xlsb(tmp_path / "a.xlsb", [["case", "margin (%)"], ["a", 0.4], ["b", 25]], [3]))
    assert [row["margin"] for row in contents(table)] == ["40%", "25%"]
    assert "row 3 (b): hidden" in doubts(table)[0]
    with pytest.raises(ss.InputError, match="spreadsheet error #N/A"):
        contents(read(_xlsb(tmp_path / "b.xlsb", [["case", "stock"], ["a", "#N/A"], ["b", 1]])))


@pytest.mark.parametrize("number", [5, 7, 8, 42, 44])
def test_a_built_in_format_for_money_shows_the_readers_own_currency(tmp_path, number):
    code = openpyxl.styles.numbers.BUILTIN_FORMATS[number]  # which the file does not spell out
    table = read(xlsx(tmp_path, [["case", "unit_value (€)"], ["a", (5, code)]]))
    assert (contents(table)[0]["unit_value"], table.currency) == ("5", "EUR")


@pytest.mark.parametrize("days", [1.5, 70.25])
def test_hours_are_hours_in_a_workbook_that_starts_in_1904(tmp_path, days):
    book = openpyxl.Workbook()
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    book.active.append(["case", "transit"])
    book.active.append(["a", days])
    book.active["B2"].number_format = "h:mm"
    book.save(tmp_path / "mac.xlsx")
    assert contents(read(tmp_path / "mac.xlsx"))[0]["transit"] == f"{days * 86400:.6f} seconds"


def test_an_xls_file_that_only_calamine_reads_gives_its_values(tmp_path, monkeypatch):
    def refuse(**options):
        raise AssertionError

    monkeypatch.setattr("xlrd.open_workbook", refuse)
    table = read(xls(tmp_path, [["case", "rate"], ["a", 2]]))
    assert contents(table) == [{"case": "a", "rate": "2"}]
    assert "only its values" in told(table)[0]


def test_a_far_cell_in_an_ods_sheet_is_refused(tmp_path):
    gap = ods_row("<table:table-cell/>", attributes='table:number-rows-repeated="999998"')
    rows = [ods_row("case", "rate"), gap, ods_row(*"abcdefghij")]
    with pytest.raises(ss.InputError, match="clear any stray cells up to J1000000"):
        read(ods(tmp_path, rows))
