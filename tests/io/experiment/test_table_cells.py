import pytest

import serialsim as ss
from tests.io.experiment.support import SHARED, V2, load, refusal
from tests.io.tables.support import xlsx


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


def test_a_headers_unit_is_never_dropped(tmp_path):
    assert "header's unit" in refusal(tmp_path, "rate,transit (weeks),holding\n1,[2],1\n")


@pytest.mark.parametrize(
    ("transit", "cell", "unit_value"),
    [
        ("1", "1 250,00", (1250,)),
        ("1 1", "12 000", (12000, 12000)),
        ("1 1", "1\u00a0250,00", (1250, 1250)),
        ("1 1", "250 100", (250, 100)),
        ("1 1", "1 250,00", None),
        ("1 1", "€ 15 300", None),
    ],
)
def test_a_space_between_thousands_never_makes_two_values(tmp_path, transit, cell, unit_value):
    table = f"rate;transit;holding rate;Unit value\n1;{transit};20%;{cell}\n"
    if unit_value:
        assert load(tmp_path, table).cases[0].chain.unit_value == unit_value
    else:
        assert "could be one number or 2; write 1" in refusal(tmp_path, table)


@pytest.mark.parametrize(
    ("header", "cell", "time_unit", "cost", "remark"),
    [
        ("Holding rate (%)", (0.25, "0%"), "day", 8.8, None),
        ("Holding rate (%)", 0.25, "day", 8.008, "less than 1%"),
        ("holding", (1, "0%"), "day", 8.8, "holding is no share"),
        ("holding", (7, '0 "per week"'), "day", 8.8, None),
        ("holding", (1, '0 "per week"'), "null", 8.8, "there is no time_unit"),
    ],
)
def test_a_number_format_counts_or_gets_a_warning(tmp_path, header, cell, time_unit, cost, remark):
    xlsx(tmp_path, [["rate", "transit", header], [2, 1, cell]])
    chain = f"{{time_unit: {time_unit}, tolerance: 0, lost_sale_cost: 10, unit_value: 1460}}"
    experiment = load(tmp_path, "", chain, "cases: parts.xlsx")
    assert ss.evaluate(experiment.cases[0].chain, [2], "exact").cost == pytest.approx(cost)
    assert [remark in notice for notice in experiment.notices] == [True] * bool(remark)


ANY_LENGTH = SHARED[:-1] + ", rate: 1, unit_value: 10, holding_rate: 20%}"


@pytest.mark.parametrize(
    ("cell", "holding", "days"),
    [
        ("1 day 12 hours", "1", [1.5]),
        ("1 day, 12 hours", "1", [1.5]),
        ("2w 3d", "1", [17]),
        ("+02 12:00:00", "1", [2.5]),
        ("1 week 2 days 12:00:00", "1", [9.5]),
        ("1 440 minutes", "1", [1]),
        ("1 day 12 hours", "1 1", [1, 0.5]),
        ("1 day 12 hours 2 weeks", "1 1", [1.5, 14]),
    ],
)
def test_the_other_lists_tell_one_time_from_two(tmp_path, cell, holding, days):
    experiment = load(tmp_path, f"rate\ttransit\tholding\n1\t{cell}\t{holding}")
    assert (list(experiment.cases[0].chain.transit), experiment.notices) == (days, [])


@pytest.mark.parametrize("cell", ["1 day 12 hours", "1d 12h", "1 12:00:00"])
def test_a_time_in_two_units_is_never_two_stages_without_a_word(tmp_path, cell):
    experiment = load(tmp_path, f"transit\n{cell}", ANY_LENGTH)
    assert experiment.cases[0].chain.transit == (1, 0.5)
    assert "is read as two stages" in experiment.notices[0]
    told = refusal(tmp_path, f"transit\n{cell}", ANY_LENGTH, V2)
    assert "row 2, column transit" in told and "the times of 2 stages, or of 1; write" in told


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("1 day; 12 hours", (1, 0.5)),
        ("3 days 2 weeks", (3, 14)),
        ("1 week 10 days", (7, 10)),
        ("1.5 days 12 hours", (1.5, 0.5)),
    ],
)
def test_what_can_only_be_a_list_needs_no_word(tmp_path, cell, days):
    experiment = load(tmp_path, f"case,transit\na,{cell}", ANY_LENGTH, V2)
    assert (experiment.cases[0].chain.transit, experiment.notices) == (days, [])


def test_a_transit_that_may_be_in_thousands_gets_a_warning(tmp_path):
    (notice,) = load(tmp_path, "transit (minutes)\n1 440", ANY_LENGTH).notices
    assert "not as thousands" in notice


def test_a_cell_for_one_time_adds_up_its_units(tmp_path):
    table = "transit_1,tolerance\n1 week and 2 days,1 day 12 hours"
    chain = load(tmp_path, table, ANY_LENGTH).cases[0].chain
    assert (chain.transit, chain.tolerance.constant) == ((9,), 1.5)


@pytest.mark.parametrize("header", ["target lost share (%)", "rate_cv (%)"])
def test_a_fraction_under_a_percent_header_gets_a_warning(tmp_path, header):
    (notice,) = load(tmp_path, f"transit,{header}\n1,0.02", ANY_LENGTH, V2).notices
    assert "is read as less than 1%" in notice
