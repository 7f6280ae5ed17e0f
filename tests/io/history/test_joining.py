"""A history and its item list: one sheet or two, and the names that join them."""

import pytest

from serialsim.io.tables import workbooks
from tests.io.history.support import sold
from tests.io.tables.support import xlsx

CHAIN = "chain: {time_unit: week, transit: [2], holding_rate: 25%/year, margin: 40%, tolerance: 0}"
COLUMNS = "columns: {case: Code, unit_value: Cost}"
SHEET = "Code,Cost,Buyer,week 1,week 2\na,10,Ann,3,3\nb,20,Bob,8,8"
LINES = "case,date,quantity,price\n" + "".join(
    f"a,2024-01-0{day},{day},10\nb,2024-01-0{day},1,30\n" for day in (1, 2, 3)
)


def months(*rows):
    return "\n".join(["case,2024-01,2024-02", *rows])


def values(experiment):
    return {case.name: case.chain.unit_value[0] for case in experiment.cases}


@pytest.mark.parametrize("keys", ["", "cases: sales.csv"])
def test_the_history_may_be_the_table_of_cases(folder, keys):
    experiment = folder.load(SHEET, CHAIN, COLUMNS, keys)
    assert (sold(experiment.history), values(experiment)) == (
        {"a": [3, 3], "b": [8, 8]},
        {"a": 10, "b": 20},
    )
    assert (list(experiment.unused_columns), experiment.cases[0].extra) == (
        ["Buyer"],
        {"Buyer": "Ann"},
    )


@pytest.mark.parametrize("keys", ["history: true", "history: {period: week}"])
def test_a_history_without_a_file_is_in_that_of_the_cases(folder, keys):
    assert sold(folder.read(None, CHAIN, COLUMNS, keys, items=SHEET)) == {"a": [3, 3], "b": [8, 8]}


def test_one_workbook_may_have_both_tables_and_is_unpacked_once(folder, monkeypatch):
    sales = [["Item", "week 1", "week 2"], ["b", 8, 8], ["a", 3, 3]]
    xlsx(folder.path, [["Code", "Cost", "stock"], ["a", 10, 1], ["b", 20, 2]], Sales=sales)
    opened, sheets = [], workbooks._sheets
    monkeypatch.setattr(workbooks, "_sheets", lambda data: opened.append(data) or sheets(data))
    keys = ("cases: parts.xlsx", "history: {sheet: Sales, columns: {case: Item}}")
    experiment = folder.load(None, CHAIN, COLUMNS, *keys)
    assert (sold(experiment.history), len(opened)) == ({"a": [3, 3], "b": [8, 8]}, 1)
    assert [case.policy.stock for case in experiment.cases] == [(1,), (2,)]


def test_order_lines_with_a_price_need_no_item_list(folder):
    assert values(folder.load(LINES, CHAIN)) == {"a": 10, "b": 30}


@pytest.mark.parametrize("price", ["", "0"])
def test_the_historys_price_serves_where_the_item_list_has_none(folder, price):
    experiment = folder.load(LINES, CHAIN, items=f"case,unit_value\na,{price}\nb,7\nc,")
    assert values(experiment) == {"a": 10, "b": 7}
    assert any("without a price get no plan (1): c" in str(told) for told in experiment.notices)


@pytest.mark.parametrize(
    ("header", "cells"), [("Currency", ("EUR", "JPY")), ("Price unit", (1, 100))]
)
def test_prices_that_may_not_compare_are_a_doubt_if_they_are_used(folder, header, cells):
    lines = LINES.replace("price", f"price,{header}").replace(",10\n", f",10,{cells[0]}\n")
    lines = lines.replace(",30\n", f",30,{cells[1]}\n")
    assert f"column '{header}'" in folder.refusal(lines, CHAIN)
    assert values(folder.load(lines, CHAIN, items="case,unit_value\na,2\nb,3")) == {"a": 2, "b": 3}


