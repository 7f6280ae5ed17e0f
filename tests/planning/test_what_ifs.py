"""One stage whose customers never wait is Erlang's loss system, which gives every figure here."""

import pytest
from scipy import stats

import serialsim as ss
from tests.experiment.support import CHAIN, rows, write

RATES = {"a": 2, "b": 5}


def lost_share(rate, stock):
    return stats.poisson.pmf(stock, rate) / stats.poisson.cdf(stock, rate)


def cost(rate, stock):
    lost = rate * lost_share(rate, stock)
    return stock - (rate - lost) + 10 * lost


def best(rate):
    return min(range(40), key=lambda stock: cost(rate, stock))


def run(folder, more, chain=CHAIN):
    write(folder, "case,rate\na,2\nb,5\n", "parts.csv")
    text = f"task: optimize\nmethods: exact\ncases: parts.csv\n{chain}{more}"
    ss.run(write(folder, text), folder, jobs=1)
    return rows(folder, "what_if")


def test_the_plan_as_it_stands_and_planned_again(tmp_path):
    total, *parts = run(tmp_path, "what_if: {busy: {rate: x1.5}}")
    for row, rate in zip(parts, RATES.values(), strict=True):
        stands, again = cost(1.5 * rate, best(rate)), cost(1.5 * rate, best(1.5 * rate))
        assert (int(row["stock"]), int(row["replanned_stock"])) == (best(rate), best(1.5 * rate))
        found = [float(row[name]) for name in ("cost", "cost_change", "replanned_cost", "gain")]
        assert found == pytest.approx(
            [stands, stands - cost(rate, best(rate)), again, stands - again]
        )
    assert (total["what_if"], total["case"], total["status"]) == ("busy", "", "ok")
    assert float(total["gain"]) == pytest.approx(sum(float(row["gain"]) for row in parts))
    lost = sum(rate * lost_share(1.5 * rate, best(rate)) for rate in RATES.values())
    assert float(total["fill_rate"]) == pytest.approx(1 - lost / 7)


def test_an_overall_target_is_spread_again(tmp_path):
    unpriced = CHAIN.replace(", lost_sale_cost: 10", "")
    total, *_ = run(tmp_path, "what_if: {busy: {rate: x1.5}}\noverall: {lost_share: 5%}", unpriced)
    assert float(total["replanned_lost_share"]) <= 0.05 < float(total["lost_share"])


def test_the_plan_stands_with_its_choices(tmp_path):
    _, row, _ = run(tmp_path, "what_if: {busy: {rate: x2}}\nsearch: {over: {transit_1: [1, 0.5]}}")
    assert float(row["lost_share"]) == pytest.approx(lost_share(2, int(row["stock"])))


def test_a_what_if_that_cannot_be_measured_says_why(tmp_path):
    total, *parts = run(tmp_path, "what_if: {bursty: {gap_cv: 2}}")
    assert "leaves out 2 of 2" in total["status"] and total["cost"] == ""
    assert all("does not model" in row["status"] for row in parts)


@pytest.mark.parametrize("change", ["transit_1: 1", "transit: x2"])
def test_a_what_if_that_the_search_would_undo_is_refused(tmp_path, change):
    with pytest.raises(ss.InputError, match=r"slow.*transit_1, which the search chooses"):
        run(tmp_path, f"what_if: {{slow: {{{change}}}}}\nsearch: {{over: {{transit_1: [1, 0.5]}}}}")


@pytest.mark.parametrize(
    ("limit", "measure"),
    [("target: {fill_rate: 95%}", "fill_rate"), ("overall: {lost_share: 5%}", "lost_share")],
)
def test_a_what_if_says_which_target_the_plan_then_misses(tmp_path, limit, measure):
    unpriced = CHAIN.replace(", lost_sale_cost: 10", "")
    found = run(
        tmp_path, f"what_if: {{peak: {{rate: x2}}, lull: {{rate: x0.5}}}}\n{limit}", unpriced
    )
    peak, lull = (row for row in found if not row["case"])
    verdicts = ["target_measure", "target_met", "replanned_target_met"]
    assert [peak[name] for name in verdicts] == [measure, "false", "true"]
    assert [lull[name] for name in verdicts] == [measure, "true", "true"]
