import pytest

import serialsim as ss
from serialsim.model.paths import value_at


class Slow(ss.Pipe):
    load = 1.0
    delay = 0.0

    def arrival_time(self, sent, ahead, draw):
        return sent + self.delay


CHAIN = ss.Chain(
    4,
    [1, 2],
    [1, 1],
    {"distribution": "exponential", "mean": 1},
    stages=["shop", "factory"],
    pipe={"factory": Slow},
    time_unit="day",
)


@pytest.mark.parametrize(
    "key", ["transit_2", "holding.shop", "tolerance.mean", "pipe.factory.load", "batch_1"]
)
def test_a_part_of_a_field_changes_alone(key):
    changed = CHAIN.replace(**{key: 3})
    assert value_at(changed.given(), key) == 3
    assert changed != CHAIN
    assert len([n for n, v in changed.to_dict().items() if v != CHAIN.to_dict().get(n)]) == 1


def test_a_parameter_may_have_units():
    assert CHAIN.replace(**{"pipe.delay": "2 weeks"}).pipe[1].parameters == {"delay": 14}


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("transit_3", "transit_3"),
        ("pipe.factory.lod", "did you mean 'load'"),
        ("pipe.shop.load", "no pipe there"),
        ("customer.b", "no customer there"),
        ("rate.mean", "has no parts"),
    ],
)
def test_a_key_that_names_nothing_is_refused(key, message):
    with pytest.raises(ss.InputError, match=message):
        CHAIN.replace(**{key: 3})
