"""One stage whose customers never wait is Erlang's loss system, which gives every figure here."""

import re
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.details import quote_bands
from serialsim.planning.totals import Sums, added
from tests.experiment.support import CHAIN, TWO_STAGES, command, csv_files, rows, write

# rate, holding, unit value and today's stock
PARTS = {"007": (0.5, 4, 90, 5), "b": (3, 1, 20, 1), "c": (1, 2, 35, 3)}
TABLE = "case,rate,holding,unit_value,stock,note\n" + "".join(
    f"{name},{','.join(map(str, part))},{name}!\n" for name, part in PARTS.items()
)
EXACT, PRICE = "methods: exact\n", ", lost_sale_cost: 10"


def experiment(folder, more="", chain=PRICE, table=TABLE):
    write(folder, table, "parts.csv")
    head = f"task: optimize\ncases: parts.csv\nchain: {{transit: [1], tolerance: 0{chain}}}\n"
    return write(folder, head + more)


def lost(name, stock):
    rate = PARTS[name][0]
    return rate * stats.poisson.pmf(stock, rate) / stats.poisson.cdf(stock, rate)


def cost(name, stock, price=10):
    rate, holding, *_ = PARTS[name]
    return holding * (stock - rate + lost(name, stock)) + price * lost(name, stock)


BEST = {name: min(range(15), key=lambda stock: cost(name, stock)) for name in PARTS}
SAVINGS = {name: cost(name, PARTS[name][3]) - cost(name, BEST[name]) for name in PARTS}


def brute_force(loss, load, limit):
    losses, loads = (
        sum(np.ix_(*([figure(name, stock) for stock in range(12)] for name in PARTS)))
        for figure in (loss, load)
    )
    return losses[loads <= limit].min()


def totals(folder, column="value"):
    return {row["measure"]: float(row[column] or "nan") for row in rows(folder, "totals")}


def test_the_plan_ranks_the_savings_and_the_summary_leads_with_their_sum(tmp_path, capsys):
    status, summary, _ = command(capsys, "run", experiment(tmp_path, EXACT), "--out", tmp_path)
    plan, total = rows(tmp_path, "plan"), totals(tmp_path)
    assert [row["case"] for row in plan] == sorted(PARTS, key=SAVINGS.get, reverse=True)
    for row in plan:
        name, today = row["case"], PARTS[row["case"]][3]
        assert (row["note"], int(row["change_1"])) == (f"{name}!", BEST[name] - today)
        assert row["change"] == f"[{BEST[name] - today:+d}]".replace("+0", "0")
        assert float(row["saving"]) == pytest.approx(SAVINGS[name])
        change = lost(name, BEST[name]) - lost(name, today)
        assert float(row["lost_rate_change"]) == pytest.approx(change)
        assert float(row["value_change"]) == PARTS[name][2] * (BEST[name] - today)
        extra = cost(name, int(row["all_wait_stock"])) - cost(name, BEST[name])
        assert float(row["all_wait_extra_cost"]) == pytest.approx(extra)
        assert float(row["none_wait_extra_cost"]) == 0
    assert total["saving"] == pytest.approx(sum(SAVINGS.values()))
    assert total["best_lost_share"] == pytest.approx(sum(map(lost, BEST, BEST.values())) / 4.5)
    assert (total["today_stock"], total["change_1"]) == (9, sum(BEST.values()) - 9)
    assert status == 0 and f"saves {total['saving']:.2f} per" in summary.splitlines()[0]


def test_a_simulated_total_holds_the_true_saving(tmp_path):
    ss.run(experiment(tmp_path), tmp_path, jobs=1)
    value, low, high = (totals(tmp_path, column)["saving"] for column in ("value", "low", "high"))
    assert low < value < high and abs(value - sum(SAVINGS.values())) < high - low
    for row in rows(tmp_path, "plan"):  # nobody waits, so that assumption gives the best itself
        assert (row["none_wait_extra_cost_low"], row["none_wait_extra_cost_high"]) == ("0.0", "0.0")


def test_the_given_stocks_of_a_table_add_up_with_an_interval(tmp_path, capsys):
    path = experiment(tmp_path, "simulation: {customers: 2000}")
    write(tmp_path, path.read_text().replace("optimize", "evaluate"))
    summary = command(capsys, "run", path, "--out", tmp_path)[1]
    total, low, high = (totals(tmp_path, column) for column in ("value", "low", "high"))
    error = total["today_cost"] - sum(cost(name, part[3]) for name, part in PARTS.items())
    assert abs(error) < high["today_cost"] - low["today_cost"]
    assert (total["cases"], total["cases_left_out"], total["today_value"]) == (3, 0, 575)
    assert re.search(r" +Given\n +Cost per time unit +[\d.]+ \(", summary)


def test_errors_that_move_together_add_up_whole():
    part = ss.Estimate(np.array([1.0, 2, 4, 9]), floor=3)
    sums = Sums()
    for _ in range(9):
        sums.add("cost", part)
    (total,) = sums.totals()
    assert total.interval == pytest.approx([9 * end for end in part.interval])


