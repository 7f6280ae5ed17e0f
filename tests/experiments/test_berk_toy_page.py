from pathlib import Path

import pandas as pd
import pytest

import serialsim as ss
from experiments.berk_toy_2022 import claim_tables, contradictions, new_tables, paper_tables
from experiments.berk_toy_2022.claims import all_comparisons
from experiments.berk_toy_2022.files import read_table, write_table
from experiments.berk_toy_2022.page import markdown_table, render
from experiments.berk_toy_2022.published import Summary
from experiments.berk_toy_2022.running import require_success
from experiments.berk_toy_2022.shortfalls import measure_shortfalls
from experiments.berk_toy_2022.summaries import plus_minus, select, summary_text

RESULTS = Path(__file__).parents[2] / "results" / "berk_toy_2022"


def frame(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


def test_the_committed_page_is_made_from_the_committed_files():
    assert render(RESULTS) == (RESULTS / "README.md").read_text("utf-8")


def test_the_committed_verdicts_cover_every_comparison_of_the_committed_optima():
    optima, claims = read_table(RESULTS, "optima"), read_table(RESULTS, "claims")
    assert optima.groupby("group").size().tolist() == [624, 135, 162, 30]
    assert list(zip(claims.claim, claims.cases, strict=True)) == [
        (claim, " ".join(instance.case for instance in comparison.instances))
        for claim, comparisons in all_comparisons(optima, read_table(RESULTS, "net_optima")).items()
        for comparison in comparisons
    ]


def test_a_margin_does_not_shrink_with_more_instances():
    rows = frame("gap gap_low gap_high", (1, 0.9, 1.1), (2, 1.8, 2.2), (6, 5.7, 6.3))
    assert summary_text(rows, "gap") == "3.00 ± 0.20; 2.00; 6.00"
    assert summary_text(pd.concat([rows] * 9), "gap", lowest=True) == "3.00 ± 0.20; 2.00; 1.00"
    assert summary_text(rows[:0], "gap") == "–"


def test_a_small_margin_is_not_shown_as_none():
    assert [plus_minus(1, margin) for margin in (0, 0.001)] == ["1.00 ± 0.00", "1.00 ± 0.01"]


def test_parts_of_a_group():
    rows = frame("group tolerance delta_q_pct", (1, 0, -1), (1, 1, 0), (1, 1, 2), (2, 0, 3))
    found = {part: list(select(rows, 1, part).index) for part in ("all", "under", "over", "τ = 0")}
    assert found == {"all": [0, 1, 2], "under": [0], "over": [2], "τ = 0": [0]}
    assert list(select(rows, "all", "τ = 0").index) == [0, 3]


def test_structures_are_counted_by_search_and_method():
    gaps = frame(
        "search share stock best_stock",
        ("paper", 1, "2 1", "3 0"),
        ("paper", 1, "0 2", "3 0"),
        ("paper", 0, "0 2", "0 2"),
        ("auto", 1, "0 0", "1 1"),
    )
    rows = paper_tables.structures(gaps, "share", "τ", {"both": {1: (7, 8)}})
    assert [row["τ = 1"] for row in rows] == [
        *("–", "0; 2", "0; 0"),  # retailer only
        *("–", "1; 0", "0; 0"),  # warehouse only
        *("7; 8", "1; 0", "0; 1"),
        *("–", "0; 0", "1; 0"),  # nowhere
    ]


def test_errors_of_opposite_sign_do_not_cancel():
    gaps = frame(
        "method delta_q_pct delta_lost_pct delta_lost_pct_low delta_lost_pct_high",
        ("m", 1, 20, 19, 21),
        ("m", -1, -9, -10, -8),
        ("m", 1, 1, -1, 3),
    )
    sizes = new_tables.error_sizes(gaps).loc["m"]
    assert (sizes.ratio, sizes.over, sizes.under) == (10, 1, 1)


def test_an_optimum_is_beaten_only_by_a_whole_interval():
    rows = [("a", 0.001, -0.3, -0.05), ("b", 0.001, -0.2, -0.15)]
    shortfalls = frame("case within excess_pct_net excess_pct_net_high", *rows)
    gaps = frame("case within delta_g_pct_net delta_g_pct_net_high", ("b", 0.001, -0.4, -0.3))
    beaten = new_tables.beaten_optima(shortfalls, gaps)
    assert beaten[["case", "excess_pct_net"]].to_numpy().tolist() == [["b", -0.4]]


def test_shortfalls_agree_with_exact_costs():
    header = "case group rate transit holding tolerance lost_sale_cost stock"
    optima = frame(header, ("a", 1, 2, "1 1", "2 1", 1, 25, "2 4")).assign(pipeline_cost=True)
    gaps = frame("case search stock best_stock", ("a", "paper", "5 4", "2 4"))
    same, other = measure_shortfalls(optima, gaps).itertuples()
    assert (same.method, same.excess_pct_low, same.excess_pct_high) == ("simulation", 0, 0)

    chain = ss.Chain(2, [1, 1], [2, 1], 1, lost_sale_cost=25, pipeline_cost=True)
    best, dearer = (ss.evaluate(chain, stock, "exact").cost for stock in [(2, 4), (5, 4)])
    width = other.excess_pct_high - other.excess_pct_low
    assert other.excess_pct == pytest.approx(100 * (dearer - best) / best, abs=width)
    width = other.excess_pct_net_high - other.excess_pct_net_low
    assert other.excess_pct_net == pytest.approx(100 * (dearer - best) / (best - 6), abs=width)


CLAIMS = frame(
    "claim cases verdict changed_case obeying_stock excess_pct excess_pct_low",
    ("π", "a b", "equal", None, None, None, None),
    ("π", "a c", "holds", None, None, None, None),
    ("π", "a b", "fails", "b", "3 1", 0.5, 0.4),
    ("π", "a c", "fails", "c", "3 1", 9.0, 8.9),
    ("π", "b a", "fails locally", "a", "1 1", 2.0, 1.9),
)


def test_verdicts_are_counted():
    row = next(claim_tables.verdict_counts(CLAIMS))
    names = ("Instances", "Tests", "Holds", "of which equal", "Tie", "Fails", "Fails locally")
    assert [row[name] for name in names] == [3, 5, 2, 1, 0, 2, 1]


def test_the_counter_example_is_a_proved_one_that_holds_stock():
    optima = frame("case lost_sale_cost stock", ("a", 5, "3 1"), ("b", 25, "2 1"), ("c", 9, "0 0"))
    optima = optima.assign(
        rate=4, transit="1 1", holding="2 1", tolerance=0.5, wait_over_first_leg=0.5
    )
    assert markdown_table(claim_tables.counter_examples(CLAIMS, optima)).splitlines()[2:] == [
        "| π | a → b: λ = 4, L = 1 1, h = 2 1, τ = 0.5, π = 5 → 25 | 3 1 → 2 1 | 3 1 in b "
        "| 0.50 ± 0.10 | λ = 4, L = 1 1, h = 2 1, τ = 0.5, τ/L₁ = 0.5 |"
    ]


def test_only_figures_that_disagree_are_contradictions():
    matches = {(group, "all"): (2, 1) for group in (1, 2, 3, 4)} | {("all", "all"): (7, 4)}
    assert list(contradictions.unequal_sums(matches)) == [
        "The total is said to match in 7 instances; the groups sum to 8."
    ]
    parts = {(1, "under"): Summary(-1, 0, 0, 1), (1, "over"): Summary(3, 0, 0, 3)}
    assert not list(contradictions.unequal_means(parts | {(1, "all"): Summary(2, 0, 0, 4)}))
    assert list(contradictions.unequal_means(parts | {(1, "all"): Summary(1, 0, 0, 4)}))
    low, high = {"all": Summary(0, 0, 1, 1)}, {"all": Summary(0, 0, 2, 1)}
    assert not list(contradictions.excessive_maxima(low, high))
    assert list(contradictions.excessive_maxima(high, low))


def test_a_failed_case_stops_the_study():
    with pytest.raises(SystemExit, match="The first is b: no memory"):
        require_success(frame("case status", ("a", "ok"), ("b", "no memory")))


def test_rounding_error_stays_out_of_the_files(tmp_path):
    write_table(tmp_path, "t", frame("gap", [-3e-15], [1 / 3]))
    assert (tmp_path / "t.csv").read_text() == "gap\n0\n0.333333\n"
