"""What is said of orders, trees, users' own measures, and of answers that are in doubt."""

import math
import re
import shutil

import pytest

from serialsim.report.blocks import TreePicture
from serialsim.report.page import write_report
from serialsim.report.run_results import RunResults, records
from serialsim.report.sections.picture import picture_blocks
from tests.experiment.support import rows, write
from tests.report.support import QUICK, Page, dealers, edit_table, run, said

pytestmark = pytest.mark.usefixtures("blank_charts")

EXACT = {"methods": ["exact"]}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run(tmp_path_factory.mktemp("original"), stock=[2], **EXACT)


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def tree_in(out):
    results = RunResults.read(out)
    blocks = picture_blocks(results, *records(results.answers))
    return next(block for block in blocks if isinstance(block, TreePicture))


@pytest.mark.parametrize(
    ("inputs", "assumed"),
    [
        ({}, "Every customer takes one unit."),
        ({}, "The rate of demand is taken as known exactly."),
        ({"order_size": "4"}, "the same number of units, and an order is bought whole or not"),
        ({"order_size": "{mean: 4}", "partial_orders": "true"}, "part of an order is accepted"),
        ({"rate_cv": "0.3"}, "it may well be 30% off"),
        ({"gap_cv": "2"}, "in bursts"),
        ({"tolerance": "inf"}, "Everybody waits"),
        ({"minimum_order": "1 12"}, "keeping to its batch and minimum"),
        ({"demand": "mine.py:Mine"}, "as your own Demand class says"),
    ],
)
def test_the_demand_model_is_named_in_plain_words(out, inputs, assumed):
    edit_table(out, "results", **inputs)
    assert assumed in said(out)


def test_with_order_sizes_service_is_counted_in_units(tmp_path):
    """The Kaufman–Roberts case, in which 0.561919 of 3.4 units are lost."""
    chain = {"transit": [1.5], "tolerance": 0.4}
    chain["order_size"] = {"values": [1, 2, 5], "weights": [6, 3, 1]}
    page = Page(run(tmp_path, chain, task="evaluate", stock=[8], **EXACT))
    assert "loses 16.5% of the units asked for" in page.headline
    assert page.texts["dt"][1:] == ["Units lost", "Fill rate"]


def test_a_chosen_batch_is_part_of_the_answer(tmp_path):
    """The textbook (R, Q) case, whose best is stock 4 and batch 5."""
    chain = {"rate": 1.5, "transit": [2], "holding": [20], "tolerance": "inf"}
    chain |= {"backorder_cost": 150, "order_cost": 100, "batch": "best"}
    text = said(run(tmp_path, chain, **EXACT))
    assert "The base stock is 4 at stage 1. The search also chose batches of 5 at stage 1." in text
    assert re.search(r"Ordering +30\.0\n", text)


def test_a_users_charges_records_and_choices_are_shown(tmp_path):
    source = """
        import serialsim as ss

        class Paying(ss.Customer):
            fee = 1.0

            def accepts(self, wait):
                self.charge("fee", self.fee)
                self.record("seen_share", float(wait == 0))
                return wait == 0
    """
    write(tmp_path, source, "mine.py")
    search = QUICK["search"] | {"over": {"customer.fee": [3, -1]}}
    out = run(tmp_path, {"customer": "mine.py:Paying"}, **QUICK | {"search": search})
    text = said(out)
    assert "The search also chose customer.fee = -1." in text
    assert re.search(r" fee +-2\.0", text)
    ends = re.search(r"seen_share per time unit +\S+ \((\S+) to (\S+)\)", text).groups()
    low, high = map(float, ends)
    assert abs((low + high) / 2 - 2 * (1 - 4 / 109)) < high - low < 0.1  # Erlang B(5, 2)


def test_without_a_guarantee_the_gaps_are_given_in_money_rounded_up(out):
    edit_table(out, "results", guarantee="none", gap=12.01, move_gap=0.3401, customers=1000)
    text = said(out)
    assert "no other stock could save more than 13 per time unit" in text
    assert "no single move of some units could save more than 0.35 per time unit" in text


def test_a_failed_self_check_leads_the_page_and_has_no_interval(out):
    ends = {"cost_low": 0, "cost_high": math.inf}
    edit_table(out, "results", doubts="The start decides it.", guarantee="none", **ends)
    edit_table(out, "plan", saving_low=-math.inf, saving_high=math.inf)
    write_report(out)
    page = Page(out)
    assert page.headline.startswith("These figures failed a check.")
    assert "may not beat today's" in page.headline
    assert page.texts["li"][0] == "Do not rely on these figures. The start decides it."
    assert page.texts["small"][0] == "no interval can be given"
    assert not re.search(r"\binf\b", page.text)


def test_a_tree_is_drawn_with_each_dealer_under_its_depot(tmp_path):
    (factory,) = tree_in(dealers(tmp_path, 7, depots=2)).roots
    drawn = {d.stage.name: [(end.name, end.stock) for end in d.ends] for d in factory.branches}
    assert (factory.stage.name, factory.stage.stock) == ("factory", 11)
    assert drawn == {
        f"depot {depot}": [(f"dealer {n}", n % 3) for n in range(depot, 7, 2)] for depot in (0, 1)
    }


def test_a_deep_tree_loses_no_stage(tmp_path):
    chain = {"supplied_by": [3, 3, *range(4, 31), None], "rate": [1, 1] + [0] * 28}
    chain |= {"transit": [0.1] * 30, "holding": [1] * 30, "tolerance": "inf"}
    page = Page(run(tmp_path, chain, task="evaluate", stock=[0] * 30, **EXACT))
    assert sorted(page.texts["b"]) == sorted(f"stage {n}" for n in range(1, 31))
    assert page.texts["small"].count("from stage 3") == 2


def test_what_sharing_saves_is_stated_with_its_interval(tmp_path):
    chain = {"supplied_by": [3, 3, None], "rate": [2, 2, 0], "transit": [0.1, 0.1, 2]}
    out = run(
        tmp_path, chain | {"holding": [2, 2, 1], "lost_sale_cost": 20}, earmarked=True, **QUICK
    )
    (plan,) = rows(out, "plan")
    told = re.search(r"Sharing the stock saves \S+ \((\S+) to (\S+)\)", said(out))
    low, high = map(float, told.groups())
    assert 0 < low <= float(plan["sharing_saving_low"]) < float(plan["sharing_saving_high"]) <= high
