import pytest

from tests.io.experiment.support import SHARED, load, refusal, settled, told_of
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
    assert (list(experiment.cases[0].chain.transit), told_of(experiment)) == (days, [])


@pytest.mark.parametrize("cell", ["1 day 12 hours", "1d 12h", "1 12:00:00"])
def test_a_time_in_two_units_is_never_two_stages_without_a_word(tmp_path, cell):
    told = refusal(tmp_path, f"transit\n{cell}", ANY_LENGTH)
    assert "row 2, column 'transit'" in told and "the times of 2 stages, or of 1; write" in told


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
    experiment = load(tmp_path, f"case,transit\na,{cell}", ANY_LENGTH)
    assert (experiment.cases[0].chain.transit, told_of(experiment)) == (days, [])


def test_a_cell_for_one_time_adds_up_its_units(tmp_path):
    table = "transit_1,tolerance\n1 week and 2 days,1 day 12 hours"
    chain = load(tmp_path, table, ANY_LENGTH).cases[0].chain
    assert (chain.transit, chain.tolerance.constant) == ((9,), 1.5)


@pytest.mark.parametrize(
    ("header", "cell", "time_unit", "choice"),
    [
        ("Holding rate (%)", (0.25, "0%"), "day", None),
        ("Holding rate (%)", 0.25, "day", 0),
        ("holding", (1, "0%"), "day", 0),
        ("holding", (0.25, "0%"), "day", 1),
        ("holding", (7, '0 "per week"'), "day", None),
    ],
)
def test_a_number_format_counts_or_is_a_doubt(tmp_path, header, cell, time_unit, choice):
    xlsx(tmp_path, [["rate", "transit", header], [2, 1, cell]])
    chain = f"{{time_unit: {time_unit}, tolerance: 0, lost_sale_cost: 10, unit_value: 1460}}"
    if choice is None:
        experiment = load(tmp_path, "", chain, "cases: parts.xlsx")
    else:
        more = "cases: parts.xlsx"
        line = refusal(tmp_path, "", chain, more).splitlines()[0].split("`")[1 + 2 * choice]
        experiment = load(tmp_path, "", chain, f"{more}\n{line}")
    assert experiment.cases[0].chain.holding == pytest.approx((1,))


def test_a_transit_that_may_be_in_thousands_is_refused(tmp_path):
    table = "transit (minutes)\n1 440"
    assert "could be the times of 2 stages, or of 1" in refusal(tmp_path, table, ANY_LENGTH)
    assert settled(tmp_path, table, ANY_LENGTH).cases[0].chain.transit == (1,)
    assert load(tmp_path, table + "\n5 10", ANY_LENGTH).cases[0].chain.size == 2


@pytest.mark.parametrize(("choice", "limit"), [(0, 0.02), (1, 0.0002)])
def test_fractions_under_a_percent_header_are_a_doubt(tmp_path, choice, limit):
    table = "transit,target lost share (%)\n1,0.02"
    (case,) = settled(tmp_path, table, ANY_LENGTH, choice=choice).cases
    assert case.target.limit == pytest.approx(limit)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("LT (working days)\n10", "{transit: LT}"),
        ("Lieferzeit Arbeitstage\n10", "{transit: Lieferzeit Arbeitstage}"),
        ("LT\n10", "{transit (business days): LT}"),
        ("transit\n10 working days", "{}"),
    ],
)
def test_five_working_days_are_a_week(tmp_path, table, columns):
    assert load(tmp_path, table, ANY_LENGTH, f"columns: {columns}").cases[0].chain.transit == (14,)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("unit_value,Price unit\n2000,1000\n2,1", "{}"),
        ("unit_value,Per\n200,100 PC\n2,each", "{price_unit: Per}"),
        ("Price per 100\n200\n200", "{unit_value: Price per 100}"),
        ("Price\n200\n200", "{unit_value (per 100): Price}"),
    ],
)
def test_a_price_for_many_units_is_divided(tmp_path, table, columns):
    cases = load(tmp_path, table, ANY_LENGTH[:-1] + ", transit: [1]}", f"columns: {columns}").cases
    assert [case.chain.unit_value for case in cases] == [(2,), (2,)]
