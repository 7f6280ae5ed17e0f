"""What a released subclass may read and set."""

import pytest

import serialsim as ss
from tests.released.support import CLASSES, FILES, SHOP, SUBCLASSES, user

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

TEMPTING_NAMES = [
    *("batch", "minimum_order", "order_cost", "order_size", "size", "quantity", "units", "at"),
    *("record", "charge", "shared", "decisions", "position", "supplier", "segment", "order"),
]


@pytest.mark.parametrize("variant", SUBCLASSES)
def test_each_hook_can_be_evaluated(variant):
    chain = SHOP.replace(**SUBCLASSES[variant])
    by_default = ss.evaluate(chain, [3, 6], customers=320)
    in_simpy = ss.evaluate(chain, [3, 6], "simpy", customers=320)
    assert in_simpy.engine == "simpy"
    assert by_default.engine in ("simpy", "compiled")
    assert 0 < by_default.lost_share < 1
    assert 0 < in_simpy.lost_share < 1


@pytest.mark.parametrize("role", ["customer", "stage", "pipe", "demand"])
def test_a_users_own_names_stay_theirs(role):
    hook = {"customer": "accepts", "stage": "release_time", "pipe": "arrival_time"}
    hook, base, seen = hook.get(role, "arrivals"), getattr(ss, role.title()), set()

    def as_built_in(self, *arguments):
        seen.update(getattr(self, name) for name in TEMPTING_NAMES)
        return getattr(base, hook)(self, *arguments)

    mine = type("Mine", (base,), {hook: as_built_in, **dict.fromkeys(TEMPTING_NAMES, 4)})
    plain = ss.replay(SHOP, [2, 3], customers=40, method="simpy")
    theirs = ss.replay(SHOP.replace(**{role: mine}), [2, 3], customers=40, method="simpy")
    assert seen == {4}
    assert list(theirs["quote"]) == pytest.approx(list(plain["quote"]))


def test_hooks_can_read_the_documented_attributes():
    seen = {}

    def read(process, *names):
        assert 0 <= process.random.random() < 1
        seen.setdefault(type(process).__name__, {name: getattr(process, name) for name in names})
        assert process.chain.rate == 4

    class Buyer(ss.Customer):
        def wait(self):
            read(self, "number", "time", "tolerance", "customer_class", "rank", "quote")
            assert self.env.now == self.time
            yield self.delivery

    class Road(ss.Pipe):
        def run(self):
            yield self.until_waiting()
            read(self, "name", "index", "waiting", "ahead", "transit")
            yield from super().run()

    class Counter(ss.Stage):
        def offer(self, customer, supply):
            read(self, "name", "index", "waiting", "ahead", "stock", "reserve", "on_hand")
            return super().offer(customer, supply)

    class One(ss.Demand):
        def arrivals(self):
            read(self, "start")
            yield {"time": 1.0, "customer_class": "trade", "tolerance": 2}

    processes = {"customer": Buyer, "pipe": {"depot": Road}, "stage": [Counter, None]}
    ss.replay(
        SHOP.replace(classes=CLASSES, demand=One, **processes), [2, 3], customers=1, reserve=1
    )
    never = float("-inf")
    assert {name: list(found.values()) for name, found in seen.items()} == {
        "Buyer": [1, 1.0, 2, "trade", 0, 0],
        "Road": ["depot", 1, 1, never, 1],
        "Counter": ["shop", 0, 0, never, 2, 1, 2],
        "One": [0],
    }


def test_a_class_is_named_by_its_file_with_parameters():
    named = {"class": f"{FILES / 'classes.py'}:Relaxed", "factor": 100}
    chain = SHOP.replace(customer=named)
    assert list(ss.replay(chain, [0, 0], [1.0, 6.0])["bought"]) == [False, True]


def test_an_analytical_method_refuses_a_subclass():
    with pytest.raises(ss.InputError, match="subclasses"):
        ss.evaluate(SHOP.replace(customer=user.Relaxed), [3, 4], "reduced-load")


def test_a_missed_date_is_a_broken_promise():
    with pytest.raises(ss.BrokenPromise, match="Truck"):
        ss.replay(SHOP.replace(pipe=user.Truck), [2, 3], customers=40)
