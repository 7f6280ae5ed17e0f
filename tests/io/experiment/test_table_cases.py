import pytest

import serialsim as ss
from tests.experiment.support import write
from tests.io.experiment.support import SHARED, load, refusal, settled, told_of


@pytest.mark.parametrize(
    "table",
    [
        "rate,transit,holding,stock\n2,3 14,1.5 1,4 2",
        'rate,transit,holding,stock\n2,"[3, 14]","[1.5, 1]","[4, 2]"',
        'rate,transit,holding,stock\n2,"3, 14","1.5, 1","4, 2"',
        "rate,transit,holding,stock\n14/week,3 days 2 weeks,1.5 per day 7 / week,4 2",
        "Rate (per week),Transit (days),holding,stock\n14,3 14,1.5 1,4 2",
        "Rate;Transit;Holding;Stock\n2;3 14;1,5 1;4 2",
        "rate,transit_2,transit_1,holding_1,holding_2,stock_1,stock_2\n2,2 weeks,3,1.5,1,4,2",
        "rate,transit_1,transit_2,transit_3,holding,stock\n2,3,14,,1.5 1,4 2",
    ],
)
def test_every_way_to_write_a_list_gives_the_same_case(tmp_path, table):
    (case,) = load(tmp_path, table).cases
    assert case.chain == ss.Chain(2, [3, 14], [1.5, 1], 0, lost_sale_cost=10, time_unit="day")
    assert case.policy.stock == (4, 2)


def test_a_column_replaces_the_other_way_to_say_the_same(tmp_path):
    chain = "{rate: 1, transit: [1, 1], holding: [9, 9], tolerance: 0, time_unit: year}"
    table = "unit_value,holding_rate,target_lost_share\n100,25%,0.1"
    (case,) = load(tmp_path, table, chain, "target: {stockout_probability: 0.5}").cases
    assert (case.chain.holding, case.target.measure) == ((25, 25), "lost_share")


def test_all_bad_rows_are_reported_at_once_by_row_and_column(tmp_path):
    table = """\
    case,Rate,transit_1,transit_2,holding,tolerance
    a,1,1,1,1 1,0
    b,-1,1,1,1 1,0
    c,1,1,soon,1 1,0
    d,1,,1,1 1,
    a,1,1,1,1 1,0
    e,1,1,1,1,0
    f,#N/A,1,1,1 1,0
    g,-2,1,1,1 -1,0
    """
    lines = refusal(tmp_path, table).splitlines()
    assert [
        line.partition("parts.csv, ")[2].partition(":")[0].replace("'", "") for line in lines
    ] == [
        "row 3, column Rate",
        "row 8, column Rate",
        "row 9, column Rate",
        "row 4, column transit_2",
        "row 5, column transit_1",
        "row 5, column tolerance",
        "row 6, column case",
        "row 7, column holding",
        "row 9, column holding, item 2",
    ]


def test_a_blank_is_never_a_silent_default(tmp_path):
    start = "rate,transit,holding,{}\n1,1,1,{}\n"
    assert "'backorder_cost': is blank" in refusal(tmp_path, start.format("backorder_cost", ""))
    assert "or `default`" in refusal(tmp_path, start.format("lost_sale_cost", ""))
    asked = load(tmp_path, start.format("lost_sale_cost", "default"))
    assert asked.cases[0].chain.lost_sale_cost == 10
    new_part = load(tmp_path, start.format("stock", ""))
    assert new_part.cases[0].policy is None and "row 2: stock is blank" in told_of(new_part)[0]


def test_a_mistake_in_the_file_is_told_once_however_many_rows_meet_it(tmp_path):
    table = "rate,transit\n1,1\n2,1\n3,1 1\n"
    told = refusal(tmp_path, table, "{holding: [1], tolerance: -1}").splitlines()
    assert len(told) == 2 and "line 2: chain, tolerance: must be 0 or more" in told[0]
    assert told[1].endswith("2, not 1 (for row 4 of parts.csv)")


def test_a_missing_column_names_the_table_and_the_columns_that_are_not_used(tmp_path):
    told = refusal(tmp_path, "rate,holding,Wait (weeks)\n1,1,2\n3,1,4\n")
    assert "parts.csv: has no column transit" in told and "experiment.yaml" not in told
    assert told.endswith("'Wait (weeks)', add `cases.columns.transit: its header`")


def test_one_mistake_in_many_rows_is_told_once(tmp_path):
    told = refusal(
        tmp_path, "rate,transit,holding\n" + "".join(f"1,-{n},1\n" for n in range(1, 99))
    )
    assert told.splitlines()[3:] == [
        "parts.csv, rows 5 to 99, column 'transit', item 1: cannot be used either"
    ]