def test_each_case_names_its_part_and_the_demand_that_was_given(folder):
    items = "case,rate,order_size\nnew,4,\na,,2"
    experiment = folder.load(LINES, "grid: {lost_sale_cost: [5, 6]}", items=items)
    assert sold(experiment.history) == {"new": [0, 0, 0], "a": [1, 2, 3]}
    found = [(case.part, case.demand_given) for case in experiment.cases]
    assert found == [("new", {"rate"})] * 2 + [("a", {"order_size"})] * 2


@pytest.mark.parametrize(
    ("in_history", "listed"),
    [
        ("000000000000004711", "4711"),
        ("7", "007"),
        ("ab-1", "AB-1"),
        ("AB 1", "AB1"),
        ("12.0", "12"),
    ],
)
def test_names_join_across_capitals_spaces_and_leading_zeros(folder, in_history, listed):
    history = folder.read(months(f"{in_history},5,6", "B,1,1"), items=f"case\n{listed}\nB")
    assert sold(history) == {listed: [5, 6], "B": [1, 1]}


def test_names_that_the_item_list_tells_apart_stay_apart(folder):
    history = folder.read(months("7,5,6", "007,1,1"), items="case\n007\n7")
    assert sold(history) == {"007": [1, 1], "7": [5, 6]}


@pytest.mark.parametrize(
    ("in_history", "listed"), [("AB1", "AB-1"), ("X-7", "X-007"), ("Èep", "Čep"), ("7", "007\n07")]
)
def test_a_looser_match_is_a_doubt_that_names_both(folder, in_history, listed):
    sales, items, meant = (
        months(f"{in_history},5,6", "B,1,1"),
        f"case\n{listed}\nB",
        listed.split()[0],
    )
    assert f"'{in_history}' and '{meant}'" in folder.refusal(sales, items=items)
    assert sold(folder.settled(sales, items=items))[meant] == [5, 6]
    assert sold(folder.settled(sales, items=items, choice=-1))[meant] == [0, 0]


@pytest.mark.parametrize(
    "items", ["case,replaces\nold,\nmid,OLD\nnew,mid", "case,Superseded by\nold,mid\nmid,new\nnew,"]
)
def test_a_part_inherits_the_history_of_those_that_it_replaces(folder, items):
    experiment = folder.load(months("old,9,0", "mid,1,4", "new,0,6"), items=items)
    assert sold(experiment.history) == {"old": [0, 0], "mid": [0, 0], "new": [10, 10]}
    old = experiment.cases[0]
    assert (old.chain.rate, old.demand_given) == (0, {"rate"})


def test_a_replaced_part_need_not_be_listed_nor_its_successor_sold(folder):
    keys, flags = "history.in_stock: flags.csv", months("old,1,0")
    history = folder.read(months("old,9,2"), keys, items="case,replaces\nnew,old", flags=flags)
    assert (sold(history), history.out_of_stock.tolist()) == ({"new": [9, 2]}, [[False, True]])


def test_locations_take_the_spelling_of_the_stages(folder):
    sales = "case,location,2024-01,2024-02\np,SOUTH,5,6\np,north,1,2"
    items = "case,location,supplied_by,transit\np,North,depot,1\np,depot,,2\np,South,depot,1"
    chain = "chain: {time_unit: week, holding: [1], lost_sale_cost: 9, tolerance: 0}"
    assert folder.read(sales, chain, items=items).keys == (("p", "South"), ("p", "North"))


@pytest.mark.parametrize(
    ("keys", "tables", "told"),
    [
        ("history: {period: week}", {}, "history, file: is required"),
        ("history: {file: sales.csv, untill: 3}", {}, "did you mean 'until'?"),
        ("history: {file: sales.csv, period: soon}", {}, "history, period: "),
        ("columns: {stock: Max}", {}, "columns, stock: is a column of an item"),
        ("", {"items": "Key,stock\na,1\nb,2"}, "needs a column case"),
        ("", {"items": "case,stock\nx,1"}, "sales.csv: none of its parts"),
        ("", {"items": "case,replaces\nx,a\ny,a"}, "both replace 'a'"),
        ("", {"items": "case,replaces\na,b\nb,a"}, "replaces itself"),
    ],
)
def test_a_history_that_cannot_be_joined_is_refused(folder, keys, tables, told):
    assert told in folder.refusal(LINES, keys, **tables)
