"""What the summary says where only a part of a run has figures, or figures worth having."""

import re

import pytest

from tests.experiment.support import rows, write
from tests.report.support import edit_table, run, said, sales_plan


def parts(folder, table, **fields):
    write(folder, table, "parts.csv")
    return run(folder, version=2, cases="parts.csv", **{"methods": ["exact"]} | fields)


@pytest.fixture
def plan(tmp_path):
    return sales_plan(tmp_path)


def test_a_part_that_never_sold_has_a_guarantee_if_it_cannot_sell(plan):
    (row,) = (row for row in rows(plan) if (row["case"], row["chosen_by"]) == ("1.10", "exact"))
    assert (row["stock"], row["guarantee"]) == ("0", "none" if float(row["rate"]) else "global")


def test_doubts_about_a_what_if_or_the_check_are_cautions(plan):
    edit_table(plan, "what_if", doubts="The start decides it.", guarantee="none")
    edit_table(plan, "part_checks", doubts="The start decides it.")
    text = said(plan)
    assert "! The what-if “busy” failed the simulation's own checks" in text
    assert "! The check against the history rests on a simulation that failed" in text
    assert "no guarantee in 2 parts, so planning again may gain more" in text


def test_a_what_if_whose_limit_is_out_of_reach_says_so(tmp_path):
    out = parts(tmp_path, "case,rate\na,2\n", what_if={"busy": {"rate": "x2"}})
    edit_table(out, "what_if", case="", status="overall: cannot be met")
    assert "“busy” has no figures: overall: cannot be met." in said(out)


def test_an_overall_target_for_parts_without_demand(tmp_path):
    out = parts(tmp_path, "case,rate\na,0\nb,0\n", overall={"fill_rate": "95%"})
    assert said(out).startswith("Over 2 cases, the best stock found is 0 units")


def test_losses_are_not_set_against_those_of_other_parts(tmp_path):
    assert "% today" in said(parts(tmp_path, "case,rate,stock\na,2,1\nb,5,1\n"))
    assert "% today" not in said(parts(tmp_path, "case,rate,stock\na,2,1\nb,5,\n"))


def test_a_part_without_demand_does_not_flatter_an_approximation(tmp_path):
    quick = {"simulation": {"customers": 5000}, "search": {"within": 0.05}}
    methods = ["simulation", "reduced-state"]
    out = parts(tmp_path, "case,rate\na,2\nb,0\n", task="compare", methods=methods, **quick)
    assert {row["cases"] for row in rows(out, "comparison_summary")} == {"1"}
    assert "Simulation judged 1 case." in said(out)


def test_stock_that_is_kept_without_demand_is_not_called_excess(tmp_path):
    text = said(parts(tmp_path, "case,rate,stock,on_hand\na,2,3,3\nb,0,5,4\n", task="evaluate"))
    assert "no demand for b, yet the orders and the excess keep to a base stock of 5 units" in text
    assert "is excess" not in text


def test_the_change_in_value_allows_for_a_chosen_price(tmp_path):
    over = {"over": {"unit_value": [[7], [8]]}}
    out = run(tmp_path, {"unit_value": [3]}, version=2, stock=[2], methods=["exact"], search=over)
    (row,) = rows(out, "plan")
    assert float(row["value_change"]) == float(row["best_value"]) - 2 * 3


def test_the_orders_of_a_grid_are_not_added_up(tmp_path):
    text = said(run(tmp_path, on_hand=[1], grid={"rate": [1, 2]}, methods=["exact"]))
    assert "Order now" in text and "What to order now" not in text


def test_a_fraction_of_excess_is_not_shown_as_0(tmp_path):
    text = said(run(tmp_path, task="evaluate", stock=[3], on_hand=[3.4], methods=["exact"]))
    assert re.search(r"0\.4 +3 +3\.4 ", text)


def test_a_frontier_shows_what_was_chosen_with_each_stock(tmp_path):
    search = {"over": {"transit_1": [1, 0.5]}}
    out = run(tmp_path, search=search, frontier={"fill_rate": [0.9]}, methods=["exact"])
    assert re.search(r"90% +\d+ +\{transit_1: 0.5\}", said(out))
