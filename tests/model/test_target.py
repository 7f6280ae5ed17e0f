import pytest

import serialsim as ss


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({"lost_share": "98%"}, "write lost_share: 2%"),
        ({"stockout_probability": 0.95}, "write stockout_probability: 5%"),
        ({"lost_unit_share": 0.9}, "write lost_unit_share: 10%"),
        ({"fill_rate": "2%"}, "write fill_rate: 98%"),
    ],
)
def test_a_target_the_wrong_way_round_is_refused(given, advice):
    with pytest.raises(ss.InputError, match=f"{advice}.*poor_service=True"):
        ss.optimize(ss.Chain(2, [1], [1], 0), "exact", target=given)


def test_poor_service_may_be_asked_for():
    # By Erlang's loss formula, one unit loses two thirds of the customers.
    target = {"lost_share": "70%"}
    best = ss.optimize(ss.Chain(2, [1], [1], 0), "exact", target=target, poor_service=True)
    assert (best.stock, best.notes) == ((1,), ())


@pytest.mark.parametrize(
    "given", [{"lost_share": 0.3}, {"fill_rate": 0.7, "slack": 0.1, "per": "stage"}]
)
def test_a_target_reads_back_and_has_no_caveat(given):
    target = ss.Target.read(given)
    assert (target.spec, target.reversal, target.allowed) == (given, None, pytest.approx(0.3))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fill_rate": 0.9, "lost_share": 0.1}, "needs exactly one of"),
        ({"fill_rate": 0.9, "per": "stages"}, "did you mean 'stage'"),
        ({"fill_rate": 1}, "choose a limit below 100%"),
    ],
)
def test_a_bad_target_is_refused(given, message):
    with pytest.raises(ss.InputError, match=message):
        ss.optimize(ss.Chain(2, [1], [1], 0), target=given)