def test_runs_with_any_numbers_of_replications_add_up():
    first, second = ss.Estimate(np.zeros(8)), ss.Estimate(np.array([1.0, 2, 4, 9, 3]))
    total = added(first, second)
    assert (total.mean, total.standard_error) == pytest.approx((3.8, second.standard_error))


def test_a_total_keeps_to_the_bounds_that_are_proved_for_its_parts():
    """The samples alone would give 2 ± 32, and the row of results.csv has 3 (3 to 4)."""
    part = ss.Estimate(np.array([1.0, 2, 2, 3]), floor=10, ends=(3, 4))
    sums = Sums()
    sums.add("cost", part)
    sums.add("cost", part * 7)
    ((_, mean, ends),) = sums.totals()
    assert (mean, *ends) == pytest.approx((24, 24, 32))


def test_totals_say_which_cases_they_leave_out(tmp_path, capsys):
    table = "case,transit,holding,stock\nold,1,1,2\nnew,1,1,\nrefused,1 2,1 0.5,3 2\n"
    path = experiment(tmp_path, EXACT, f"{PRICE}, rate: 2", table)
    status, summary, _ = command(capsys, "run", path, "--out", tmp_path)
    total = totals(tmp_path)
    assert (total["cases"], total["cases_compared"], total["cases_left_out"]) == (2, 1, 1)
    compared = total["best_cost"] - total["uncompared_cost"]
    assert total["today_cost"] - compared == pytest.approx(total["saving"])
    assert [row["status"] == "ok" for row in rows(tmp_path, "plan")] == [True, True, False]
    assert status == 1 and "leave out 1 case" in summary and "1 case: refused." in summary


def test_totals_are_in_the_first_cases_time_unit(tmp_path):
    table = "case,time_unit\na,week\nb,day\n"
    chain = f"{PRICE}, rate: 3/week, holding: [1/week]"
    path = experiment(tmp_path, EXACT, chain, table)
    write(tmp_path, path.read_text().replace("transit: [1]", "transit: [1 week]"))
    ss.run(path, tmp_path, jobs=1)
    assert totals(tmp_path)["best_cost"] == pytest.approx(2 * cost("b", BEST["b"]))
    assert [row["saving"] for row in rows(tmp_path, "plan")] == ["", ""]


def test_a_grid_gets_a_plan_but_no_totals(tmp_path):
    ss.run(experiment(tmp_path, EXACT), tmp_path, jobs=1)
    ss.run(experiment(tmp_path, EXACT + "grid: {lost_sale_cost: [5, 9]}"), tmp_path, jobs=1)
    assert len(rows(tmp_path, "plan")) == 6 and "totals.csv" not in csv_files(tmp_path)


def test_an_overall_target_is_met_at_the_least_cost(tmp_path):
    frame = ss.run(experiment(tmp_path, EXACT + "overall: {lost_share: 5%}", ""), tmp_path, jobs=1)
    total = totals(tmp_path)
    least = brute_force(lambda name, stock: cost(name, stock, 0), lost, 0.05 * 4.5)
    assert total["best_lost_share"] <= 0.05 and total["best_cost"] == pytest.approx(least)
    assert total["overall_bound"] + total["overall_gap"] == pytest.approx(least)
    assert set(frame[frame.chosen_by == "exact"].guarantee) == {"none"}


@pytest.mark.parametrize(
    ("overall", "chain", "name", "loss"),
    [
        ("stock_budget: 150", PRICE, "best_cost", cost),
        ("stock_budget: 150", "", "best_lost_share", lambda *part: lost(*part) / 4.5),
        ("stock_units: 5", PRICE, "best_cost", cost),
        (
            "stock_units: 5, minimize: lost_share",
            PRICE,
            "best_lost_share",
            lambda *p: lost(*p) / 4.5,
        ),
    ],
)
def test_a_budget_goes_where_it_does_most_good(tmp_path, overall, chain, name, loss):
    ss.run(experiment(tmp_path, f"{EXACT}overall: {{{overall}}}", chain), tmp_path, jobs=1)
    total, in_money = totals(tmp_path), "budget" in overall
    limit = total["overall_limit"]
    least = brute_force(loss, lambda part, stock: stock * PARTS[part][2] ** in_money, limit)
    assert total[name] == pytest.approx(least)
    assert total["best_value" if in_money else "best_stock"] <= limit


def test_a_simulated_allocation_is_the_same_on_workers_and_lists_its_options_once(
    tmp_path, capsys, monkeypatch
):
    path = experiment(tmp_path, "overall: {lost_share: 0.05}", "")
    summary = command(capsys, "run", path, "--out", tmp_path / "a", "--jobs", 1)[1]
    assert "The target of 5% is met, with 95% confidence" in summary
    plan = rows(tmp_path / "a", "plan")
    assert sum(lost(row["case"], int(row["best_stock"])) for row in plan) <= 0.05 * 4.5
    monkeypatch.setattr("serialsim.experiment.workers.HEAD_START", 0)
    ss.run(path, tmp_path / "b", jobs=2)
    assert csv_files(tmp_path / "a") == csv_files(tmp_path / "b")
    monkeypatch.setattr("serialsim.experiment.jobs.offer_of", None)
    ss.run(experiment(tmp_path, "overall: {lost_share: 0.2}", ""), tmp_path / "a", jobs=1)
    assert 0.05 < totals(tmp_path / "a")["best_lost_share"] <= 0.2


