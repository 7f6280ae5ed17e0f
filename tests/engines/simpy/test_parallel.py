"""Replications in other processes give the same bits, and take no side effect with them."""

import os
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

import serialsim as ss
from serialsim.engines.simpy.support import parallel
from tests.engines.simpy.support import chain_of

# No guard on `__main__`, and a class that no other process could import.
SCRIPT = """
import os, time
import numpy as np
import serialsim as ss
from serialsim import threads
from serialsim.model.run import Run
from serialsim.engines.simpy import engine
from serialsim.engines.simpy.support import parallel

parallel.WORTH_STARTING = parallel.WORTH_SENDING = 0
LIMIT, HERE = 0.4, os.getpid()

class Mine(ss.Customer):
    def accepts(self, quote):
        self.record("elsewhere", os.getpid() != HERE)
        return quote < LIMIT * self.random.exponential()

def measured():
    chain = ss.Chain(2, [1], [1], 0, customer=Mine)
    return engine.SimPyEngine().measure(chain, [ss.Policy((2,))], Run(replications=8, length=100))

for LIMIT in (0.4, 0.9):
    with threads.limited_to(1):
        alone = measured()
    assert not alone.tally("elsewhere").any()
    deadline = time.monotonic() + 60
    while not (shared := measured()).tally("elsewhere").any():
        assert time.monotonic() < deadline
        time.sleep(0.2)
    assert np.array_equal(alone.table[..., :-1], shared.table[..., :-1])
"""


def test_a_scripts_class_runs_in_a_worker_with_the_same_bits(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"SERIALSIM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")


def decided_by(accepts, **members):
    return chain_of(1, [1], customer=type("Mine", (ss.Customer,), {"accepts": accepts, **members}))


def ask(chain, quote):
    return [chain.customer.cls.accepts(chain.customer.cls, quote)]


def in_a_worker(chain, state):
    return parallel._checked(ask, parallel._packed(chain), (0.5,), state)


SEEN, LAST = [], None


def keep_last(self, quote):
    global LAST
    LAST = quote


@pytest.mark.parametrize(
    "chain",
    [
        decided_by(lambda self, quote: SEEN.append(quote)),
        decided_by(lambda self, quote: self.log.append(quote), log=[]),
        decided_by(lambda self, quote: setattr(self, "last", quote)),
        decided_by(keep_last),
        decided_by(lambda self, quote: np.random.random()),
        decided_by(lambda self, quote: warnings.warn("look", stacklevel=1)),
    ],
)
def test_a_worker_gives_up_a_replication_with_a_side_effect(chain):
    state = parallel._outside_state(chain)
    assert state
    assert in_a_worker(chain, state) is None


def test_a_worker_must_see_the_same_code_and_data():
    chains = [decided_by(lambda self, quote: quote < self.most, most=most) for most in (1, 2)]
    chains.append(decided_by(lambda self, quote: quote <= self.most, most=1))
    state = parallel._outside_state(chains[0])
    assert [in_a_worker(chain, state) for chain in chains] == [[True], None, None]


def test_a_worker_in_another_folder_would_read_other_files(tmp_path, monkeypatch):
    chain = decided_by(lambda self, quote: quote < 1 or np.loadtxt("limit.txt") > quote)
    state = parallel._outside_state(chain)
    assert in_a_worker(chain, state) == [True]
    monkeypatch.chdir(tmp_path)
    assert in_a_worker(chain, state) is None


def test_a_class_that_prints_or_holds_what_cannot_be_sent_stays_here():
    assert parallel._outside_state(decided_by(lambda self, quote: print(quote))) is None
    assert parallel._outside_state(decided_by(ss.Customer.accepts, source=(n for n in [1]))) is None


def test_side_effects_happen_here_in_order(monkeypatch):
    monkeypatch.setattr(parallel, "WORTH_STARTING", 0)
    monkeypatch.setenv("SERIALSIM_THREADS", "2")
    monkeypatch.setattr(parallel, "_workers", lambda _: ThreadPoolExecutor(1))
    chain = decided_by(lambda self, quote: quote % 3 or self.log.append(quote), log=[])
    # A copy of the class stands in for the one that another process would have.
    copy = decided_by(chain.customer.cls.accepts, log=[])
    monkeypatch.setattr(parallel, "_packed", lambda _: cloudpickle.dumps(copy))
    answers = parallel.spread(ask, chain, [(n,) for n in range(1, 8)], seconds_each=1)
    assert answers == [[1], [2], [None], [1], [2], [None], [1]]
    assert chain.customer.cls.log == [3, 6]
