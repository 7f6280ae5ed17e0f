import pytest

from tests.io.experiment.support import load


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("", "target: {lost_share: 98%}"),
        ("", "overall: {fill_rate: 5%}"),
        ("", "frontier: {lost_unit_share: [90%, 99%]}"),
        ("target_stockout_probability\n2%\n95%\n", ""),
    ],
)
def test_a_target_the_wrong_way_round_gets_a_warning(tmp_path, table, more):
    chain = "{rate: 1, transit: [1], holding: [1], tolerance: 0}"
    (notice,) = load(tmp_path, table, chain, more).notices
    assert "very poor service" in notice


def test_a_column_of_currencies_gets_a_warning_if_it_has_two(tmp_path):
    table = "rate,transit,holding,Currency\n1,1,1,EUR\n1,1,1,"
    assert "mixes EUR and USD" in load(tmp_path, table + "USD").notices[0]
    assert load(tmp_path, table + "€").notices == []


@pytest.mark.parametrize(
    ("header", "cells", "more", "told"),
    [
        ("WAERS", ["EUR", "USD"], "", "mixes EUR and USD"),
        ("Crcy", ["USD", "USD"], "currency: EUR", "mixes EUR and USD"),
        ("Unit", ["days", "Wochen"], "", "names units of time"),
        ("Price unit", ["1", "100"], "", "if a price is for so many units"),
        ("Price unit", ["1", "1"], "", None),
        ("Unit", ["pcs", "h"], "", None),
        ("Country", ["KR", "DE"], "", None),
    ],
)
def test_a_column_that_says_what_the_figures_mean_gets_a_warning(
    tmp_path, header, cells, more, told
):
    table = f"rate,transit,holding,{header}" + "".join(f"\n1,1,1,{cell}" for cell in cells)
    notices = load(tmp_path, table, more=more).notices
    assert [told in notice for notice in notices] == [True] * bool(told)


def test_a_column_that_the_grid_overrides_gets_a_warning(tmp_path):
    table = "rate,transit,holding_rate,unit_value\n1,1,25%,10"
    (notice,) = load(tmp_path, table, more="grid: {holding: [[3]]}").notices
    assert "its holding_rate is not used, as the grid's holding takes its place" in notice
