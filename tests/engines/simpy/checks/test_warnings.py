"""Slips in users' classes that would otherwise pass without a word."""

import random
import re
import sys
from functools import cache, partial
from pathlib import Path
from random import gauss

import numpy as np
import pytest
from scipy import stats

import serialsim as ss
from serialsim.engines.simpy.checks import inspection
from serialsim.engines.simpy.checks.warnings import class_warnings
from tests.engines.simpy.support import chain_of

GENERATOR = np.random.default_rng(3)


def with_class(base, parameters=None, **members):
    own = {"class": type("Mine", (base,), members), **(parameters or {})}
    return chain_of(2, [1, 1], **{base.role: own})


def later(self, start, ahead, draw):
    return start + 1


def set_batch(self, *arguments):
    ss.Stage.__init__(self, *arguments)
    self.batch = 4


class Unstarted(ss.Stage):
    def run(self):
        self.scrap()
        yield from super().run()

    def scrap(self):
        yield self.env.timeout(1)
        self.discard()


class Hasty(ss.Customer):
    def wait(self):
        self.env.timeout(1)
        yield self.delivery


IDLE = [
    (with_class(ss.Stage, arrival_time=later), "arrival_time.*hook of a Pipe"),
    (with_class(ss.Pipe, arrival_time=later, release_time=later), "release_time.*hook of a Stage"),
    (with_class(ss.Customer, buys=lambda self, quote: True), "no hook.*accepts, wait"),
    (with_class(ss.Demand, rate=3), "no hook.*arrivals"),
    (with_class(ss.Stage, __init__=set_batch), "no hook"),
    (with_class(ss.Pipe, {"delay": 2}, delay=1, arrival_time=later), "parameter delay"),
    (chain_of(2, [1, 1], stage=Unstarted), r"Unstarted.run.*self.env.process\(self.scrap\(\)\)"),
    (chain_of(2, [1, 1], customer=Hasty), r"Hasty.wait.*yield self.env.timeout\(1\)"),
    (
        chain_of(2, [1, 1], stage=[None, type("Mine", (ss.Stage,), {"quote": lambda *_: 0})]),
        "no customers",
    ),
]


@pytest.mark.parametrize(("chain", "message"), IDLE)
def test_a_class_that_changes_nothing_is_named(chain, message):
    with pytest.warns(ss.ResultWarning, match=message):
        ss.replay(chain, [1, 1], [0], method="simpy")


def now_and_then():
    return random.random() < 0.5


@pytest.mark.parametrize(
    ("accepts", "source"),
    [
        (lambda self, quote: np.random.random() < 0.5, "np.random"),
        (lambda self, quote: quote < 99 or now_and_then(), "Python's random"),
        (lambda self, quote: gauss(0, 1) < self.random.random(), "Python's random"),
        (lambda self, quote: GENERATOR.random() < 0.5, "a generator outside the run"),
        (lambda self, quote: np.random.default_rng(3).random() < 0.5, "a generator of its own"),
    ],
)
def test_randomness_outside_the_seed_is_named(accepts, source):
    with pytest.warns(ss.ResultWarning, match=f"Mine.*{source}.*self.random"):
        ss.trace(with_class(ss.Customer, accepts=accepts), [1, 1], [0])


def test_sound_classes_get_no_warning():
    def lenient(self, *arguments):
        ss.Customer.__init__(self, *arguments)
        self.tolerance = 2

    def rebound(self, *arguments):
        ss.Customer.__init__(self, *arguments)
        self.accepts = lambda quote: quote < 2

    def drawn(self, sent, ahead, u):
        return max(ahead, sent + np.random.default_rng(int(u * 2**32)).random())

    rules = [
        lambda self, quote: self.random.random() < np.exp(-quote),
        lambda self, quote: bool(stats.expon.rvs(random_state=self.random) > quote),
        lambda me, quote: np.random.default_rng(me.random.integers(99)).random() > quote,
    ]
    chains = [with_class(ss.Customer, accepts=rule) for rule in rules]
    chains += [with_class(ss.Customer, __init__=lenient), with_class(ss.Pipe, arrival_time=drawn)]
    chains.append(with_class(ss.Customer, __init__=rebound))
    for path in (Path(__file__).parents[4] / "models").glob("*.py"):
        for name, role in re.findall(r"class (\w+)\(ss\.(Customer|Stage|Pipe)\)", path.read_text()):
            chains.append(chain_of(2, [1], **{role.lower(): f"{path}:{name}"}))
    assert len(chains) > 10
    assert [note for chain in chains for note in class_warnings(chain)] == []


