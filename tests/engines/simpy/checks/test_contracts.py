"""A subclass that would make the results wrong is stopped, and named."""

import itertools
import math
import traceback

import pytest

import serialsim as ss
from serialsim.engines.simpy import system
from tests.engines.simpy.support import SIMPY, chain_of, measured


@pytest.fixture(autouse=True)
def impatient_engine(monkeypatch):
    monkeypatch.setattr(system, "IDLE_EVENTS", 2000)


def run_with(base, hook, function, **fields):
    culprit = type("Culprit", (base,), {hook: function})
    chain = chain_of(2, [1, 1], "inf", **{base.role: culprit}, **fields)
    return measured(SIMPY, chain, [1, 1], 50, warm_up=0, replications=1)


def looping(step):
    def run(self):
        while True:
            yield from step(self)

    return run


def dawdle(self):
    yield self.until_waiting()
    yield self.env.timeout(0.1)
    self.dispatch()


def hoard(self):
    yield self.env.timeout(1)


def duplicate(self):
    yield self.until_waiting()
    self.dispatch(self.waiting + 1)


def spin(self):
    yield self.until_waiting()


def hurry(self):
    yield self.until_waiting()
    self.dispatch(duration=self.random.random() * 3)


def sleep_for_nan(self):
    yield self.env.timeout(math.nan)


def cancel_after_delivery(self):
    yield self.delivery
    self.cancel()


def walk_off(self):
    yield self.env.timeout(0)


@pytest.mark.parametrize("base", [ss.Pipe, ss.Stage])
@pytest.mark.parametrize(
    ("hook", "message"),
    [
        (lambda self, start, ahead, draw: math.nan, "gave nan"),
        (lambda self, start, ahead, draw: math.inf, "gave inf"),
        (lambda self, start, ahead, draw: None, "gave None"),
        (lambda self, start, ahead, draw: 0.5, "backwards"),
        (lambda self, start, ahead, draw: start + 5 * draw, "overtake"),
        (lambda self, start, ahead, draw: start + 1 + self.random.random() / 1e6, "not pure"),
        (lambda self, start, ahead, draw: max(ahead, start, self.env.now + 1), "not pure"),
    ],
)
def test_a_bad_date(base, hook, message):
    with pytest.raises(ss.BrokenPromise, match=f"Culprit .the {base.role} of stage .*{message}"):
        run_with(base, base.hooks[0], hook, overtaking=False)


@pytest.mark.parametrize("base", [ss.Pipe, ss.Stage])
@pytest.mark.parametrize(
    ("run", "message"),
    [
        (looping(dawdle), "missed a date.*quotes: estimates"),
        (looping(hurry), "missed a date"),
        (looping(hoard), "still holds unit"),
        (looping(duplicate), "dispatches 2 units, with 1 waiting"),
        (looping(spin), "keeps the run from ending"),
        (looping(sleep_for_nan), "waits for nan"),
        (hoard, "let run.. end"),
        (lambda self: None, "SimPy process"),
    ],
)
def test_a_bad_process(base, run, message):
    with pytest.raises(ss.BrokenPromise, match=f"Culprit.*{message}"):
        run_with(base, "run", run)


def test_estimates_do_not_allow_overtaking_where_the_chain_does_not():
    with pytest.raises(ss.BrokenPromise, match=r"Culprit.*overtake"):
        run_with(ss.Pipe, "run", looping(hurry), quotes="estimates", overtaking=False)


def test_with_estimates_a_pipe_that_never_delivers_still_ends():
    class Stuck(ss.Pipe):
        run = looping(hoard)

    chain = chain_of(2, [1], "inf", pipe=Stuck, quotes="estimates")
    assert ss.replay(chain, [1], [1, 2, 3]).delivered.isna().tolist() == [False, True, True]
    assert (measured(SIMPY, chain, [1], 20, warm_up=30, replications=2)["late_share"] == 1).all()
    with pytest.raises(ss.BrokenPromise, match=r"Stuck.*still holds"):
        ss.replay(chain.replace(quotes="exact"), [1], [1])


