import pytest

import serialsim as ss
from tests.io.experiment.support import SHARED, V2, load, refusal

TABLE = """\
case,location,supplied_by,rate,transit,holding,stock,batch,order_size.mean,rate_cv,on_hand,Buyer
pump,north,big depot,1,0.5,2,2,,3,,1,Ann
seal,north,,4,7,1,9,,1,0.1,0,Bo
pump,big depot,,,2,1,6,10,,0.2,5,Cy
pump,south,big depot,2,0.3,2,1,,2,,0,Ann
"""


def test_a_parts_rows_are_the_stages_of_its_tree(tmp_path):
    pump, seal = load(tmp_path, TABLE, more=V2).cases
    common = {"lost_sale_cost": 10, "time_unit": "day"}
    assert pump.chain == ss.Chain(
        [1, 0, 2],
        [0.5, 2, 0.3],
        [2, 1, 2],
        0,
        stages=["north", "big depot", "south"],
        supplied_by=["big depot", None, "big depot"],
        batch=[1, 10, 1],
        order_size=[{"mean": 3}, None, {"mean": 2}],
        rate_cv=0.2,
        **common,
    )
    assert (pump.policy.stock, pump.position.on_hand) == ((2, 6, 1), (1, 5, 0))
    assert pump.extra == {"Buyer": "Ann; Cy"}
    assert seal.chain == ss.Chain(4, [7], [1], 0, stages=["north"], rate_cv=0.1, **common)


def test_the_experiment_file_may_hold_the_network(tmp_path):
    network = "stages: [a, b, depot], supplied_by: [depot, depot, null], transit: [1, 2, 5]"
    chain = f"{SHARED[:-1]}, {network}, holding: [1]}}"
    table = "case,location,rate\npump,b,3\npump,a,1\n"
    made = load(tmp_path, table, chain, V2).cases[0].chain
    assert (made.rates, made.transit, made.holding) == ((1, 3, 0), (1, 2, 5), (1, 1, 1))
    assert "'c' is not among the chain's stages" in refusal(tmp_path, table + "pump,c,1", chain, V2)


def test_locations_without_suppliers_stand_alone_with_a_warning(tmp_path):
    experiment = load(tmp_path, "case,location,rate,transit,holding\np,a,1,1,1\np,b,2,1,1", more=V2)
    assert experiment.cases[0].chain.suppliers == (None, None)
    assert "no column supplied_by" in experiment.notices[0]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("south,big depot", "south,big dept", "row 5, column supplied_by: 'big dept' is not known"),
        ("big depot,,,", "big depot,south,,", "column supplied_by"),
        ("pump,south", "pump,north", "row 5, column location: the part has 'north' in row 2 too"),
        ("depot,2,0.3", "depot,2,-3", "row 5, column transit: must be 0 or more"),
        ("depot,2,0.3", "depot,,0.3", "row 5, column rate: is blank"),
        ("2,1,6,10", "2,1,,10", "row 4, column stock: is blank"),
        (",2,,0,Ann", ",2,0.3,0,Ann", "row 5, column rate_cv: must be the same"),
        (",2,,0,Ann", ",0.5,,0,Ann", "row 5, column order_size.mean: must be"),
        ("holding", "holding 1", "column holding 1: "),
    ],
)
def test_a_mistake_is_told_at_its_locations_row(tmp_path, old, new, told):
    assert told in refusal(tmp_path, TABLE.replace(old, new), more=V2)


def test_version_1_says_what_repeated_names_need(tmp_path):
    assert "a row for each location needs `version: 2`" in refusal(tmp_path, TABLE)


def test_a_blank_shelf_among_a_parts_locations_is_empty(tmp_path):
    experiment = load(tmp_path, TABLE.replace("0.2,5,Cy", "0.2,,Cy"), more=V2)
    assert experiment.cases[0].position.on_hand == (1, 0, 0)
    assert "is read as 0 (1 in all: row 4)" in "".join(experiment.notices)


def test_a_misspelt_supplier_is_blamed_and_not_the_depot(tmp_path):
    told = refusal(tmp_path, TABLE.replace("pump,big depot", "pump,Big depot"), more=V2)
    assert "row 2, column supplied_by" in told
    assert "column rate" not in told


def test_a_parts_total_does_not_become_a_location(tmp_path):
    told = refusal(tmp_path, TABLE + "pump,Total,,3,2.8,5,9,,2,,6,", more=V2)
    assert "row 6, column location: 'Total' looks like a total" in told


def test_a_list_that_can_only_go_by_the_order_of_rows_gets_a_warning(tmp_path):
    table = "case,location,supplied_by,rate,transit\np,depot,,,4\np,shop,depot,1,1"
    (notice,) = load(tmp_path, table, f"{SHARED[:-1]}, holding: [2, 1]}}", V2).notices
    assert "holding goes to a part's locations in the order of their rows" in notice
    named = load(tmp_path, table, f"{SHARED[:-1]}, holding: [2, 1], stages: [shop, depot]}}", V2)
    assert (named.cases[0].chain.holding, named.notices) == ((1, 2), [])


def test_a_column_replaces_the_files_other_way_to_say_the_same(tmp_path):
    table = "case,location,rate,transit,unit_value,holding_rate\np,a,1,1,365,100%\np,b,2,1,730,"
    chain = load(tmp_path, table, f"{SHARED[:-1]}, holding: [9]}}", V2).cases[0].chain
    assert chain.holding == pytest.approx((1, 2))