@pytest.mark.parametrize("base", [ss.Customer, ss.Demand, ss.Pipe, ss.Stage])
@pytest.mark.parametrize(
    "body",
    [
        lambda self, *_: None,
        lambda self, *_: self.chain,
        lambda self, *_: super(type(self), self).__init__(),
    ],
)
def test_a_constructor_that_skips_ours_gets_a_plain_message(base, body):
    with pytest.raises(ss.BrokenPromise, match=r"Mine.__init__ must first call super\(\).__init__"):
        ss.replay(with_class(base, __init__=body), [1, 1], customers=1, method="simpy")


@pytest.mark.parametrize("hook", ["__init__", "offer"])
def test_a_stage_cannot_change_its_stock(hook):
    def greedy(self, *arguments):
        answer = getattr(ss.Stage, hook)(self, *arguments)
        self.stock += 5
        return answer

    with pytest.raises(ss.BrokenPromise, match=r"Mine.*self.stock to 6.*change nothing"):
        ss.replay(with_class(ss.Stage, **{hook: greedy}), [1, 1], [0], method="simpy")


def reads_limit(self, quote):
    return quote <= self.limit


RULES, CACHED, PARTIAL = {"usual": reads_limit}, cache(reads_limit), partial(reads_limit, quote=1)


@pytest.mark.parametrize("installed", [False, True])
@pytest.mark.parametrize(
    "accepts",
    [
        lambda self, quote: RULES["usual"](self, quote),
        lambda self, quote: CACHED(self, quote),
        lambda self, quote: PARTIAL(self),
    ],
)
def test_a_parameter_may_be_read_from_afar(accepts, installed, monkeypatch):
    if installed:
        monkeypatch.setattr(inspection, "_LIBRARIES", ("",))
    members = {"accepts": accepts, "limit": 1, "__module__": __name__}
    assert class_warnings(with_class(ss.Customer, {"limit": 2}, **members)) == []


def test_evaluate_notes_an_idle_class_and_doubts_a_rare_draw_outside_the_seed():
    with pytest.warns(ss.ResultWarning, match="hook of a Pipe"):
        idle = ss.evaluate(IDLE[0][0], [1, 1], "simpy", customers=1000)
    assert not idle.doubts
    rare = with_class(ss.Customer, accepts=lambda self, quote: quote < 99 or now_and_then())
    with pytest.warns(ss.ResultWarning, match="self.random"):
        assert ss.evaluate(rare, [1, 1], "simpy", customers=1000).doubts


@pytest.mark.parametrize(
    ("base", "hook", "wanted"),
    [
        (ss.Customer, "accepts", "self, quote"),
        (ss.Pipe, "arrival_time", "self, sent, ahead, draw"),
        (ss.Stage, "quote", "self, customer, wait"),
    ],
)
def test_a_hook_with_the_wrong_arguments_is_refused(base, hook, wanted):
    with pytest.raises(ss.InputError, match=rf"Mine.{hook} must take \({wanted}\)"):
        ss.replay(with_class(base, **{hook: lambda self: 1}), [1, 1], [0], method="simpy")


def test_a_near_miss_of_a_hook_is_refused_unless_it_is_called():
    with pytest.raises(ss.InputError, match="qoute is not a hook; did you mean quote"):
        ss.replay(with_class(ss.Stage, release_time=later, qoute=later), [1, 1], [0])
    helped = with_class(ss.Stage, release_time=lambda me, *a: me.quoted(*a), quoted=later)
    assert ss.replay(helped, [1, 1], [1], method="simpy")["quote"].tolist() == [1]


@pytest.mark.skipif(sys.version_info < (3, 14), reason="before it, such a class cannot be defined")
def test_an_annotation_may_name_what_only_type_checkers_import():
    class Annotated(ss.Customer):
        limit: Unknown = 2  # noqa: F821

        def accepts(self, quote: Unknown) -> Unknown:  # noqa: F821
            return quote <= self.limit

    chain = chain_of(2, [3], customer={"class": Annotated, "limit": 3})
    for method in ("simpy", "simulation"):
        assert ss.replay(chain, [0], [1], method=method).bought.all()
