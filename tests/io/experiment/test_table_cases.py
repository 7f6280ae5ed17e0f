import pytest

import serialsim as ss
from serialsim.planning.orders import actions
from tests.experiment.support import write
from tests.io.experiment.support import V2, load, refusal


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
    assert [line.partition("parts.csv, ")[2].partition(":")[0] for line in lines] == [
        "row 3, column Rate",
        "row 4, column transit_2",
        "row 5, column transit_1",
        "row 5, column tolerance",
        "row 6, column case",
        "row 7, column holding",
        "row 8, column Rate",
        "row 9, column Rate",
        "row 9, column holding, item 2",
    ]


def test_a_blank_is_never_a_silent_default(tmp_path):
    start = "rate,transit,holding,{}\n1,1,1,{}\n"
    assert "backorder_cost: is blank" in refusal(tmp_path, start.format("backorder_cost", ""))
    assert "or `default`" in refusal(tmp_path, start.format("lost_sale_cost", ""))
    asked = load(tmp_path, start.format("lost_sale_cost", "default"))
    assert asked.cases[0].chain.lost_sale_cost == 10
    new_part = load(tmp_path, start.format("stock", ""))
    assert new_part.cases[0].policy is None and "stock is blank in row 2" in new_part.notices[0]


def test_a_mistake_in_the_file_is_told_once_however_many_rows_meet_it(tmp_path):
    table = "rate,transit\n1,1\n2,1\n3,1 1\n"
    told = refusal(tmp_path, table, "{holding: [1], tolerance: -1}").splitlines()
    assert len(told) == 2 and "line 2: chain, tolerance: must be 0 or more" in told[0]
    assert told[1].endswith("2, not 1 (for row 4 of parts.csv)")


def test_a_near_miss_of_a_column_is_carried_with_a_warning(tmp_path):
    experiment = load(tmp_path, "rate,transit,holding,tolerence\n1,1,1,5\n")
    assert experiment.cases[0].extra == {"tolerence": "5"}
    assert "tolerance" in experiment.notices[0]


def test_a_missing_column_names_the_table_and_the_columns_that_are_not_used(tmp_path):
    told = refusal(tmp_path, "rate,holding,lead time (weeks)\n1,1,2\n3,1,4\n")
    assert told.startswith(f"{tmp_path / 'parts.csv'}: has no column transit")
    assert "'lead time (weeks)'" in told and "experiment.yaml" not in told and "\n" not in told


def test_one_mistake_in_many_rows_is_told_once(tmp_path):
    told = refusal(
        tmp_path, "rate,transit,holding\n" + "".join(f"1,-{n},1\n" for n in range(1, 99))
    )
    assert "\n" not in told and told.endswith("not -1 (and likewise in rows 3 to 99)")


WIDER = """\
rate,transit,holding,Batch,Order cost,MinimumOrder,rate_cv,PartialOrders,OrderSize,On hand,Location
2,1 2,1 1,4 8,5,2.5,30%,yes,"{mean: 3, sd: 2}",6 0,A-12
"""


def test_version_2_reads_the_columns_of_the_wider_model(tmp_path):
    experiment = load(tmp_path, WIDER, more=V2)
    (case,) = experiment.cases
    wider = {"batch": [4, 8], "order_cost": 5, "minimum_order": 3, "rate_cv": 0.3}
    sizes = {"partial_orders": True, "order_size": {"mean": 3, "sd": 2}}
    plain = ss.Chain(2, [1, 2], [1, 1], 0, lost_sale_cost=10, time_unit="day")
    assert case.chain == plain.replace(**wider, **sizes)
    assert case.position == ((6, 0), (0, 0), (0, 0))
    assert (experiment.unused_columns, case.extra) == (["Location"], {"location": "A-12"})
    assert "a fraction is rounded up (1 in all: row 2)" in experiment.notices[0]


def test_version_1_carries_them_along_and_says_how_to_use_them(tmp_path):
    experiment = load(tmp_path, WIDER)
    (case,), (notice,) = experiment.cases, experiment.notices
    assert (case.chain.features, case.position, case.extra["Batch"]) == (set(), None, "4 8")
    assert "'Batch', 'Order cost'" in notice and "`version: 2`" in notice
    assert len(experiment.unused_columns) == 8
    asked_for = load(tmp_path, WIDER, more="columns: {batch: Batch}").cases[0].chain
    assert (asked_for.batch, asked_for.order_cost) == ((4, 8), (0, 0))


def test_a_batch_may_be_left_blank_or_to_the_search(tmp_path):
    table = "rate,transit,holding,batch_2\n1,1 1 1,1 1 1,Best\n1,1 1,1 1,5\n1,1,1,\n"
    first, second, third = (case.chain for case in load(tmp_path, table, more=V2).cases)
    assert (first.open_batches, second.batch, third.batch) == ((1,), (1, 5), (1,))


def test_a_tree_fits_in_one_row(tmp_path):
    table = "rate,transit,holding,stages,supplied_by,margin,unit_value\n"
    table += "1 2 0,1 1 4,2 2 1,a b c,c c -,40%,50"
    chain = load(tmp_path, table, more=V2).cases[0].chain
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
    experiment = load(tmp_path, table, more=V2)
    assert [case.position.on_hand for case in experiment.cases] == [(-2, 9), (-3, 0), (0,)]
    notices = "\n".join(experiment.notices)
    assert "below 0 counts as units owed (2 in all: a, b)" in notices
    assert "is read as 0 (1 in all: row 3)" in notices
    assert "a batch of 0 means that there is none (1 in all: row 2)" in notices
    a = experiment.cases[0]
    assert [step.order_now for step in actions(a.chain, a.policy.stock, a.position)] == [6, 1]
