"""Compiled hooks do what the classes do in SimPy, and a class that cannot be compiled says why."""

import ast
import inspect
import linecache
import math
import traceback

import numpy as np
import pytest

import serialsim as ss
from serialsim.engines.compiled.hooks import binding
from serialsim.engines.draws import Draws, Given
from serialsim.evaluation.fastest_engine import customer_engine, fallback_note
from serialsim.model.run import Run
from tests.engines.compiled.hooks import classes
from tests.engines.compiled.random_chains import random_network
from tests.engines.simpy.support import SIMPY, chain_of

LIMIT = 0.5
METHODS = ("simulation", "simpy")
CUSTOMERS = (classes.Relaxed, classes.Helped, classes.Tabled, classes.Drawing)
STAGES = (classes.Packing, classes.Holidays, classes.Padded, classes.Hoarding, None)


def with_class(cls, **parameters):
    return chain_of(2, [1, 2], 0.5, **{cls.role: {"class": cls, **parameters}})


def assert_same_as_simpy(chain, policy, seed):
    engine, run = customer_engine(chain), Run(seed, replications=2, warm_up=20, length=50)
    ours, theirs = (each.replay(Draws(chain, run), policy, Given(100)) for each in (engine, SIMPY))
    for name, mine, expected in zip(ours._fields, ours, theirs, strict=True):
        np.testing.assert_allclose(mine, expected, rtol=1e-12, err_msg=name)
    ours, theirs = (each.measure(chain, [policy], run) for each in (engine, SIMPY))
    assert ours.tallies == theirs.tallies
    np.testing.assert_allclose(ours.table, theirs.table, atol=1e-9)
    assert fallback_note(chain) is None  # after the runs, in which SimPy might have taken over


@pytest.mark.parametrize(
    "seed", [*range(0, 16, 2), *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 16, 2))]
)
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


@pytest.mark.parametrize("stage", [classes.Capped, classes.Watching])
def test_reviews(stage):
    chain = chain_of(3, [1, 2], 0.5, departures=[1, 0.5], stage=stage)
    assert_same_as_simpy(chain, ss.Policy((6, 9)), 0)


def test_a_class_that_was_typed_at_a_prompt_compiles():
    names = {"ss": ss}
    typed = "class Typed(ss.Customer):\n def limit(self): return 1\n"
    exec(f"{typed} def accepts(self, quote): return quote < self.limit()", names)
    assert_same_as_simpy(with_class(names["Typed"]), ss.Policy((1, 2)), 0)


def test_a_class_in_a_notebook_compiles_with_super(monkeypatch):
    """IPython keeps the text of a cell in `linecache`, and runs its statements one by one."""
    cell = "import serialsim as ss\nclass Cell(ss.Customer):\n def accepts(me, quote):\n"
    cell += "  return super().accepts(quote / 2)\n"
    monkeypatch.setitem(linecache.cache, "<cell 1>", (0, None, cell.splitlines(True), "<cell 1>"))
    names = {"__name__": "__main__"}
    for statement in ast.parse(cell).body:
        exec(compile(ast.Module([statement], []), "<cell 1>", "exec"), names)
    assert_same_as_simpy(with_class(names["Cell"]), ss.Policy((1, 2)), 0)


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
    chains = [with_class(classes.Relaxed, factor=factor) for factor in (2.0, 5.9, 6.0, 7.5)]
    bought = [ss.replay(chain, [0, 0], [5.5]).bought[0] for chain in chains]
    assert bought == [False, False, True, True]
    assert len({binding.Binding(each, "accepts", each.customer, 0).code for each in chains}) == 1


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
    """It fails only late in a run, and only at a quote of 0."""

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
        (with_class(Late, delay=5).replace(overtaking=False), "lets a unit overtake"),
        (with_class(Late, delay=math.nan), "a finite time is needed"),
        (with_class(Failing, how="gives None"), "not True or False"),
    ],
)
def test_promises_that_are_broken_late_in_a_run_are_caught(chain, broken):
    assert fallback_note(chain) is None
    with pytest.raises(ss.BrokenPromise, match=broken):
        ss.evaluate(chain, [4, 6], customers=50_000)


class Ordering(ss.Stage):
    late = 1.0

    def order(self, asked):
        return self.late if 300 < self.env.now % 1000 < 400 else asked


@pytest.mark.parametrize("units", [-1.0, 0.5, math.nan])
def test_an_order_that_is_not_a_count_is_a_broken_promise(units):
    chain = with_class(Ordering, late=units)
    assert fallback_note(chain) is None
    with pytest.raises(ss.BrokenPromise, match="whole number"):
        ss.replay(chain, [4, 6], customers=1_000)


class Overflowing(ss.Customer):
    """From customer `first` on, a whole number outgrows 64 bits in one call out of twenty."""

    first = 4_000

    def accepts(self, quote):
        if self.number < self.first or self.number % 20:
            return quote <= self.tolerance
        return self.number**7 % 3 > 0


def test_a_hook_that_differs_late_in_a_replay_gives_way_to_simpy():
    chain = with_class(Overflowing)
    assert fallback_note(chain) is None
    ours, theirs = (ss.replay(chain, [1, 1], customers=8000, method=m) for m in METHODS)
    assert ours.equals(theirs)
    assert "another answer than Python" in fallback_note(chain)


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_an_evaluation_starts_again_in_simpy_and_says_so():
    class Rare(ss.Customer):
        def accepts(self, quote):  # numpy's booleans add up to True, and numba's to 2
            return self.number < 200 or np.less(quote, 1.0) + np.less(self.number % 7, 5) >= 2

    chain = with_class(Rare)
    assert fallback_note(chain) is None
    ours, theirs = (ss.evaluate(chain, [1, 1], method, customers=8000) for method in METHODS)
    assert (ours.engine, ours.cost) == ("simpy", theirs.cost)
    assert any("another answer than Python" in note for note in ours.notes)


def test_a_very_long_loop_is_left_to_simpy_which_can_be_interrupted():
    class Looping(ss.Customer):
        def accepts(self, quote):
            while quote < 1_100_000:
                quote += 1
            return True

    chain = with_class(Looping)
    assert ss.replay(chain, [1, 1], [0]).bought.all()
    assert "a loop goes past" in fallback_note(chain)
