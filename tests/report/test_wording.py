"""Digits follow the uncertainty, and an interval is never shown narrower than it is."""

from math import inf, nan

import pytest

from serialsim.report.wording import brief, estimate, listed, measured, shortened


@pytest.mark.parametrize(
    ("figures", "text"),
    [
        ((32.0731, 32.0333, 32.1130), "32.07 (32.03 to 32.12)"),
        ((123456.7, 123000.2, 123913.2), "123,500 (123,000 to 124,000)"),
        ((7486, 612, 9230), "7,500 (600 to 9,300)"),
        ((5.908, 0, inf), "5.9 (no interval can be given)"),
        ((41.90512, 41.9041, 41.9062), "41.9"),
        ((517.2, 517.1, 517.3), "517"),
        ((45.05, 45.04, 45.06), "45.05 (45.04 to 45.06)"),
        ((0.030194, 0.030192, 0.030197, "%"), "0.0302%"),
        ((99.9871, 99.985, 99.989, "%"), "99.987% (99.985 to 99.989%)"),
        ((2.04, 0.91, 3.17), "2.0 (0.9 to 3.2)"),
        ((-0.0001, -0.31, 0.31), "0.00 (−0.31 to 0.31)"),
        ((0, 0, 0.0013), "0 (at most 0.0013)"),
        ((100, 99.9852, 100, "%"), "100% (at least 99.985%)"),
        ((2, 2 - 1e-15, 2 + 1e-15), "2.000"),
        ((9.99996, nan, nan), "10.00"),
        ((3e-20, nan, nan), "3e−20"),
        ((0, 0, 0), "0"),
        ((nan, nan, nan), ""),
    ],
)
def test_a_figure_ends_at_its_first_doubtful_digit(figures, text):
    assert str(estimate(*figures)) == text


def test_shares_become_percentages_and_percentages_stay():
    row = {"lost_share": 0.0213, "delta_g_pct": 0.25}
    assert [measured(row, name).text for name in row] == ["2.13%", "0.250%"]


def test_only_decimal_zeros_are_dropped():
    assert [brief(x, 3) for x in (0.5, 100, 1.5e20)] == ["0.5", "100", "1.5e+20"]


def test_long_lists_and_names_are_cut():
    assert [listed(list(names)) for names in ("a", "abc")] == ["a", "a, b and c"]
    assert listed(list("abcdefgh")) == "a, b, c, d, e and 3 more"
    assert shortened("a\x00b\ncdef", 6) == "a b c…"