WIDER = """\
rate,transit,holding,Batch,Order cost,MinimumOrder,rate_cv,PartialOrders,OrderSize,On hand,Location
2,1 2,1 1,4 8,5,2.5,30%,yes,"{mean: 3, sd: 2}",6 0,A-12
"""


@pytest.mark.parametrize("version", ["", "version: 1", "version: 2"])
def test_every_column_is_read_whatever_the_version(tmp_path, version):
    experiment = load(tmp_path, WIDER, more=version)
    (case,) = experiment.cases
    wider = {"batch": [4, 8], "order_cost": 5, "minimum_order": 3, "rate_cv": 0.3}
    sizes = {"partial_orders": True, "order_size": {"mean": 3, "sd": 2}}
    plain = ss.Chain(2, [1, 2], [1, 1], 0, lost_sale_cost=10, time_unit="day")
    assert case.chain == plain.replace(**wider, **sizes)
    assert case.position[:3] == ((6, 0), (0, 0), (0, 0))
    assert (experiment.unused_columns, case.extra) == (["Location"], {"location": "A-12"})
    assert "row 2: a minimum_order that is a fraction is rounded up" in told_of(experiment)[0]


def test_a_batch_may_be_left_blank_or_to_the_search(tmp_path):
    table = "rate,transit,holding,batch_2\n1,1 1 1,1 1 1,Best\n1,1 1,1 1,5\n1,1,1,\n"
    first, second, third = (case.chain for case in load(tmp_path, table).cases)
    assert (first.open_batches, second.batch, third.batch) == ((1,), (1, 5), (1,))


def test_a_tree_fits_in_one_row(tmp_path):
    table = "rate,transit,holding,stages,supplied_by,margin,unit_value\n"
    table += "1 2 0,1 1 4,2 2 1,a b c,c c -,40%,50"
    chain = load(tmp_path, table).cases[0].chain
    assert (chain.rates, chain.suppliers, chain.lost_sale_cost) == ((1, 2, 0), (2, 2, None), 20)


def test_names_in_yaml_stay_as_they_were_typed(tmp_path):
    chain = "{rate: 1, transit: [1, 1, 1], holding: [1, 1, 1], tolerance: inf, "
    chain += "stages: [0x1F, 1_0, 1.10]}"
    assert load(tmp_path, "", chain).cases[0].chain.stages == ("0x1F", "1_0", "1.10")
    (case,) = load(tmp_path, 'stages\n"[0o7, true, 1e3]"\n', chain).cases
    assert case.chain.stages == ("0o7", "true", "1e3")


def test_a_part_without_demand_costs_its_holding_and_needs_no_stock(tmp_path):
    write(tmp_path, "case,rate,transit,stock\nA,2,1,2\nDEAD,0,1,3\n", "parts.csv")
    chain = "chain: {holding: [1], tolerance: 0, lost_sale_cost: 10}"
    path = write(tmp_path, f"task: optimize\nmethods: [exact]\n{chain}\ncases: parts.csv")
    rows = ss.run(path, tmp_path / "out", jobs=1).set_index(["case", "chosen_by"])
    assert rows["cost"]["DEAD"].to_dict() == {"given": 3, "exact": 0}
    assert rows["cost"]["A"].tolist() == pytest.approx([3.807339, 8.8])


def test_a_stock_list_may_go_below_0_and_have_gaps(tmp_path):
    table = """\
case,rate,transit,holding,stock,on_hand_1,on_hand_2,on_order,batch
a,1,1 1,1 1,4 4,-2,9,0 0,0
b,1,1 1,1 1,4 4,(3),,1 0,1
c,1,1,1,4,-,,-,1
"""
    experiment = load(tmp_path, table)
    assert [case.position.on_hand for case in experiment.cases] == [(-2, 9), (-3, 0), (0,)]
    notices = "\n".join(told_of(experiment))
    assert "below 0 counts as units owed (2 in all: a, b)" in notices
    assert "row 3: a blank on_hand beside" in notices
    assert "row 2: a batch of 0 means that there is none" in notices


def test_a_column_with_our_name_may_be_set_aside(tmp_path):
    (case,) = load(tmp_path, WIDER, more="columns: {batch: null}").cases
    assert case.chain.batch == (1, 1) and "4 8" in case.extra.values()


@pytest.mark.parametrize(("column", "days"), [("transit_1", (1, 8)), ("transit_2", (0.5, 1))])
def test_a_lone_stages_column_keeps_the_other_stages(tmp_path, column, days):
    chain = f"{SHARED[:-1]}, transit: [0.5, 8], holding: [1, 1]}}"
    assert load(tmp_path, f"rate,{column}\n5,1", chain).cases[0].chain.transit == days


PRICED = "{time_unit: week, rate: 5, transit: [2], holding_rate: 25%, margin: 40%, tolerance: 0}"