@pytest.mark.parametrize(
    ("base", "hook", "function", "message"),
    [
        (ss.Customer, "accepts", lambda self, quote: None, "gave None"),
        (ss.Customer, "accepts", lambda self, quote: 0.3, "not True or False"),
        (ss.Customer, "accepts", lambda self, quote: self.cancel(), "not waiting"),
        (ss.Customer, "wait", lambda self: None, "SimPy process"),
        (ss.Customer, "wait", cancel_after_delivery, "not waiting"),
        (ss.Customer, "wait", walk_off, "call self.cancel"),
        (ss.Stage, "offer", lambda self, customer, supply: 0, "not an item"),
        (ss.Demand, "arrivals", lambda self: None, "yield the times"),
        (ss.Demand, "arrivals", lambda self: [1.0, 0.5], "backwards"),
        (ss.Demand, "arrivals", lambda self: [1.0, math.nan], "gave nan"),
        (ss.Demand, "arrivals", lambda self: [1.0, 2.0], "ran out"),
        (ss.Demand, "arrivals", lambda self: [{"time": 1, "tolerence": 1}], "mean 'tolerance'"),
        (ss.Demand, "arrivals", lambda self: [{"time": 1, "tolerance": -1}], "0 or more"),
        (ss.Demand, "arrivals", lambda self: [{"time": 1, "customer_class": "x"}], "not known"),
    ],
)
def test_a_bad_answer(base, hook, function, message):
    with pytest.raises(ss.BrokenPromise, match=f"Culprit.*{message}"):
        run_with(base, hook, function)


def test_demand_whose_time_stands_still_ends_the_run():
    class Crowd(ss.Demand):
        def arrivals(self):
            return itertools.repeat(0.0)

    with pytest.raises(ss.BrokenPromise, match=r"Crowd.*far above"):
        measured(SIMPY, chain_of(1, [1], demand=Crowd), [1], 5, warm_up=0)


def test_a_users_error_keeps_its_type_and_traceback():
    class OddError(Exception):
        def __init__(self, *, code):
            self.code = code

    def my_wait(self):
        yield self.delivery
        raise OddError(code=7)

    with pytest.raises(OddError) as caught:
        run_with(ss.Customer, "wait", my_wait)
    assert traceback.extract_tb(caught.tb)[-1].name == "my_wait"


@pytest.mark.parametrize(
    ("base", "members", "message"),
    [
        (ss.Customer, {"accept": lambda self, quote: True}, "did you mean accepts"),
        (ss.Pipe, {"arrival": lambda self, sent: sent}, "did you mean arrival_time"),
        (ss.Customer, {"tolerance": 2}, "defines tolerance"),
        (ss.Pipe, {"transit": 2}, "defines transit"),
        (ss.Stage, {"dispatch": lambda self: None}, "defines dispatch"),
    ],
)
def test_a_name_that_would_be_ignored_is_refused(base, members, message):
    chain = chain_of(1, [1], **{base.role: type("Culprit", (base,), members)})
    with pytest.raises(ss.InputError, match=f"Culprit.*{message}"):
        ss.evaluate(chain, [1])


def test_an_offer_above_the_retailer_is_refused():
    culprit = type("Culprit", (ss.Stage,), {"offer": lambda self, customer, supply: None})
    with pytest.raises(ss.InputError, match="only the retailer"):
        ss.evaluate(chain_of(1, [1, 1], stage=[None, culprit]), [1, 1])


@pytest.mark.parametrize("base", [ss.Customer, ss.Stage, ss.Pipe, ss.Demand])
def test_a_constructor_that_the_engine_cannot_call_is_refused(base):
    own = type("Own", (base,), {"__init__": lambda self: None})
    chain = ss.Chain(1, [1], [1], 0, **{base.role: own})
    with pytest.raises(ss.InputError, match=r"Own.__init__ must take \*args"):
        ss.replay(chain, [1], customers=1)


@pytest.mark.parametrize(
    ("base", "setting", "fields", "message"),
    [
        (ss.Customer, {"rank": 1}, {}, "has the rank 1, but"),
        (ss.Pipe, {"transit": -1}, {}, "a finite time of 0 or more"),
        (ss.Pipe, {"transit": 2}, {"departures": [1, 1]}, "would change nothing"),
    ],
)
def test_a_constructor_may_not_set_what_cannot_be_honoured(base, setting, fields, message):
    def construct(self, *arguments):
        base.__init__(self, *arguments)
        vars(self).update(setting)

    with pytest.raises(ss.BrokenPromise, match=message):
        run_with(base, "__init__", construct, **fields)
