import numpy as np
import pytest

from serialsim.io.tables.bodies import Body
from serialsim.io.tables.row_choice import rows_without_data
from serialsim.io.tables.source import Source
from serialsim.io.tables.texts import Texts
from tests.io.tables.support import doubts, read


def left_out(*rows):
    columns = [Texts.of(cells) for cells in zip(*(row.split(",") for row in rows), strict=True)]
    body = Body(np.arange(len(rows)), columns, np.full(len(rows), len(columns)))
    skipped, doubted = rows_without_data(body, 0)
    return list(skipped.values()), list(doubted.values())


@pytest.mark.parametrize(
    ("rows", "labels"),
    [
        ("A,2,1,2/B,1,1,1/Pumps Total,3,2,3", ["Pumps Total"]),
        ("Pumps (2),3,2,3/A,2,1,2/B,1,1,1/Grand Total,3,2,3", ["Pumps (2)", "Grand Total"]),
        ("Pumps (2),,,/A,2,1,2/B,1,1,1", ["Pumps (2)"]),
        ("A,2,1,2/B,1,3,1/Pumps (2),3,2,3", ["Pumps (2)"]),
        (
            "A,2,1,2/B,1,5,1/Total pumps,3,3,3/C,7,2,9/Seals - total,7,2,9/Total,10,8,12",
            ["Total pumps", "Seals - total", "Total"],
        ),
        (
            "Total seals,5,4,9/A,2,1,2/B,3,3,7/Total pumps,1,6,1/C,1,6,1",
            ["Total seals", "Total pumps"],
        ),
        ("A,2,1,2/B,1,1,1/Zwischensumme,3,2,3", ["Zwischensumme"]),
        ("A,2,1,2/B,1,1,1/Pumps Result,3,2,3/C,7,2,9", ["Pumps Result"]),
        ("A,2,1,2/B,1,1,1/* Pumps,3,2,3/C,7,2,9/**,10,4,12", ["* Pumps", "**"]),
        ("Group: Pumps,3,2,3/A,2,1,2/B,1,1,1", ["Group: Pumps"]),
        ("A,1/B,1/Test result,2/Test result,2", []),
        ("A,2,1,2/B,1,1,1/合计,3,2,3", ["合计"]),
        ("A,2,1/B,1,1/Total,#UNCALCULATED!,#UNCALCULATED!", ["Total"]),
        ("Pumps (2),3,2/A,2,1/B,1,1/Seals (1),5,4/C,5,4", ["Pumps (2)", "Seals (1)"]),
        ("A,2,1,2/B,1,1,1/Seal (2),5,1,4", []),
        ("A,2,1,2/B,1,1,1/C,3,2,4", []),
        ("A,,,/,x,y,1/,x,z,2/Total for A,,,3", ["Total for A"]),
        ("A,1/B,2/Gum Total,3/A,1/Gum Total,7", []),
        ("A,1,0,2/B,0,1,1/C,0,0,1/D,1,1,0", []),
        ("A,2,1,2/B,1,1,1/Total care kit,5,7,", []),
        ("A,1/B,1/Seal (2),2/Seal (2),2", []),
        ("Seal (1),2,1,2/Seal (2),2,1,2/Seal (3),2,1,2", []),
        ("A,2,1,2/Seal (1),2,1,2/B,2,1,2", []),
    ],
)
def test_a_groups_row_is_told_by_its_name_and_its_figures(rows, labels):
    assert left_out(*rows.split("/")) == (labels, [])


def test_a_part_that_is_named_like_a_groups_total_is_in_doubt():
    assert left_out("A,2,1,2", "B,1,1,1", "Dental Total,9,4,7") == ([], ["Dental Total"])


def test_the_groups_of_a_pivot_table_are_in_doubt():
    rows = ["Pumps,3,2,3", "A,2,1,2", "B,1,3,1", "Seals,12,1.5,10", "C,7,1,9", "D,5,2,1"]
    assert left_out(*rows, "Grand Total,15,1.75,13") == (["Grand Total"], ["Pumps", "Seals"])
    assert left_out(*rows[::-1]) == ([], ["Seals", "Pumps"])
    assert left_out(*rows, "E,1,1,1") == ([], [])


def test_a_last_row_of_sums_is_in_doubt_whatever_its_name():
    assert left_out("A,2,1,x", "B,1,1,y", "C,4,5,z", "All,7,7,") == ([], ["All"])
    assert left_out("A,2,1,x", "A,1,1,y", "C,4,5,z", "C,1,1,x", "All,8,8,") == ([], ["All"])


@pytest.mark.parametrize(
    "rows",
    [
        "A,5,2,100,0/B,3,1,50,1/C,1,3,20,2/All parts,9,6,170,3",
        "All parts,9,2,170/A,5,2,100/B,3,1,50/C,1,3,20",
    ],
)
def test_the_user_decides_on_a_row_that_is_the_sum_of_the_others(tmp_path, rows):
    path = tmp_path / "parts.csv"
    path.write_text("case,rate,transit,unit_value,stock\n" + rows.replace("/", "\n"))
    (doubt,) = doubts(read(path))
    assert "(All parts)" in doubt and "`cases.total_rows: skip`" in doubt
    assert read(Source(path, total_rows="skip")).cells["case"].to_list() == ["A", "B", "C"]
    assert len(read(Source(path, total_rows="read"))) == 4
