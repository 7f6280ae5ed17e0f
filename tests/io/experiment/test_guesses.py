"""Item lists and open orders under the headers that other systems give them."""

import pytest

from serialsim.io.experiment.usual_headers import ITEM_HEADERS, likeness
from tests.experiment.support import write
from tests.io.experiment.support import load, refusal, settled, told_of

CHAIN = "{time_unit: week, rate: 5, transit: [2], holding: [1], tolerance: 0, lost_sale_cost: 40}"
BY_VALUE = "{time_unit: week, holding_rate: 25%/year, margin: 40%, tolerance: 0}"
ORDERS = "open_orders: orders.csv\ntoday: 2024-03-04"
SALES = "Item,Store,Date,Qty\n" + "\n".join(f"A,York,2024-01-{day},2" for day in range(10, 30))

USUAL = {
    "batch": "Pack size|Pack|Pack qty|Case pack|Units per case|VPE|Colisage|Unidades por caja",
    "minimum_order": "MOQ|Min order|Mindestbestellmenge|Minimum de commande|Pedido mínimo"
    "|Min. order qty",
    "on_hand": "In stock|Qty on hand|Inventory|Available|Lagerbestand|Existencias|Voorraad",
    "on_order": "Incoming|Qty. on Purch. Order|Bestellt|Qté en commande|In bestelling",
    "owed": "Allocated|Committed|Back orders|Reserviert|Réservé|Reservado|Gereserveerd",
    "min": "Reorder point|ROP|Min stock|Meldebestand|Stock mini|Punto de pedido|Bestelpunt",
    "max": "Order up to|Max qty|Höchstbestand|Stock máximo|Maximale voorraad",
    "transit": "LT (days)|Lead time (days)|Planlieferzeit|Délai de livraison|Plazo de entrega"
    "|Levertijd in weken",
    "unit_value": "Unit cost (€)|Cost per item|EK-Preis|Prix d'achat|Coste|Inkoopprijs",
    "price_unit": "Price per|Preiseinheit|Prijseenheid",
    None: "Description|Category|Bin|Weight|Unit|Days in stock|Stock (€)|Total cost|Sales price",
}


@pytest.mark.parametrize("name", USUAL)
def test_usual_headers_are_known(name):
    for header in USUAL[name].split("|"):
        usual = likeness(header, ITEM_HEADERS)
        assert (usual and usual.name) == name, header


def test_a_pack_size_is_a_doubt_and_then_the_batch(tmp_path):
    cases = settled(tmp_path, "case,Pack size\na,Box of 12\nb,6 pcs\nc,-\nd,4", CHAIN).cases
    assert [case.chain.batch for case in cases] == [(12,), (6,), (1,), (4,)]


def test_columns_that_could_change_nothing_stay_quiet(tmp_path):
    table = "case,on_hand,Pack,MOQ,Allocated,Packaging,Price,Store,Status\na,3,1,,0,Bag,9,York,ok"
    assert told_of(load(tmp_path, table, CHAIN)) == []


def test_our_names_over_plain_text_are_the_users_own_columns(tmp_path):
    table = "case,Customer,Stage,Pipe,Quotes,Classes\na,Ann,launch,PVC,Q-17,B"
    assert len(load(tmp_path, table, CHAIN).cases[0].extra) == 5
    assert "expected file.py:Class" in refusal(tmp_path, "case,Customer\na,mine:Picky", CHAIN)


def test_figures_of_demand_lead_to_the_rate(tmp_path):
    assert settled(tmp_path, "case,Demand per day\na,3", CHAIN).cases[0].chain.rate == 21


def test_a_bare_lead_time_is_said_to_be_in_the_chains_unit(tmp_path):
    assert "is read in the chain's time_unit" in refusal(tmp_path, "case,LT\na,14", CHAIN)


@pytest.mark.parametrize(
    ("headers", "supplier"),
    [("Lieferant,Bin", "x"), ("Vendor no,Vendor name", "y"), ("Vendor,Lieferant", "")],
)
def test_the_one_likeliest_column_is_the_supplier(tmp_path, headers, supplier):
    assert load(tmp_path, f"case,{headers}\na,x,y", CHAIN).cases[0].supplier == supplier


