"""A report leads with the service that was asked for."""

import pytest

from tests.report.support import Page, run, said, write_csv

pytestmark = pytest.mark.usefixtures("blank_charts")

WAITING = {"tolerance": "inf", "lost_sale_cost": None}
EXACT = {"methods": ["exact"]}


def test_where_nobody_is_lost_the_headline_has_the_fill_rate_that_misses(tmp_path):
    """With stock 4 and a lead-time demand of 2, P(Poisson(2) ≤ 3) = 85.7% are served at once."""
    out = run(tmp_path, WAITING, task="evaluate", stock=[4], target={"fill_rate": 0.95}, **EXACT)
    assert Page(out).headline.startswith("Fill rate: 85.7%, for a target of 95%, which is missed.")
    assert "loses" not in said(out).split("\n\n")[0]


def test_a_table_leads_with_its_target_and_counts_the_parts_that_miss_it(tmp_path):
    write_csv(tmp_path / "parts.csv", [{"case": "a", "stock": 2}, {"case": "b", "stock": 9}])
    out = run(tmp_path, task="evaluate", cases="parts.csv", target={"lost_share": 0.05}, **EXACT)
    lead = "Customers lost: 20.0%, for a target of 5%, with the target missed in 1 case."
    assert Page(out).headline.startswith(lead)


@pytest.mark.parametrize(
    ("target", "missed"),
    [
        ({"lost_share": 0.05}, "customers lost 19.9%, for 5%"),
        ({"fill_rate": 0.95}, "fill rate 80.1%"),
    ],
)
def test_a_what_if_under_a_target_leads_with_the_service_that_is_missed(tmp_path, target, missed):
    """The best stock is 5, and ErlangB(5, 4) = 19.9%."""
    what_if = {"busy": {"rate": "x2"}, "quiet": {"rate": "x0.5"}}
    text = said(run(tmp_path, {"lost_sale_cost": None}, target=target, what_if=what_if, **EXACT))
    assert f"What if\n  Under “busy”, the plan misses its target: {missed}" in text
    assert "Under “quiet”" not in text and "Gain" not in text


def test_a_starved_dealer_is_named_at_the_top_with_the_price_of_serving_it(tmp_path):
    chain = {"stages": ["big", "tiny", "depot"], "supplied_by": ["depot", "depot", None]}
    chain |= {"rate": [9, 0.1, 0]}
    chain |= {"transit": [0.5, 0.5, 1], "holding": [2, 2, 1], "lost_sale_cost": None}
    out = run(tmp_path, chain, target={"lost_share": 0.05}, methods=["depot-delay"])
    (warning,) = (line for line in said(out).splitlines() if line.startswith("! The target holds"))
    assert "100% at stage tiny" in warning and "per: stage" in warning and "more per" in warning


def test_departures_are_not_said_to_be_ordered_at_once(tmp_path):
    quick = {"task": "evaluate", "stock": [6], "simulation": {"customers": 5_000}}
    text = said(run(tmp_path, {"departures": [1]}, **quick))
    assert "only with the scheduled departures" in text and "again at once" not in text


def test_a_control_character_in_a_name_never_reaches_the_page(tmp_path):
    out = run(tmp_path, {"stages": ["a\x1b[2Jb"]}, stock=[2], on_hand=[1], **EXACT)
    assert b"\x1b" not in (out / "report.html").read_bytes() and "\x1b" not in said(out)


def test_a_projection_is_drawn_with_its_band_and_is_no_long_run_figure(tmp_path):
    out = run(
        tmp_path, {"time_unit": "week", "stages": ["Shop"]}, task="project", stock=[3], horizon=6
    )
    page = Page(out)
    assert page.headline.startswith("Over the next 6 weeks, this chain costs")
    assert {"on_hand_shop-ahead.svg", "cost-ahead.svg"} <= {
        f.name for f in (out / "figures").iterdir()
    }
    assert "long-run" not in page.text