def test_a_case_without_options_is_left_out_of_the_allocation(tmp_path):
    table = "case,gap_cv\nplain,1\nbursty,2\n"
    path = experiment(
        tmp_path, EXACT + "overall: {stock_units: 4}", ", rate: 3, holding: [1]", table
    )
    frame = ss.run(path, tmp_path, jobs=1)
    assert frame.stock[0] == "4" and "does not model" in frame.status[1]
    assert totals(tmp_path)["cases_left_out"] == 1


def test_a_total_out_of_reach_is_an_error(tmp_path):
    with pytest.raises(ss.InputError, match="overall, lost_share: cannot be met"):
        ss.run(experiment(tmp_path, EXACT + "overall: {lost_share: 1e-30}"), tmp_path, jobs=1)


def test_a_backtest_replays_the_allotted_stocks(tmp_path, capsys):
    path = experiment(tmp_path, EXACT + "overall: {stock_units: 1}", "")
    log = write(tmp_path, "case,time,quote,bought\n007,1,0,1\nb,2,0,1\nc,3,0,1\n", "log.csv")
    assert command(capsys, "backtest", path, log, "--out", tmp_path / "back.csv")[0] == 0
    best = [row["stock"] for row in rows(tmp_path, "back") if row["chosen_by"] == "best"]
    assert best[:3] == ["0", "1", "0"]


def test_a_frontier_needs_no_price_and_no_target(tmp_path):
    more = EXACT + "frontier: {lost_share: [20%, 0.001, 0.02]}"
    frame = ss.run(experiment(tmp_path, more, ""), tmp_path, jobs=1)
    assert set(frame.target) == {"{lost_share: 0.02}"}
    expected = [
        (name, next(s for s in range(20) if lost(name, s) <= level * PARTS[name][0]))
        for name, level in product(PARTS, (0.2, 0.02, 0.001))
    ]
    assert [(row["case"], int(row["stock"])) for row in rows(tmp_path, "frontier")] == expected


def test_a_frontier_that_is_refused_says_why(tmp_path, capsys):
    text = f"task: evaluate\n{TWO_STAGES}stock: [3, 0]\n{EXACT}frontier: lost_share"
    status, summary, _ = command(capsys, "run", write(tmp_path, text), "--out", tmp_path)
    assert status == 1 and re.search("exact cannot measure.*the frontier", summary)


@pytest.mark.parametrize(
    ("more", "told"),
    [
        ("overall: {}", "overall: needs exactly one of"),
        ("overall: {lost_share: 0.1, stock_units: 4}", "needs exactly one of"),
        ("overall: {lost_share: 0}", "lost_share: must be above 0"),
        ("overall: {stock_units: -1}", "must be 0 or more"),
        ("overall: {lost_share: 0.1, minimize: lost_share}", "goes with a budget"),
        ("overall: {stock_budget: 9}", "unit_value: is needed for a stock_budget"),
        ("overall: {stock_units: 9}\ntarget: {lost_share: 0.1}", "not both"),
        ("overall: {stock_units: 9}\ngrid: {rate: [1, 2]}", "alternatives"),
        ("overall: {stock_units: 9}\nmethods: [exact, simpy]", "one method"),
        ("overall: {stock_units: 9}\nsearch: {within: 0.1}", "search: has no effect"),
        ("frontier: lost_shares", "did you mean 'lost_share'?"),
        ("frontier: {lost_share: [0.1, 2]}", "item 2: must be a share"),
        ("frontier: lost_share\nsearch: {algorithm: paper}", "use algorithm: auto"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(tmp_path, more, told):
    with pytest.raises(ss.InputError, match=re.escape(told)):
        load_experiment(write(tmp_path, f"task: optimize\n{CHAIN}{more}"))


def test_quotes_come_with_any_method(tmp_path):
    ss.run(write(tmp_path, f"task: optimize\n{CHAIN}{EXACT}"), tmp_path, jobs=1)
    assert len(rows(tmp_path, "quotes")) == 21


def test_customers_who_were_offered_no_unit_get_a_band_of_their_own(monkeypatch):
    quotes = np.tile([0, 0, 0.5, np.inf], 30_000)
    log = pd.DataFrame({"quote": quotes, "bought": quotes == 0})
    monkeypatch.setattr("serialsim.evaluation.replay.replay", lambda *_, **__: log)
    result = ss.evaluate(ss.Chain(2, [1], [1], "inf"), [2], "exact")
    filled = [band for band in quote_bands(result, seed=0) if band.customers]
    found = [(band.end, band.share.mean, band.bought_share.mean) for band in filled]
    assert found == [(0, 0.5, 1), (0.5, 0.25, 0), (np.inf, 0.25, 0)]
