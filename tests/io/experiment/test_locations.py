import pytest

import serialsim as ss
from tests.io.experiment.support import SHARED, load, refusal, settled, told_of

TABLE = """\
case,location,supplied_by,rate,transit,holding,stock,batch,order_size.mean,rate_cv,on_hand,Buyer
pump,north,big depot,1,0.5,2,2,,3,,1,Ann
seal,north,,4,7,1,9,,1,0.1,0,Bo
pump,big depot,,,2,1,6,10,,0.2,5,Cy
pump,south,big depot,2,0.3,2,1,,2,,0,Ann
"""


def test_a_parts_rows_are_the_stages_of_its_tree(tmp_path):
    pump, seal = load(tmp_path, TABLE).cases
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
    made = load(tmp_path, table, chain).cases[0].chain
    assert (made.rates, made.transit, made.holding) == ((1, 3, 0), (1, 2, 5), (1, 1, 1))
    assert "'c' is not among the chain's stages" in refusal(tmp_path, table + "pump,c,1", chain)


def test_locations_without_suppliers_stand_alone_with_a_note(tmp_path):
    experiment = load(tmp_path, "case,location,rate,transit,holding\np,a,1,1,1\np,b,2,1,1")
    assert experiment.cases[0].chain.suppliers == (None, None)
    assert "no column supplied_by" in told_of(experiment)[0]


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        (
            "south,big depot",
            "south,big dept",
            "row 5, column 'supplied_by': 'big dept' is not known",
        ),
        ("big depot,,,", "big depot,south,,", "column 'supplied_by'"),
        ("pump,south", "pump,north", "row 5, column 'location': the part has 'north' in row 2 too"),
        ("depot,2,0.3", "depot,2,-3", "row 5, column 'transit': must be 0 or more"),
        ("depot,2,0.3", "depot,,0.3", "row 5, column 'rate': is blank"),
        ("2,1,6,10", "2,1,,10", "row 4, column 'stock': is blank"),
        (",2,,0,Ann", ",2,0.3,0,Ann", "row 5, column 'rate_cv': must be the same"),
        (",2,,0,Ann", ",0.5,,0,Ann", "row 5, column 'order_size.mean': must be"),
        ("holding", "holding 1", "column 'holding 1': "),
    ],
)
def test_a_mistake_is_told_at_its_locations_row(tmp_path, old, new, told):
    assert told in refusal(tmp_path, TABLE.replace(old, new))


def test_a_blank_shelf_among_a_parts_locations_is_empty(tmp_path):
    experiment = load(tmp_path, TABLE.replace("0.2,5,Cy", "0.2,,Cy"))
    assert experiment.cases[0].position.on_hand == (1, 0, 0)
    assert "row 4: a blank on_hand" in "".join(told_of(experiment))


def test_a_misspelt_supplier_is_blamed_and_not_the_depot(tmp_path):
    told = refusal(tmp_path, TABLE.replace("pump,big depot", "pump,bg depot"))
    assert "row 2, column 'supplied_by'" in told
    assert "column 'rate'" not in told


@pytest.mark.parametrize("name", ["Total", "All stores"])
def test_a_parts_total_does_not_become_a_location(tmp_path, name):
    assert settled(tmp_path, TABLE + f"pump,{name},,3,2.8,5,9,,2,,6,").cases[0].chain.size == 3


def test_a_column_replaces_the_files_other_way_to_say_the_same(tmp_path):
    table = "case,location,rate,transit,unit_value,holding_rate\np,a,1,1,365,100%\np,b,2,1,730,"
    chain = load(tmp_path, table, f"{SHARED[:-1]}, holding: [9]}}").cases[0].chain
    assert chain.holding == pytest.approx((1, 2))


@pytest.mark.parametrize(
    "listed", ["transit: [1, 8], holding: [1]", "transit: [1], holding: [1, 8]"]
)
def test_a_list_never_goes_by_the_order_of_a_parts_rows(tmp_path, listed):
    table = "case,location,supplied_by,rate\nP,shop,depot,5\nP,depot,,\nQ,depot,,\nQ,shop,depot,5"
    for case in settled(tmp_path, table, f"{SHARED[:-1]}, {listed}}}").cases:
        depot = case.chain.stages.index("depot")
        assert case.chain.transit[depot] * case.chain.holding[depot] == 8


@pytest.mark.parametrize(
    ("network", "on_hand"),
    [
        ("stages: [a, b, depot], supplied_by: [depot, depot, null]", (4, 2, 0)),
        ("stages: [hub, a, b], supplied_by: [null, hub, hub]", (0, 4, 2)),
    ],
)
def test_a_depot_needs_no_row(tmp_path, network, on_hand):
    chain = f"{SHARED[:-1]}, {network}, transit: [1], holding: [1]}}"
    experiment = load(tmp_path, "case,location,rate,on_hand\np,b,3,2\np,a,1,4", chain)
    assert experiment.cases[0].position.on_hand == on_hand
    assert "has nothing on hand" in told_of(experiment)[0]


def test_capitals_and_spaces_do_not_make_another_location(tmp_path):
    typed = TABLE.replace("south,big depot", "south,BigDepot").replace("seal,north", "seal,North")
    chains = [[case.chain for case in load(tmp_path, table).cases] for table in (TABLE, typed)]
    assert chains[0] == chains[1]
