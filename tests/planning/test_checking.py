"""A plan from a history of 24 months, whose last 8 the check holds back."""

import numpy as np
import pytest

import serialsim as ss
from serialsim.io.results.reading import read_results
from tests.experiment.support import command, rows, write

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

CHAIN = "time_unit: month, transit: [1], holding: [1], unit_value: 20, lost_sale_cost: 10"
STEADY = np.random.default_rng(0).poisson([[2], [4], [6], [9], [0]], (5, 24))


def planned(folder, sales, more="", stock=14, task="optimize"):
    months = ",".join(f"{2023 + n // 12}-{n % 12 + 1:02}" for n in range(24))
    lines = (f"p{n}," + ",".join(map(str, units)) + "\n" for n, units in enumerate(sales))
    write(folder, f"case,{months}\n" + "".join(lines), "sales.csv")
    text = f"version: 2\ntask: {task}\ncases: sales.csv\nhistory: sales.csv\n{more}\n"
    text += f"chain: {{{CHAIN}, tolerance: 0, partial_orders: true}}\n"
    text += "" if "overall" in more else "search: {within: 0.02}\n"
    frame = ss.run(write(folder, text + f"stock: [{stock}]" * bool(stock)), folder, jobs=1)
    assert set(frame.status) == {"ok"}
    return folder


def by_measure(folder, table):
    found = read_results(folder).tables[table]
    return {row["measure"]: row for row in found.to_dict("records")}


@pytest.fixture(scope="module", autouse=True)
def without_the_report():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("serialsim.report.page.add_report", lambda folder: None)
        yield


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("steady"), STEADY)


@pytest.fixture(scope="module")
def boom(tmp_path_factory):
    return planned(tmp_path_factory.mktemp("boom"), STEADY * np.repeat([1, 3], [16, 8]))


def test_the_check_plans_without_the_periods_that_it_replays(steady, boom):
    for calm, busy, units in zip(
        rows(steady, "part_checks"), rows(boom, "part_checks"), STEADY, strict=True
    ):
        assert (calm["stock"], calm["promised_cost"]) == (busy["stock"], busy["promised_cost"])
        assert float(calm["delivered_demand_units"]) == pytest.approx(units[16:].mean())
        assert float(busy["delivered_demand_units"]) == pytest.approx(3 * units[16:].mean())


def test_the_totals_of_the_check_are_those_of_its_parts(steady):
    check, parts = by_measure(steady, "check"), read_results(steady).tables["part_checks"]
    for kind in ("promised", "delivered"):
        total = parts.filter(like=kind).sum().rename(lambda name: name.partition("_")[2])
        assert check["saving"][kind] == pytest.approx(total["saving"])
        assert check["today_cost"][kind] == pytest.approx(total["cost"] + total["saving"])
        share = total["lost_units"] / total["demand_units"]
        assert check["lost_value_share"][kind] == pytest.approx(share)  # all have one price
    assert (
        check["cost"]["promised_low"] < check["cost"]["promised"] < check["cost"]["promised_high"]
    )


def test_a_broken_promise_shows_and_widens_the_range(steady, boom):
    kept, broken = by_measure(steady, "check"), by_measure(boom, "check")
    assert 0.5 < kept["cost"]["delivered"] / kept["cost"]["promised"] < 1.5
    assert broken["lost_unit_share"]["delivered"] > 5 * broken["lost_unit_share"]["promised"]
    totals = by_measure(boom, "totals")
    saving, wide = totals["saving"], totals["saving_range"]
    missed = broken["saving"]["delivered"] - broken["saving"]["promised"]
    assert (
        wide["value"] == saving["value"] and wide["low"] < saving["value"] + missed < saving["low"]
    )
    assert "rising" in next(row["flag"] for row in rows(boom, "plan") if row["case"] == "p3")


def test_a_part_that_never_sold_is_excess_and_each_has_its_history(steady):
    (idle,) = (row for row in rows(steady, "plan") if row["case"] == "p4")
    assert (idle["best_stock"], idle["excess"], float(idle["excess_value"])) == ("0", "14", 280)
    assert [row["units"] for row in rows(steady, "history")] == [
        " ".join(map(str, units)) for units in STEADY
    ]
    assert read_results(steady).record.setup.history.checked_from == "2024-05"


def test_without_todays_stock_the_cost_has_the_range_and_the_check_can_be_left_out(tmp_path):
    totals = by_measure(planned(tmp_path, STEADY[:2], "check: false", stock=None), "totals")
    cost, wide = totals["best_cost"], totals["cost_range"]
    assert 0 <= wide["low"] < cost["low"] < cost["high"] < wide["high"]
    assert "saving_range" not in totals and not (tmp_path / "check.csv").exists()


def test_an_overall_target_is_checked_as_a_whole(tmp_path):
    check = by_measure(planned(tmp_path, STEADY[:2], "overall: {fill_rate: 99%}"), "check")
    assert check["cases"]["delivered"] == 2
    assert check["fill_rate"]["promised_high"] >= 0.99 and check["fill_rate"]["promised"] < 0.995


def test_a_given_stock_is_checked_too(tmp_path):
    check = by_measure(planned(tmp_path, STEADY[:2], stock=40, task="evaluate"), "check")
    in_transit = STEADY[:2, 15:].sum() / 9
    assert check["cost"]["delivered"] == pytest.approx(80 - in_transit, abs=1)
    assert check["lost_unit_share"]["delivered"] == 0 and "saving" not in check


def test_the_periods_held_back_are_counted_though_their_names_come_again(tmp_path, capsys):
    months = ",".join(f"month {n % 12 + 1}" for n in range(48))
    write(tmp_path, f"case,{months}\np,{','.join('1021' * 12)}\n", "sales.csv")
    text = "version: 2\ntask: evaluate\ncases: sales.csv\nhistory: sales.csv\nmethods: exact\n"
    path = write(tmp_path, f"{text}stock: [2]\nchain: {{{CHAIN}, tolerance: 0}}")
    assert "the last 16 months" in command(capsys, "run", path, "--out", tmp_path)[1]
