"""What each kind of page says. One stage without waiting has Erlang's loss formula as its cost."""

import re
from xml.etree import ElementTree

import pytest
from matplotlib.figure import Figure

from serialsim.io.results.tables import TABLES
from serialsim.report import page as page_module
from serialsim.report.page import write_report
from serialsim.report.run_results import RunResults
from serialsim.report.sections.grid import grid_sections
from tests.experiment.support import rows
from tests.report.support import HOSTILE, QUICK, Page, cost, many_parts, put, run, write_csv

TWO_STAGES = {"transit": [0.5, 1], "holding": [1, 0.5], "tolerance": 0.25}


@pytest.fixture(scope="module", autouse=True)
def without_pdfs():
    """They take as long as the pictures of the page, and test_files.py looks at them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Figure, "savefig", save_svg)
        yield


def save_svg(figure, file, save=Figure.savefig, **options):
    if options["format"] == "svg":
        save(figure, file, **options)


def best_cost(**chain):
    return min(cost(stock, **chain) for stock in range(30))


def figures(out):
    return {path.stem for path in (out / "figures").glob("*.svg")}


@pytest.mark.parametrize(
    ("fields", "headline"),
    [
        ({}, f"The best stock found is 5 units, at a cost of {cost(5):.3f} per time unit."),
        ({"stock": [2]}, f"Holding 5 units instead of 2 cuts the cost from {cost(2):.3f} to"),
        ({"stock": [5]}, "Keep today's stock"),
        ({"stock": [5], "target": {"lost_share": 0.005}}, "is 7 units, and raises the cost"),
        ({"stock": [2], "task": "evaluate"}, f"costs {cost(2):.3f} per time unit, and loses 40.0%"),
    ],
)
def test_one_chain_leads_with_the_answer(tmp_path, fields, headline):
    page = Page(run(tmp_path, methods=["exact"], **fields))
    assert headline in page.headline
    assert "approximation" not in page.text


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    chain = {"stages": HOSTILE, "transit": [0.2] * 6, "holding": [6, 5, 4, 3, 2, 1]}
    chain |= {"tolerance": 0.1, "lost_sale_cost": 100}
    return run(tmp_path_factory.mktemp("hostile"), chain, task="compare", stock=[2] * 6, **QUICK)


def test_a_simulated_chain_gets_its_charts_intervals_and_guarantee(hostile):
    page, best = Page(hostile), rows(hostile)[0]
    assert figures(hostile) >= {"stock", "cost", "quotes", "neighbours"}
    assert page.texts["strong"] == best["stock"].split()[::-1]
    low, high = map(float, page.texts["small"][0].split(" to "))
    assert low <= float(best["cost_low"]) < float(best["cost_high"]) <= high
    assert f"The guarantee is {best['guarantee']}. With 95% confidence" in page.text
    assert "at most 2% more" in page.text
    assert "measured by reduced-state (approximation)" in page.text


def test_names_stay_text_in_the_page_and_the_figures(hostile):
    page = Page(hostile)
    assert page.texts["b"] == HOSTILE[::-1]
    assert not {"script", "img"} & {tag for tag, _ in page.tags}
    for name in ("stock", "neighbours"):
        texts = {
            t.strip()
            for t in ElementTree.parse(hostile / f"figures/{name}.svg").getroot().itertext()
        }
        assert {"=1+1", "$5_$10", "_склад 倉庫 <!--"} <= texts


def test_the_page_refers_to_nothing_outside_itself(hostile):
    attributes = [item for _, found in Page(hostile).tags for item in found.items()]
    links = [value for name, value in attributes if name.endswith(("href", "src"))]
    ids = [value for name, value in attributes if name == "id"]
    assert links and {link.removeprefix("#") for link in links} <= set(ids)
    assert len(ids) == len(set(ids))
    assert not re.search(r"https?://|@import", (hostile / "report.html").read_text("utf-8"))


def test_an_approximate_answer_says_so_at_the_top(tmp_path):
    page = Page(run(tmp_path, TWO_STAGES, methods=["reduced-state"]))
    assert "rests on an approximation (reduced-state)" in page.texts["li"][0]
    assert "95%" not in page.text


def test_a_plug_in_that_is_exact_is_not_called_an_approximation(tmp_path):
    source = (
        "from serialsim.evaluation.registry import find_method\n"
        "class Mine(type(find_method('exact'))):\n    name = 'mine'\n"
    )
    (tmp_path / "mine.py").write_text(source)
    page = Page(run(tmp_path, task="evaluate", stock=[2], methods=["mine.py:Mine"]))
    assert "measured by mine" in page.text and "approximation" not in page.text


def test_a_grid_draws_each_case_at_its_own_values(tmp_path):
    rates, penalties = [4, 1, 2], [5, 20, 50, 80, 100]
    out = run(tmp_path, methods=["exact"], grid={"rate": rates, "lost_sale_cost": penalties})
    by_penalty, by_rate = grid_sections(RunResults.read(out))
    expected = [[best_cost(rate=rate, penalty=p) for p in penalties] for rate in rates]
    by_rising_rate = [[line[n] for line in (*expected[1:], expected[0])] for n in range(5)]
    for section, lines in ((by_penalty, expected), (by_rate, by_rising_rate)):
        axes = Figure().add_subplot()
        section.blocks[-1].charts[0].draw(axes)
        assert [list(line.get_ydata()) for line in axes.lines] == list(map(pytest.approx, lines))
    assert f"from {expected[1][0]:.3f} to {expected[0][-1]:.3f}" in Page(out).headline


def test_a_comparison_shows_its_distributions_and_its_worst_case_first(tmp_path):
    grid = {"tolerance": [0, 0.1, 0.2, 0.3, 0.4, 0.5, 1, "inf"], "rate": [2, 3]}
    out = run(tmp_path, TWO_STAGES, task="compare", grid=grid, **QUICK)
    gaps = [row | {"delta_g_pct": n / 10} for n, row in enumerate(rows(out, "comparison"))]
    put(out, "comparison", gaps)
    write_report(out)
    page = Page(out)
    assert "costs 0.75% more than the best on average, and 1.50% at worst" in page.headline
    assert next(text for text in page.texts["td"] if "=" in text) == gaps[-1]["case"]
    assert {
        "delta_g",
        "delta_q",
        "cost-by-rate",
        "lost_share-by-tolerance",
        "delta_q-by-tolerance",
    } <= figures(out)


def test_the_gaps_are_drawn_against_every_field_of_the_grid(tmp_path):
    grid = {"transit_2": ["2 weeks", "3 days"], "tolerance.mean": [0.5, 0.1, 0.2]}
    chain = TWO_STAGES | {
        "time_unit": "week",
        "tolerance": {"distribution": "exponential", "mean": 1},
    }
    out = run(tmp_path, chain, grid=grid, task="evaluate", stock=[2, 2], **QUICK)
    gaps = [
        {"case": row["case"], "method": "mine", "status": "ok", "delta_q_pct": n, "delta_g_pct": 0}
        for n, row in enumerate(rows(out))
    ]
    blank = dict.fromkeys((column.name for column in TABLES["comparison"].columns), "")
    put(out, "comparison", [blank | row for row in gaps])
    expected = {
        "tolerance.mean": ([0.1, 0.2, 0.5], [2.5, 3.5, 1.5]),
        "transit_2 (days)": ([3, 14], [4, 1]),
    }
    for section in grid_sections(RunResults.read(out)):
        axes = Figure().add_subplot()
        section.blocks[0].charts[1].draw(axes)
        assert tuple(map(list, axes.lines[0].get_data())) == expected.pop(axes.get_xlabel())
    assert not expected


def test_a_table_of_parts_keeps_its_names_and_adds_up(tmp_path):
    parts = [
        {"case": name, "rate": n + 1, "=owner": "@me", "within_high": "x"}
        for n, name in enumerate(HOSTILE)
    ]
    write_csv(tmp_path / "parts.csv", parts)
    page = Page(run(tmp_path, cases="parts.csv", methods=["exact"]))
    assert f"cost of {sum(best_cost(rate=rate) for rate in range(1, 7)):.2f} per" in page.headline
    assert [row[0][0] for row in page.table] == page.texts["summary"] == HOSTILE
    assert "=owner" in page.texts["th"] and "@me" in page.texts["td"]
    assert [tag for tag, _ in page.tags if tag in ("script", "img")] == ["script"] * 3


def test_totals_and_savings_keep_the_intervals_of_their_files(tmp_path):
    parts = [{"case": "a", "stock": 4}, {"case": "b", "stock": 1}, {"case": "new", "stock": ""}]
    write_csv(tmp_path / "parts.csv", parts)
    out = run(tmp_path, cases="parts.csv", methods=["exact"])
    saving = cost(4) + cost(1) - 2 * cost(5)
    assert f"2 cases from today's stock to the best saves {saving:#.4g} per" in Page(out).headline
    assert "leave out 1 case without a stock today" in Page(out).text

    first, *others = rows(out, "plan")
    put(out, "plan", [first | {"saving": 9, "saving_low": 8.5, "saving_high": 9.5}, *others])
    ends = {"saving": {"low": -1, "high": 21}}
    put(out, "totals", [row | ends.get(row["measure"], {}) for row in rows(out, "totals")])
    write_report(out)
    page = Page(out)
    assert "leaves the cost about the same" in page.headline
    assert page.texts["small"][0] == "−1 to 21"
    assert [row[0][0] for row in page.table] == ["b", "a", "new"]
    assert page.table[0][1] == ["9.0", "8.5 to 9.5", 9]


def test_a_limit_for_the_whole_table_is_stated(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"rate": 1}, {"rate": 3}])
    page = Page(run(tmp_path, cases="parts.csv", methods=["exact"], overall={"stock_units": 6}))
    assert "Over 2 cases, the best stock found is 6 units" in page.headline
    assert "The stock takes 6 of the budget of 6 units." in page.text


def test_a_total_over_mixed_time_units_names_its_own(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"time_unit": "week"}, {"time_unit": "day"}])
    page = Page(run(tmp_path, cases="parts.csv", methods=["exact"]))
    assert f"cost of {8 * cost(5):.2f} per week" in page.headline
    assert "differ in their time unit" in page.text


def test_given_stocks_are_summed_over_a_table_but_not_over_a_grid(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"stock": 2}, {"stock": 3}])
    common = {"task": "evaluate", "methods": ["exact"]}
    table = Page(run(tmp_path, cases="parts.csv", **common)).headline
    assert f"5 units costs {cost(2) + cost(3):.2f} per" in table
    grid = Page(run(tmp_path, grid={"stock": [[2], [3]]}, **common)).headline
    assert f"costs from {cost(3):.3f} to {cost(2):.3f} per" in grid


def test_a_frontier_is_drawn_where_there_is_one(tmp_path):
    out = run(
        tmp_path, methods=["exact"], stock=[2], frontier={"stockout_probability": [0.1, 0.01]}
    )
    assert "frontier" in figures(out)
    assert "Stock-out probability, %" in Page(out).texts["text"]


def test_a_long_table_puts_one_page_in_the_document_and_says_where_it_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(page_module, "MOST_ROWS", 1500)
    write_report(out := many_parts(tmp_path, 2000))
    page = Page(out)
    assert [row[0][0] for row in page.table[6:]] == [f"part-{n}" for n in range(6, 1500)]
    assert sum(tag == "tr" for tag, _ in page.tags) < 50
    assert "The first 1,500 of 2,000" in page.text


@pytest.mark.parametrize("grid", [{}, {"rate": [1, 2]}])
def test_a_run_in_which_everything_failed_gives_the_reason(tmp_path, grid):
    out = run(tmp_path, TWO_STAGES, methods=["exact"], grid=grid)
    page = Page(out)
    assert page.headline == "This run found no answer."
    assert rows(out)[0]["status"] in page.text


def test_a_failed_case_is_named_among_the_others(tmp_path):
    parts = [("good", "1", "1"), ("bad", "1 1", "1 0.5"), ("fine", "2", "1")]
    names = ("case", "transit", "holding")
    write_csv(tmp_path / "parts.csv", [dict(zip(names, row, strict=True)) for row in parts])
    page = Page(run(tmp_path, {"tolerance": 0.2}, cases="parts.csv", methods=["exact"]))
    assert page.headline.startswith("Over 2 cases")
    assert "1 of 3 cases failed" in page.text and "1 case: bad." in page.text
    assert [row[-1][0] for row in page.table] == ["", "Failed", ""]


@pytest.mark.parametrize(
    ("chain", "stock", "shown"),
    [
        ({"transit": [0.01] * 100, "holding": [1] * 100}, [1] * 100, "stage 100"),
        ({"holding": [0], "lost_sale_cost": 0}, [0], "costs 0 per"),
        ({}, [60], "Nobody was quoted a wait"),
        ({"classes": [{"name": "=a", "share": 0.5}, {"name": "b", "share": 0.5}]}, [3], "Class"),
    ],
)
def test_odd_chains_are_drawn(tmp_path, chain, stock, shown):
    out = run(tmp_path, chain, task="evaluate", stock=stock, simulation={"customers": 20_000})
    page = Page(out)
    assert shown in page.text
    assert not re.search(r"\bnan\b|\bNone\b", page.text)
    assert rows(out)[0]["notes"] in page.text
