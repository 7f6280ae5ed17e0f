import pytest

import serialsim as ss
from serialsim.experiment.reading.loading import load_experiment
from tests.experiment.support import write

SHARED = "{time_unit: day, tolerance: 0, lost_sale_cost: 10}"


def load(folder, table, chain=SHARED, more=""):
    write(folder, table, "parts.csv")
    return load_experiment(
        write(folder, f"task: optimize\nchain: {chain}\ncases: parts.csv\n{more}")
    )


def refusal(*arguments, **options):
    with pytest.raises(ss.InputError) as refused:
        load(*arguments, **options)
    return str(refused.value)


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


def test_cells_take_mappings_flags_names_and_targets(tmp_path):
    table = """\
    case,rate,transit,holding,tolerance,pipeline_cost,stages,target,target_lost_share,Buyer
    007,1,1,1,"{values: [0, inf], weights: [1, 3]}",Yes,shop,{stockout_probability: 0.1},,Ann
    NA,1,1 2,1 1,inf,0,"big shop, depot",,2%,
    """
    first, second = load(tmp_path, table).cases
    assert (first.name, second.name, first.extra) == ("007", "NA", {"Buyer": "Ann"})
    assert first.chain.tolerance.weights == (0.25, 0.75)
    assert (first.chain.pipeline_cost, second.chain.pipeline_cost) == (True, False)
    assert (first.chain.stages, second.chain.stages) == (("shop",), ("big shop", "depot"))
    assert (first.target.measure, second.target.limit) == ("stockout_probability", 0.02)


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


def test_a_headers_unit_is_never_dropped(tmp_path):
    assert "header's unit" in refusal(tmp_path, "rate,transit (weeks),holding\n1,[2],1\n")


def test_a_near_miss_of_a_column_is_carried_with_a_warning(tmp_path):
    experiment = load(tmp_path, "rate,transit,holding,tolerence\n1,1,1,5\n")
    assert experiment.cases[0].extra == {"tolerence": "5"}
    assert "tolerance" in experiment.notices[0]
