import pytest

from tests.io.experiment.histories import CHAIN, COLUMNS, SHEET, lines, units_a_week
from tests.io.experiment.support import V2, load


def test_an_item_list_is_joined_to_the_history_by_name(tmp_path):
    lines(tmp_path, "a,{},2,10", "unlisted,{},5,30")
    table = "SKU,Cost,rate\nnew,5,4\na,12,\nidle,7,\n"
    experiment = load(tmp_path, table, CHAIN, COLUMNS + "history: sales.csv")
    assert units_a_week(experiment) == pytest.approx({"new": 4, "a": 14, "idle": 0}, rel=0.1)
    assert [case.chain.unit_value[0] for case in experiment.cases] == [5, 12, 7]
    assert [case.fit is None for case in experiment.cases] == [True, False, False]
    assert "parts that only the history names are left out: 1" in experiment.history.notes
    assert "given a rate: new" in experiment.notices[-1]


def test_a_part_that_has_no_price_anywhere_is_left_out_and_counted(tmp_path):
    lines(tmp_path, "a,{},2,10")
    experiment = load(tmp_path, "case,stock\nb,1\na,4\n", CHAIN, "history: sales.csv")
    assert [(case.name, case.chain.unit_value) for case in experiment.cases] == [("a", (10,))]


def test_an_order_size_that_is_given_is_kept(tmp_path):
    lines(tmp_path, "a,{},2,10")
    experiment = load(tmp_path, "", CHAIN[:-1] + ", order_size: 7}", "history: sales.csv")
    chain = experiment.cases[0].chain
    assert (chain.order_size.constant, chain.rate) == (7, pytest.approx(2, rel=0.1))
    assert experiment.unfitted == ("order_size",)


def test_each_location_gets_its_own_sales(tmp_path):
    lines(tmp_path, "p,south,{},5", "p,north,{},1", header="case,location,time,quantity")
    table = "case,location,supplied_by,unit_value\np,north,depot,9\np,depot,,8\np,south,depot,9\n"
    chain = load(tmp_path, table, CHAIN, V2 + "history: sales.csv").cases[0].chain
    units = [chain.rate * group.share * group.order_size.mean for group in chain.segments]
    assert (chain.sellers, units) == ((0, 2), pytest.approx([7, 35], rel=0.15))


def test_a_grid_shares_each_parts_fit_and_goes_unchecked(tmp_path):
    experiment = load(tmp_path, SHEET, CHAIN, COLUMNS + "history: true\ngrid: {tolerance: [0, 1]}")
    rates = list(units_a_week(experiment).values())
    assert rates[0] == rates[1] < rates[2] == rates[3]
    assert experiment.history.cases == tuple(case.name for case in experiment.cases)
    assert not experiment.check and "not checked" in experiment.notices[-1]


@pytest.mark.parametrize(("more", "within"), [("", 0.01), ("search: {within: 0.2%}", 0.002)])
def test_a_search_is_no_finer_than_a_fit_deserves_unless_asked(tmp_path, more, within):
    lines(tmp_path, "a,{},1,10")
    experiment = load(tmp_path, "", CHAIN, f"history: sales.csv\n{more}")
    assert experiment.settings.search_options.within == within
