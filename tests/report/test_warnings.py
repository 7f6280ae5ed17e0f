"""What the summary says where only a part of a run has figures, or figures worth having."""

import re
import shutil

import openpyxl
import pytest

from serialsim.io.results.tables import interval_columns
from serialsim.report.page import write_report
from tests.experiment.support import rows, write
from tests.report.support import cost, edit_table, put, run, said

pytestmark = pytest.mark.usefixtures("blank_charts")

EXACT = {"methods": ["exact"]}


def parts(folder, table, **fields):
    write(folder, table, "parts.csv")
    return run(folder, version=2, cases="parts.csv", **EXACT | fields)


@pytest.fixture
def plan(planned, tmp_path):
    return shutil.copytree(planned, tmp_path / "out")


def test_a_part_that_never_sold_has_a_guarantee_if_it_cannot_sell(plan):
    (row,) = (row for row in rows(plan) if (row["case"], row["chosen_by"]) == ("1.10", "exact"))
    assert (row["stock"], row["guarantee"]) == ("0", "none" if float(row["rate"]) else "global")


def test_doubts_about_a_what_if_or_the_check_are_cautions(plan):
    edit_table(plan, "what_if", doubts="The start decides it.")
    edit_table(plan, "part_checks", doubts="The start decides it.")
    text = said(plan)
    assert "! The what-if “busy” failed the simulation's own checks" in text
    assert "! The check against the history rests on a simulation that failed" in text


def test_a_what_if_without_a_guarantee_says_so(tmp_path):
    out = parts(tmp_path, "case,rate\na,2\nb,3\n", what_if={"busy": {"rate": "x2"}})
    edit_table(out, "what_if", guarantee="none")
    assert "no guarantee in 2 cases, so planning again may gain more" in said(out)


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
    out = run(tmp_path, {"unit_value": [3]}, version=2, stock=[2], search=over, **EXACT)
    (row,) = rows(out, "plan")
    assert float(row["value_change"]) == float(row["best_value"]) - 2 * 3


def test_the_orders_of_a_grid_are_not_added_up(tmp_path):
    text = said(run(tmp_path, on_hand=[1], grid={"rate": [1, 2]}, **EXACT))
    assert "Order now" in text and "What to order now" not in text


def test_a_fraction_of_excess_is_not_shown_as_0(tmp_path):
    text = said(run(tmp_path, task="evaluate", stock=[3], on_hand=[3.4], **EXACT))
    assert re.search(r"0\.4 +3 +3\.4 ", text)


def test_a_frontier_shows_what_was_chosen_with_each_stock(tmp_path):
    search = {"over": {"transit_1": [1, 0.5]}}
    out = run(tmp_path, search=search, frontier={"fill_rate": [0.9]}, **EXACT)
    assert re.search(r"90% +\d+ +\{transit_1: 0.5\}", said(out))


def test_a_small_cost_keeps_two_digits_beside_a_large_one(tmp_path):
    out = run(tmp_path, stock=[0], **EXACT)
    costs = [(1.427, 1.424, 1.429), (1058, 1035, 1082)]
    columns = [dict(zip(interval_columns("cost"), ends, strict=True)) for ends in costs]
    put(out, "results", [row | cells for row, cells in zip(rows(out), columns, strict=True)])
    assert "cuts the cost from 1,060 to 1.4 per" in said(out)


def test_a_warning_about_the_input_stands_at_the_top_and_in_the_workbook(plan):
    notice = {"case": "", "kind": "warning", "place": "", "text": "sales rise each winter"}
    put(plan, "notices", [notice, notice | {"kind": "note", "text": "blanks are zeros"}])
    assert "\n! Sales rise each winter.\n" in said(plan)
    write_report(plan)
    about = [text for (text,) in openpyxl.load_workbook(plan / "plan.xlsx")["About"].values]
    assert about.count("Sales rise each winter.") == about.count("Blanks are zeros.") == 1


def test_a_grids_own_column_is_not_called_unused(tmp_path):
    out = run(tmp_path, task="evaluate", grid={"stock": [[1], [2]]}, **EXACT)
    assert "grid_stock" in rows(out)[0] and "not used" not in said(out)


def test_the_cheapest_case_is_found_in_one_time_unit(tmp_path):
    grid = {"time_unit": ["day", "week"]}
    out = run(tmp_path, {"holding": ["1/day"]}, task="evaluate", stock=[2], grid=grid, **EXACT)
    weekly = 7 * cost(2, penalty=0) + cost(2) - cost(2, penalty=0)
    assert f"from {weekly / 7:.3f} to {cost(2):.3f} per day" in said(out)
    assert "The cheapest case is “time_unit=week”" in said(out)


def test_a_record_that_is_named_like_a_field_is_not_taken_for_it(tmp_path):
    hook = "def accepts(self, quote):\n  self.record('demand')\n  return True"
    write(tmp_path, f"import serialsim as ss\nclass C(ss.Customer):\n {hook}", "mine.py")
    short = {"methods": ["simpy"], "simulation": {"customers": 500}}
    out = run(tmp_path, {"customer": "mine.py:C"}, task="evaluate", stock=[2], **short)
    assert float(rows(out)[0]["tally_demand"]) == pytest.approx(2)
    assert "Demand class" not in said(out)


def test_a_stock_that_beats_the_best_by_missing_the_target_is_explained(tmp_path):
    chain = {"tolerance": "inf", "lost_sale_cost": None, "backorder_cost": 1}
    text = said(run(tmp_path, chain, stock=[2], target={"fill_rate": 0.9}, **EXACT))
    assert "costs less than the best may miss the target" in text
