"""Each doubt stops the run, and each line that it gives settles it."""

import pytest

from tests.experiment.support import write
from tests.io.experiment.support import load, refusal, settled, told_of
from tests.io.tables.support import xlsx

CHAIN = "{time_unit: week, rate: 5, transit: [2], holding: [1], tolerance: 0, lost_sale_cost: 40}"


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("", "target: {lost_share: 98%}"),
        ("", "overall: {fill_rate: 5%}"),
        ("", "frontier: {lost_unit_share: [90%, 99%]}"),
        ("target_stockout_probability\n2%\n95%\n", ""),
    ],
)
def test_a_target_the_wrong_way_round_is_refused(tmp_path, table, more):
    assert "very poor service" in refusal(tmp_path, table, CHAIN, more)
    assert told_of(settled(tmp_path, table, CHAIN, more)) == []


def test_headers_that_are_nearly_ours_are_all_listed_at_once(tmp_path):
    table = "case,On hand,Qty on order,Backorders,MOQ,Tolerence (days)\nA,2,18,1,50,14"
    assert len(refusal(tmp_path, table, CHAIN).splitlines()) == 1
    (case,) = settled(tmp_path, table, CHAIN).cases
    assert case.position[:3] == ((2,), (18,), (1,))
    assert (case.chain.minimum_order, case.chain.tolerance.constant) == ((50,), 2)
    none = "columns: {on_order: null, owed: null, minimum_order: null, tolerance: null}"
    (case,) = load(tmp_path, table, CHAIN, none).cases
    assert (case.position[:3], len(case.extra)) == (((2,), (0,), (0,)), 4)


@pytest.mark.parametrize(
    ("headers", "cells"),
    [
        ("Customer name,Stock code,Description", "Ann,12,pump"),
        ("holding,Holding form", "1,2"),
        ("Batch no,Safety stock,Departure date", "12,3,2024-01-31"),
        ("Backorders,Lead time owner,Tolerance note", "3,Ann,"),
        ("Unit,Country,Currency,Price unit", "h,KR,EUR,1"),
    ],
)
def test_a_column_that_cannot_change_a_figure_is_no_doubt(tmp_path, headers, cells):
    assert told_of(load(tmp_path, f"case,{headers}\na,{cells}", CHAIN)) == []


@pytest.mark.parametrize("header", ["Currency", "WAERS"])
def test_a_currency_for_each_row_is_a_doubt_if_there_are_two(tmp_path, header):
    table = f"case,unit_value,{header}\nA,100,EUR\nB,16000,JPY"
    assert "in EUR, JPY, and nothing is converted" in refusal(tmp_path, table, CHAIN)
    assert [case.name for case in settled(tmp_path, table, CHAIN).cases] == ["A"]
    assert len(settled(tmp_path, table, CHAIN, choice=1).cases) == 2
    assert "EUR, USD" in refusal(tmp_path, table.replace("JPY", "EUR"), CHAIN, "currency: USD")


@pytest.mark.parametrize(
    ("header", "units"), [("LT unit", ["days", "weeks"]), ("Einheit", ["Tage", "Wochen"])]
)
def test_a_column_of_time_units_is_a_doubt(tmp_path, header, units):
    table = f"case,transit,{header}\nA,14,{units[0]}\nB,2,{units[1]}"
    assert [case.chain.transit for case in settled(tmp_path, table, CHAIN).cases] == [(2,), (2,)]
    assert settled(tmp_path, table, CHAIN, choice=2).cases[0].chain.transit == (14,)


@pytest.mark.parametrize("header", ["", "Unnamed: 2"])
def test_figures_without_a_header_may_be_a_second_stage(tmp_path, header):
    table, chain = (
        f"case,transit,{header},rate\na,1,2,3",
        CHAIN.replace("holding: [1]", "unit_value: 9, holding_rate: 9%"),
    )
    assert settled(tmp_path, table, chain).cases[0].chain.transit == (1, 2)
    assert settled(tmp_path, table, chain, choice=1).cases[0].chain.transit == (1,)


@pytest.mark.parametrize("column", ["Batch\nL-2024-07", "Season\nwinter"])
def test_a_column_with_our_name_and_no_figures_may_mean_something_else(tmp_path, column):
    line = refusal(tmp_path, column, CHAIN).split("`")[1]
    assert load(tmp_path, column, CHAIN, line).cases[0].chain.features == set()


def test_a_lone_min_may_be_a_minimum_order(tmp_path):
    assert settled(tmp_path, "case,Min\na,6", CHAIN).cases[0].policy.stock == (7,)
    assert settled(tmp_path, "case,Min\na,6", CHAIN, choice=1).cases[0].chain.minimum_order == (6,)


def test_the_doubts_about_all_the_files_are_listed_together(tmp_path):
    xlsx(tmp_path, [["case", "MOQ", "on_hand"], ["a", 5, 1], ["old", 5, 1]], hidden=[3])
    lines = [f"a,2024-{month:02}-{day:02},2,paid" for month in range(1, 7) for day in (3, 9, 24)]
    lines[4] = lines[4].replace("paid", "cancelled")
    write(tmp_path, "\n".join(["case,date,quantity,Status", *lines]), "sales.csv")
    write(tmp_path, "case,quantity,due,State\na,3,1,open\na,9,1,closed", "orders.csv")
    more = "cases: parts.xlsx\nhistory: sales.csv\nopen_orders: orders.csv"
    chain = CHAIN.replace("rate: 5, ", "")
    files = [line.partition(",")[0] for line in refusal(tmp_path, "", chain, more).splitlines()]
    assert sorted(files) == ["orders.csv", "parts.xlsx", "parts.xlsx", "sales.csv"]
    (case,) = settled(tmp_path, "", chain, more).cases
    assert (case.chain.minimum_order, case.position.on_order) == ((5,), (3,))


@pytest.mark.parametrize("secret", ["Secret rebate", "Qty on order"])
def test_a_hidden_column_reaches_nothing(tmp_path, secret):
    xlsx(tmp_path, [["case", secret, "Buyer", "on_hand"], ["a", 1717, "Ann", 1]], hidden="B")
    experiment = load(tmp_path, "", CHAIN, "cases: parts.xlsx")
    assert experiment.cases[0].extra == {"Buyer": "Ann"}
    assert secret not in repr(experiment) and "1717" not in repr(experiment.cases)


def test_a_column_that_the_grid_overrides_gets_a_warning(tmp_path):
    table = "rate,transit,holding_rate,unit_value\n1,1,25%,10"
    (notice,) = told_of(load(tmp_path, table, more="grid: {holding: [[3]]}"))
    assert "its holding_rate is not used, as the grid's holding takes its place" in notice
