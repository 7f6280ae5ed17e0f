"""Compiled hooks do what the classes do in SimPy, and a class that cannot be compiled says why."""

import inspect
import math
import traceback

import numpy as np
import pytest

import serialsim as ss
from serialsim.engines.compiled.hooks import library, machine
from serialsim.engines.draws import Draws, Given
from serialsim.evaluation.fastest_engine import customer_engine, fallback_note
from serialsim.model.run import Run
from tests.engines.compiled.hooks import classes
from tests.engines.compiled.random_chains import random_network
from tests.engines.simpy.support import SIMPY, chain_of

LIMIT = 0.5
CUSTOMERS = (classes.Relaxed, classes.Helped, classes.Tabled, classes.Drawing)
STAGES = (classes.Packing, classes.Holidays, classes.Padded, None)


def with_class(cls, **parameters):
    return chain_of(2, [1, 2], 0.5, **{cls.role: {"class": cls, **parameters}})


def assert_same_as_simpy(chain, policy, seed):
    twin, run = customer_engine(chain), Run(seed, replications=2, warm_up=20, length=50)
    ours, theirs = (each.replay(Draws(chain, run), policy, Given(100)) for each in (twin, SIMPY))
    for name, mine, expected in zip(ours._fields, ours, theirs, strict=True):
        np.testing.assert_allclose(mine, expected, rtol=1e-12, err_msg=name)
    ours, theirs = (each.measure(chain, [policy], run) for each in (twin, SIMPY))
    assert ours.tallies == theirs.tallies
    np.testing.assert_allclose(ours.table, theirs.table, atol=1e-9)
    assert fallback_note(chain) is None  # after the runs, in which SimPy might have taken over


@pytest.mark.parametrize("seed", range(36))
def test_classes_on_random_networks(seed):
    chain, policy = random_network(seed)
    random = np.random.default_rng(seed)
    stages = [STAGES[n] for n in random.integers(len(STAGES), size=chain.size)]
    customer = CUSTOMERS[seed // 2 % len(CUSTOMERS)]
    if customer is classes.Drawing:
        stages = [None if stage is classes.Padded else stage for stage in stages]
    pipes = [classes.Customs if random.random() < 0.4 else None for _ in stages]
    assert_same_as_simpy(chain.replace(customer=customer, stage=stages, pipe=pipes), policy, seed)


def test_library_functions():
    chain = chain_of(2, [0.35, 0.65], 2, customer=classes.Calculating)
    assert_same_as_simpy(chain, ss.Policy((0, 1)), 0)


def test_a_class_without_source_compiles():
    names = {"ss": ss}
    exec("class Typed(ss.Customer):\n def accepts(self, quote): return quote < 1", names)
    assert_same_as_simpy(with_class(names["Typed"]), ss.Policy((1, 2)), 0)


@pytest.mark.parametrize("cls", classes.FALLING_BACK, ids=lambda cls: cls.__name__)
def test_state_and_side_effects_stay_in_simpy_and_the_line_is_named(cls):
    lines, first = inspect.getsourcelines(cls)
    (marked,) = (number for number, line in enumerate(lines, first) if "# here" in line)
    chain = with_class(cls)
    assert customer_engine(chain).name == "simpy"
    assert fallback_note(chain).startswith(f"{cls.__name__} runs in SimPy")
    assert f"line {marked} of classes.py" in fallback_note(chain)


def test_side_effects_happen_once_for_each_customer(monkeypatch):
    monkeypatch.setattr(classes.Counting, "seen", 0)
    ss.replay(with_class(classes.Counting), [1, 1], customers=40)
    assert classes.Counting.seen == 40


def test_a_sweep_compiles_once_and_each_value_is_used():
    def bought(factor):
        return ss.replay(with_class(classes.Relaxed, factor=factor), [0, 0], [5.5]).bought[0]

    assert not bought(1.5)
    compiled = machine.compile_hook.cache_info().misses
    assert [bought(factor) for factor in (2, 5.9, 6, 7.5, 0)] == [False, False, True, True, False]
    assert machine.compile_hook.cache_info().misses == compiled


def test_changed_globals_attributes_and_methods_are_never_stale(monkeypatch):
    class Changing(ss.Customer):
        extra = [0.0]  # noqa: RUF012

        def limit(self):
            return LIMIT + self.extra[0]

        def accepts(self, quote):
            return quote <= self.limit()

    chain = with_class(Changing)

    def buys():
        assert fallback_note(chain) is None
        return ss.replay(chain, [0, 0], [1.0]).bought[0]

    assert not buys()
    monkeypatch.setitem(globals(), "LIMIT", 3)
    assert buys()
    Changing.extra[0] = -1
    assert not buys()
    Changing.limit = lambda self: 2 * LIMIT
    assert buys()


class Failing(ss.Customer):
    """It fails only after the pilot, and only at a quote of 0."""

    how = "divides"

    def accepts(self, quote):
        if not 400 < self.number < 10**6:
            return True
        if self.how == "divides":
            return 1 / quote > 1
        if self.how == "logs":
            return math.log(quote) > 1
        if self.how == "indexes":
            return [True, False][self.number]
        if quote:
            return True


@pytest.mark.parametrize(
    ("how", "error"),
    [("divides", ZeroDivisionError), ("logs", ValueError), ("indexes", IndexError)],
)
def test_an_error_in_a_compiled_hook_shows_the_users_traceback(how, error):
    chain = with_class(Failing, how=how)
    assert fallback_note(chain) is None
    with pytest.raises(error) as raised:
        ss.evaluate(chain, [4, 6], customers=50_000)
    assert traceback.extract_tb(raised.tb)[-1].name == "accepts"


class Late(ss.Pipe):
    delay = 0.0

    def arrival_time(self, sent, ahead, draw):
        return sent + (self.delay if 300 < sent < 400 and draw < 0.5 else 1)


@pytest.mark.parametrize(
    ("chain", "broken"),
    [
        (with_class(Late, delay=-1), "time cannot run backwards"),
        (with_class(Late, delay=5), "lets a unit overtake"),
        (with_class(Late, delay=math.nan), "a finite time is needed"),
        (with_class(Failing, how="gives None"), "not True or False"),
    ],
)
def test_promises_that_are_broken_after_the_pilot_are_caught(chain, broken):
    assert fallback_note(chain) is None
    with pytest.raises(ss.BrokenPromise, match=broken):
        ss.evaluate(chain, [4, 6], customers=50_000)


def test_numbers_that_outgrow_a_float_late_in_a_run_are_left_to_simpy():
    class Outgrowing(ss.Customer):
        def accepts(self, quote):
            return not 300 < self.number < 10**6 or self.number**7 % 3 > 0

    chain = with_class(Outgrowing)
    assert fallback_note(chain) is None
    log = ss.replay(chain, [1, 1], customers=400)
    assert log.bought[300:].tolist() == [number % 3 > 0 for number in range(301, 401)]
    assert "self.number**7" in fallback_note(chain)


def test_the_pilot_catches_a_wrong_translation(monkeypatch):
    class Rounding(ss.Customer):
        def accepts(self, quote):
            return math.floor(quote) < 1

    monkeypatch.setitem(library.REWRITTEN, math.floor, library.REWRITTEN[math.ceil])
    assert "differed in a pilot run" in fallback_note(with_class(Rounding))


def test_an_endless_loop_is_left_to_simpy_which_can_be_interrupted():
    class Endless(ss.Customer):
        def accepts(self, quote):
            while self.number > 10**6:
                quote += 1
            return True

    assert "a loop may grow" in fallback_note(with_class(Endless))
