"""What a planner is told: the promise, the orders, the saving and the reasons for each part."""

import re
import shutil

import pytest
from matplotlib.figure import Figure

from serialsim.report.run_results import RunResults
from serialsim.report.total_charts import source_charts
from tests.experiment.support import rows
from tests.report.support import SALES, Page, cost, put, run, said, write_csv

pytestmark = pytest.mark.usefixtures("blank_charts")


@pytest.fixture
def out(planned, tmp_path):
    return shutil.copytree(planned, tmp_path / "out")


def test_the_summary_tells_how_the_files_were_read(out):
    text = said(out)
    assert "Columns that were not used: “Buyer”." in text
    assert "understate demand" in text
    assert "1 part has no demand, so all its stock is excess: 5 units, worth €600" in text
    assert "no guarantee" not in text.lower()


def test_orders_and_excess_follow_from_the_stock_on_hand(out):
    ordered = [int(row["order_now"]) for row in rows(out, "orders")]
    assert [units > 0 for units in ordered] == [True, True, False]
    assert f"Order {sum(ordered)} units of 2 parts" in said(out)
    assert "you have 5 units of 1 part, worth €600" in said(out)


@pytest.mark.parametrize(
    ("low", "high", "effect"),
    [(612, 9230, "saves about €7,500 per month."), (-900, 9230, "but might save nothing.")],
)
def test_the_headline_has_the_range_that_allows_for_demand(out, low, high, effect):
    figures = {"saving": (7486, 7482, 7490), "saving_range": (7486, low, high)}
    totals = [row for row in rows(out, "totals") if row["measure"] not in figures]
    totals += [dict(zip(totals[0], (n, *own), strict=True)) for n, own in figures.items()]
    put(out, "totals", totals)
    text = said(out)
    assert text.splitlines()[0].endswith(effect)
    assert re.search(r"Saving per month +€7,500 \(.* to 9,300\)", text) and "7,48" not in text


def test_without_that_range_the_simulations_narrow_interval_is_not_shown(out):
    totals = [
        row
        for row in rows(out, "totals")
        if not row["measure"].startswith(("saving", "cost_range"))
    ]
    put(out, "totals", [*totals, {"measure": "saving", "value": 7486, "low": 7482, "high": 7490}])
    text = said(out)
    assert "saves about €7,500 per month" in text and "7,48" not in text
    assert "No range here allows for uncertain demand" in text


@pytest.mark.parametrize(
    ("measure", "delivered", "warning"),
    [
        ("cost", 110, None),
        ("cost", 150, "the plan cost 1.5 times what it promised"),
        ("saving", 8, "the plan saved less than half"),
    ],
)
def test_promised_stands_beside_delivered_and_a_broken_promise_is_flagged(
    out, measure, delivered, warning
):
    row = rows(out, "check")[0] | {"measure": measure, "promised": 100, "delivered": delivered}
    put(out, "check", [row | {"moving_average": 90}])
    text = said(out)
    assert re.search(rf"per month \(€\) +100 +{delivered} +90\n", text)
    assert f"last 4 months, the {measure} was €{delivered} per month" in text
    assert warning in text if warning else "Treat it with care" not in text


def test_flagged_parts_are_counted_by_their_flags(out):
    flags = {"007": "rising; seasonal", "=A1": "rising", "1.10": ""}
    put(out, "plan", [row | {"flag": flags[row["case"].strip("'")]} for row in rows(out, "plan")])
    text = said(out)
    assert "forecast of 2 parts deserves a look" in text and "Rising: 2 parts." in text
    assert "Seasonal: 1 part. 007" in text


def test_each_part_has_its_history_and_its_reasons(out):
    stories = Page(out).stories
    assert stories["007"][1] == " ".join(map(str, SALES["007"]))
    assert stories["=A1"][1] == "0*3 8 0*2 7 0*3 9 0"
    assert re.search(r"lead time is 14 days\..*less in holding", stories["007"][0])
    assert re.search(r"more in holding and €[\d.]+ less in lost sales", stories["=A1"][0])
    assert "no demand" in stories["1.10"][0]
    forecast = [float(row["units"]) for row in rows(out, "forecast") if row["case"] == "007"]
    on_hand = [float(row["on_hand_1"]) for row in rows(out, "projection") if row["case"] == "007"]
    for drawn, means in zip(stories["007"][2:], (forecast, on_hand), strict=True):
        assert means and [mean for mean, _, _ in drawn] == pytest.approx(means, rel=0.005)


def test_a_plan_leaves_out_what_says_nothing(out):
    text = Page(out).text
    assert "Why patience matters" not in text and "Guarantee" not in text
    assert "long-run" not in text and "steady rate" not in text


def test_a_what_if_is_shown_with_its_changes_and_its_gain(out):
    (line,) = (line for line in said(out).splitlines() if "busy (rate: x2)" in line)
    gain = float(rows(out, "what_if")[0]["gain"])
    assert gain > 0 and float(line.split()[-1]) == float(f"{gain:.2g}")  # a forecast


@pytest.mark.parametrize("task", ["evaluate", "optimize"])
def test_a_part_without_demand_is_excess_stock(tmp_path, task):
    write_csv(tmp_path / "parts.csv", [{"case": "a", "rate": 2}, {"case": "idle", "rate": 0}])
    text = said(run(tmp_path, task=task, stock=[3], cases="parts.csv", methods=["exact"]))
    assert "1 case has no demand, so all its stock is excess: 3 units (idle)." in text


def test_without_todays_stock_a_part_tells_what_it_costs(tmp_path):
    write_csv(
        tmp_path / "parts.csv", [{"case": "a", "holding": 1}, {"case": "dear", "holding": 99}]
    )
    stories = Page(run(tmp_path, cases="parts.csv", methods=["exact"])).stories
    holding = cost(5, penalty=0)
    assert f"{holding:.1f} in holding and {cost(5) - holding:.2f} in lost sales" in stories["a"][0]
    assert "20 in lost sales per time unit. No stock was found" in stories["dear"][0]


def test_totals_add_up_the_stages_of_one_name_wherever_they_stand(tmp_path):
    parts = [("a", "shop depot", "1 20"), ("b", "kiosk shop depot", "3 40 500")]
    parts = [
        {"case": case, "stages": stages, "stock": stock}
        | dict.fromkeys(["transit", "holding"], " ".join("1" * len(stock.split())))
        for case, stages, stock in parts
    ]
    write_csv(tmp_path / "parts.csv", parts)
    out = run(tmp_path, {"tolerance": "inf"}, task="evaluate", cases="parts.csv", methods=["exact"])
    sums = re.findall(r"  at (\w+) +([\d,]+)", said(out))
    assert sums == [("shop", "41"), ("depot", "520"), ("kiosk", "3")]


def test_the_saving_is_split_by_kind_and_by_case_in_one_time_unit(tmp_path):
    parts = [
        {"case": "a", "time_unit": "week", "stock": 9},
        {"case": "b", "time_unit": "day", "stock": 2},
    ]
    write_csv(tmp_path / "parts.csv", parts)
    results = RunResults.read(run(tmp_path, cases="parts.csv", methods=["exact"]))

    def savings(**chain):
        return [7 * (cost(2, **chain) - cost(5, **chain)), cost(9, **chain) - cost(5, **chain)]

    whole, holding = sum(savings()), sum(savings(penalty=0))
    expected = [[holding, whole - holding, whole], savings()]
    for chart, amounts in zip(source_charts(results), expected, strict=True):
        chart.draw(axes := Figure().add_subplot())
        assert [bar.get_width() for bar in axes.patches] == pytest.approx(amounts)
