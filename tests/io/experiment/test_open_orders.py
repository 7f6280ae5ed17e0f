import pytest

from tests.experiment.support import write
from tests.io.experiment.support import load, refusal, settled, told_of

CHAIN = "{time_unit: week, rate: 5, transit: [2], holding: [1], tolerance: inf}"
MORE = "open_orders: orders.csv\ntoday: 2024-03-04"
ITEMS = "case,on_hand\n007,4\nb,1"


def orders(folder, *lines, header="case,quantity,due"):
    write(folder, "\n".join([header, *lines]), "orders.csv")


@pytest.mark.parametrize(
    "dues", [("2024-03-18", "2024-03-11"), ("18.03.2024", "11.03.2024"), ("2", "7 days")]
)
def test_open_orders_are_what_is_on_order_with_its_dates(tmp_path, dues):
    orders(tmp_path, f"007,5,{dues[0]}", f"7,3,{dues[1]}", "007,2,", f"other,9,{dues[0]}")
    first, second = load(tmp_path, ITEMS, CHAIN, MORE).cases
    assert (first.position.on_order, first.position.arriving) == ((10,), (((1, 3), (2, 5)),))
    assert second.position.on_order == (0,)


def test_on_order_may_hold_more_than_the_open_orders_but_not_less(tmp_path):
    orders(tmp_path, "a,5,1")
    (case,) = load(tmp_path, "case,on_hand,on_order\na,0,8", CHAIN, MORE).cases
    assert (case.position.on_order, case.position.arriving) == ((8,), (((1, 5),),))
    (case,) = settled(tmp_path, "case,on_hand,on_order\na,0,3", CHAIN, MORE).cases
    assert case.position.on_order == (5,)


def test_an_order_a_little_late_comes_today_and_one_long_overdue_is_a_doubt(tmp_path):
    orders(tmp_path, "b,5,2024-02-28")
    experiment = load(tmp_path, ITEMS, CHAIN, MORE)
    assert experiment.cases[1].position.arriving == (((0, 5),),)
    assert told_of(experiment) == ["orders.csv, row 2: overdue, and taken to arrive today"]
    orders(tmp_path, "b,5,2023-06-01")
    assert settled(tmp_path, ITEMS, CHAIN, MORE).cases[1].position.on_order == (5,)
    assert settled(tmp_path, ITEMS, CHAIN, MORE, choice=1).cases[1].position.on_order == (0,)


def test_an_order_goes_to_its_location_or_else_to_the_stage_that_buys(tmp_path):
    chain = CHAIN.replace("[2]", "[1, 2], stages: [shop, depot]").replace("[1]", "[1, 1]")
    orders(tmp_path, "a,5,1,Shop", "a,7,2,", header="case,Qty,Due date,location")
    (case,) = load(tmp_path, "case,on_hand\na,0 0", chain, MORE).cases
    assert case.position.arriving == (((1, 5),), ((2, 7),))
    orders(tmp_path, "a,5,1,north", header="case,quantity,due,location")
    assert "row 2: 'north' is not among" in refusal(tmp_path, "case,on_hand\na,0 0", chain, MORE)


@pytest.mark.parametrize(
    ("line", "more", "told"),
    [
        ("b,-5,1", MORE, "row 2, column 'quantity': is below 0"),
        ("b,,1", MORE, "row 2, column 'quantity': has no number"),
        ("b,5,soon", MORE, "row 2: expected a number, not 'soon'"),
        ("0-07,5,1", MORE, "'0-07' may be the part 007"),
        ("b,5,2024-03-18", "open_orders: orders.csv", "add `today: "),
    ],
)
def test_an_order_that_cannot_be_placed_is_refused(tmp_path, line, more, told):
    orders(tmp_path, line)
    assert told in refusal(tmp_path, ITEMS, CHAIN, more)


@pytest.mark.parametrize("lines", [[], ["b,5,1,closed"]])
def test_there_may_be_no_open_order(tmp_path, lines):
    orders(tmp_path, *lines, header="case,quantity,due,State")
    experiment = load(tmp_path, ITEMS, CHAIN, MORE + "\nopen_orders.where.State: {not: closed}")
    assert [case.position.on_order for case in experiment.cases] == [(0,), (0,)]
