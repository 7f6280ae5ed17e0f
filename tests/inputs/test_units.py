import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.inputs.units import Units, unit_name

DAYS = {"second": 1 / 86400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7}
DAYS |= {"month": 365 / 12, "quarter": 365 / 4, "year": 365}
seeded = settings(derandomize=True, deadline=None, max_examples=200, database=None)
units, figures = st.sampled_from(list(DAYS)), st.floats(1e-6, 1e9)


@seeded
@given(figures, units, units, st.sampled_from(["{} {}", "{}{}s", " {}\u00a0{}S "]))
def test_a_duration_is_converted(figure, unit, own, form):
    found = Units(own).duration(form.format(figure, unit))
    assert found == pytest.approx(figure * DAYS[unit] / DAYS[own], rel=1e-12)


@seeded
@given(figures, units, units, st.sampled_from(["{}/{}", "{} / {}", "{} per {}", "{} a {}"]))
def test_a_rate_is_converted(figure, unit, own, form):
    found = Units(own).per_time(form.format(figure, unit))
    assert found == pytest.approx(figure * DAYS[own] / DAYS[unit], rel=1e-12)


@pytest.mark.parametrize("text", ["25%", 0.25, "25%/year", "25 % per annum", "6.25%/quarter"])
def test_interest_is_yearly_unless_it_says_otherwise(text):
    assert Units("week").interest(text) == pytest.approx(0.25 * 7 / 365)


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (Units().duration, "3 days", "needs a time_unit"),
        (Units("day").duration, "3 weks", "did you mean 'week'"),
        (Units("day").duration, "3 m", "not a time unit"),
        (Units("day").duration, "3 ms", "not a time unit"),
        (Units("day").duration, "3/day", "expected a number"),
        (Units("day").duration, "-3 days", "0 or more"),
        (Units("day").duration, "inf days", "finite"),
        (Units("day").per_time, "3 days", "expected a number"),
        (Units("day").interest, 25, "could mean 25% or 2500%"),
    ],
)
def test_a_doubtful_quantity_is_refused(read, text, cause):
    with pytest.raises(ss.InputError, match=cause):
        read(text)


def test_short_names():
    names = [unit_name(word) for word in ("s", "mins", "HRS", "d", "wks", "mo", "yrs")]
    assert names == ["second", "minute", "hour", "day", "week", "month", "year"]


PIECES = [*"019.e-+/% ıİſ٣", "inf", "nan", "day", "per ", "years", "1e30", "1e999"]


@seeded
@given(st.lists(st.sampled_from(PIECES), max_size=5).map("".join) | st.text(max_size=8))
def test_any_text_gives_a_finite_figure_or_an_input_error(text):
    for read in (Units("day").duration, Units("day").per_time, Units("day").interest):
        with suppress(ss.InputError):
            assert 0 <= read(text) < math.inf