def test_one_line_settles_all_the_headers(tmp_path):
    write(tmp_path, SALES, "sales.csv")
    table = "Item,Store,Supplied by,Unit cost,Lead time (days),Pack\nA,DC,,8,14,12\nA,York,DC,8,7,"
    assert len(refusal(tmp_path, table, BY_VALUE, "history: sales.csv").splitlines()) == 1
    chain = settled(tmp_path, table, BY_VALUE, "history: sales.csv").cases[0].chain
    assert (chain.stages, chain.transit, chain.batch) == (("DC", "York"), (2, 1), (12, 1))


def test_the_line_does_not_repeat_a_key_of_the_experiment_file(tmp_path):
    table = "Key,Pack,MOQ\na,6,12"
    (case,) = settled(tmp_path, table, CHAIN, "columns: {case: Key}").cases
    assert (case.name, case.chain.batch, case.chain.minimum_order) == ("a", (6,), (12,))


def test_our_names_may_mean_something_else_in_an_export(tmp_path):
    table = "case,Stock,Reorder level,Order size,Rate,Weekly usage\na,3,7,12,99,4"
    (case,) = settled(tmp_path, table, CHAIN).cases
    assert (case.position.on_hand, case.policy.stock) == ((3,), (8,))
    assert (case.chain.batch, case.chain.rate) == ((12,), 4)


def test_a_second_column_of_units_on_order_is_a_doubt(tmp_path):
    assert "if they add up" in refusal(tmp_path, "On hand,On order,In transit\n1,2,3", CHAIN)


def test_reserved_units_are_not_taken_off_free_stock_again(tmp_path):
    (case,) = settled(tmp_path, "case,Available,Allocated\na,8,2", CHAIN).cases
    assert (case.position.on_hand, case.position.owed) == ((8,), (0,))


def test_a_margin_without_a_percent_sign_gets_its_line(tmp_path):
    chain = CHAIN.replace("lost_sale_cost: 40", "unit_value: 10")
    line = refusal(tmp_path, "case,Margin\na,40", chain).split("`")[1]
    assert load(tmp_path, "case,Margin\na,40", chain, line).cases[0].chain.lost_sale_cost == 4


@pytest.mark.parametrize(
    "column", ["Remark,,obsolete", "Blocked,No,Yes", "Actief,Ja,Nee", "Materialstatus,,01"]
)
def test_parts_that_may_be_out_of_use_are_a_doubt(tmp_path, column):
    table = "case,{}\na,{}\nb,{}".format(*column.split(","))
    assert [case.name for case in settled(tmp_path, table, CHAIN).cases] == ["a"]
    assert len(settled(tmp_path, table, CHAIN, choice=1).cases) == 2


@pytest.mark.parametrize(
    ("read", "headers", "cells"),
    [
        (load, "SKU,Quantity,Received,Outstanding,Expected date", "a,10,4,6,2024-03-11"),
        (settled, "Artikel,Menge,Geliefert,Liefertermin", "a,10,4,2024-03-11"),
        (settled, "case,Qty,Due date,Confirmed date", "a,6,2024-03-05,2024-03-11"),
    ],
)
def test_only_what_is_still_to_come_is_on_order(tmp_path, read, headers, cells):
    write(tmp_path, f"{headers}\n{cells}", "orders.csv")
    (case,) = read(tmp_path, "case,on_hand\na,0", CHAIN, ORDERS).cases
    assert case.position.arriving == (((1, 6),),)


def test_orders_that_name_no_planned_part_may_be_read_by_the_wrong_column(tmp_path):
    write(tmp_path, "Item,Our key,quantity,due\n10,a,6,1", "orders.csv")
    assert "names no part that is planned" in refusal(tmp_path, "case,on_hand\na,0", CHAIN, ORDERS)


def test_open_orders_that_are_counted_in_boxes_are_a_doubt(tmp_path):
    write(tmp_path, "case,quantity,UoM,due\na,2,BOX,1\na,3,EA,1", "orders.csv")
    told = refusal(tmp_path, "case,on_hand\na,0", CHAIN, ORDERS)
    assert "row 2" in told and "counts orders in BOX" in told
    (case,) = settled(tmp_path, "case,on_hand\na,0", CHAIN, ORDERS).cases
    assert case.position.on_order == (5,)