@pytest.mark.parametrize(
    ("cells", "stock", "least"),
    [("19,120,100", 20, [101]), ("19,20,1", 20, None), ("2,2,1", 2, None), ("4,10,50", 5, None)],
)
def test_min_and_max_are_todays_policy(tmp_path, cells, stock, least):
    table = f"case,unit_value,Supplier,Min,Max,minimum_order\na,9,Acme,{cells}"
    (case,) = load(tmp_path, table, PRICED).cases
    assert (case.policy.stock, case.policy_fields.get("minimum_order")) == ((stock,), least)
    assert case.chain.minimum_order == (int(cells.split(",")[2]),)
    assert case.supplier == case.extra["Supplier"] == "Acme"


def test_stock_beside_min_and_max_says_how_it_was_read(tmp_path):
    table = "case,unit_value,Min,Max,Stock\na,9,3,8,1"
    experiment = load(tmp_path, table, PRICED)
    assert experiment.cases[0].policy.stock == (1,)
    assert "add `cases.columns.on_hand: Stock`" in told_of(experiment)[0]
    (case,) = load(tmp_path, table, PRICED, "cases.columns.on_hand: Stock").cases
    assert (case.policy.stock, case.position.on_hand) == ((4,), (1,))


@pytest.mark.parametrize("zero", ["0", "€ 0.00"])
def test_a_price_of_0_gets_no_plan_unless_the_history_has_a_price(tmp_path, zero):
    table = f"case,unit_value\na,{zero}\nb,15"
    experiment = load(tmp_path, table, PRICED)
    assert [case.name for case in experiment.cases] == ["b"]
    assert "without a price get no plan (1): a" in told_of(experiment)[0]
    line = refusal(tmp_path, f"case,unit_value\na,{zero}", PRICED).split("`")[1]
    assert load(tmp_path, table, PRICED, line).cases[0].chain.unit_value == (0,)
    lines = [
        f"{part},2024-{month:02}-{day:02},2,40"
        for part in "ab"
        for month in range(1, 7)
        for day in (3, 9, 24)
    ]
    write(tmp_path, "\n".join(["case,date,quantity,price", *lines]), "sales.csv")
    cases = load(tmp_path, table, PRICED.replace("rate: 5, ", ""), "history: sales.csv").cases
    assert [case.chain.unit_value for case in cases] == [(40,), (15,)]


@pytest.mark.parametrize(
    "table", ["case,Superseded by\nold,new\nnew,\nb,-", "case,replaces\nnew,old\nb,"]
)
def test_a_part_inherits_the_sales_of_one_that_it_replaces(tmp_path, table):
    months = ",".join(f"2024-{month:02}" for month in range(1, 7))
    write(tmp_path, f"case,{months}\nold,4,5,3,0,0,0\nnew,0,0,0,6,4,5\nb,1,2,1,2,1,2", "sales.csv")
    chain = PRICED.replace("rate: 5", "unit_value: 5")
    history = load(tmp_path, table, chain, "history: sales.csv").history
    assert history.units_of("new").sum() == 27


def test_where_chooses_the_cases(tmp_path):
    table = "case,unit_value,Status\na,1,active\nb,none,Obsolete\nc,2,"
    for where in ("{not: obsolete}", "[active, null]"):
        cases = load(tmp_path, table, PRICED, f"cases.where.Status: {where}").cases
        assert [case.name for case in cases] == ["a", "c"]


def test_todays_figures_that_do_not_fit_the_stages_may_be_set_aside(tmp_path):
    table = "rate,transit,holding,On hand,Max\n1,1 1,1 1,5,9"
    (case,) = settled(tmp_path, table).cases
    assert (case.position, case.policy) == (None, None)


@pytest.mark.parametrize("cell", ["[" * 20_000, "[[]," * 5000], ids=["open", "in turn"])
def test_a_cell_nested_thousands_deep_is_refused(tmp_path, cell):
    assert "nested too deeply" in refusal(tmp_path, f'rate,holding,transit\n1,1,"{cell}"')


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("case,unit_value,on_hand\n007,0,1\nb,15,1", ""),
        ("case,unit_value\n007,0\nb,15", "overall: {lost_share: 5%}"),
    ],
)
def test_a_part_without_a_price_is_a_doubt_where_orders_or_other_parts_depend_on_it(
    tmp_path, table, more
):
    assert [case.name for case in settled(tmp_path, table, PRICED, more, 0).cases] == ["007", "b"]
    assert [case.name for case in settled(tmp_path, table, PRICED, more, 1).cases] == ["b"]


def test_a_max_below_its_min_is_refused(tmp_path):
    with pytest.raises(ss.InputError, match="below the min of 8"):
        load(tmp_path, "case,unit_value,Min,Max\na,9,8,3", PRICED)
