import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import serialsim as ss
from serialsim.model.order_size import least_sd, read_order_size


def test_weights_are_scaled_and_equal_sizes_joined():
    size = read_order_size({"values": [5, 1, 2, 1], "weights": [1, 2, 3, 4]})
    assert (size.values, size.weights) == ((1, 2, 5), pytest.approx((0.6, 0.3, 0.1)))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.floats(1.01, 1e6), st.floats(0, 5))
def test_a_family_has_the_mean_and_sd_that_were_asked_for(mean, cv):
    sd = max(cv * (mean - 1), least_sd(mean))
    size = read_order_size({"mean": mean, "sd": sd})
    assert size.mean == pytest.approx(mean, rel=1e-4)
    assert math.sqrt(max(0, size.second_moment - size.mean**2)) == pytest.approx(sd, 1e-2, 1e-2)
    assert size.values[0] >= 1 and len(size.values) < 130 and min(size.weights) > 0


def test_a_mean_alone_is_geometric():
    size = read_order_size({"mean": 2})
    assert size.weights[:4] == pytest.approx([0.5, 0.25, 0.125, 0.0625], rel=1e-5)


@pytest.mark.parametrize(
    ("size", "message"),
    [
        (0, "order_size: must be"),
        (1.5, "order_size: .*whole"),
        ([1, 2], "not a list"),
        ({"values": [1, 0]}, "values, item 2"),
        ({"mean": 0.5, "sd": 1}, "mean: must be from 1"),
        ({"mean": 1, "sd": 2}, "sd: must be from 0 to 0"),
        ({"mean": 2.5, "sd": 0.1}, "sd: must be from 0.5"),
        ({"mean": 2, "values": [1]}, "not both"),
    ],
)
def test_a_bad_size_is_named(size, message):
    with pytest.raises(ss.InputError, match=message):
        ss.Chain(1, [1], [1], 0, order_size=size)


def test_one_unit_however_written_is_the_papers_chain():
    for size in (1, {"values": [1]}, {"mean": 1, "sd": 0}):
        assert not ss.Chain(1, [1], [1], 0, order_size=size, partial_orders=True, batch=1).features
