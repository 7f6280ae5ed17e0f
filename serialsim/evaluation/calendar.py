"""Makes a long-run figure see the whole calendar of a user's class.

A class that reads the clock may close a supplier for three weeks a year. If every replication
began at time 0 and ran for ten weeks, they would agree closely on a wrong figure. So they start
at times that are spread over many years, and between them they meet each day of the calendar.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from serialsim.engines.simpy.checks.inspection import Reach, overrides
from serialsim.evaluation.fastest_engine import customer_engine
from serialsim.evaluation.shared_measures import measure
from serialsim.inputs.notices import Notice, doubt, note, warning
from serialsim.inputs.units import seconds_in
from serialsim.model.chain import Chain
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run

_CLOCK_NAMES = {"now", "time", "start", "delivered"}
_YEARS = 200
_TIME_UNITS = 100_000  # for a chain that names no time unit
_MOST_CUSTOMERS = 1e8  # at a later time, floats would blur the gaps between them


def calendar_of(engine: Simulator, sharing: Sequence[tuple[Chain, Policy]]) -> float:
    """The span of time over which the replications of these chains start.

    It is 0 if they all start at the beginning.
    """
    with_clock = [(chain, policy) for chain, policy in sharing if _reads_clock(chain)]
    if not with_clock or any(_counts_from_zero(chain) for chain, _ in sharing):
        return 0.0
    chain = with_clock[0][0]
    span = _TIME_UNITS
    if chain.time_unit:
        span = _YEARS * seconds_in("year") // seconds_in(chain.time_unit)
    calendar = min(span, _MOST_CUSTOMERS / chain.rate)
    if all(_can_start_late(engine, *each, calendar) for each in with_clock):
        return calendar
    return 0.0


def _can_start_late(engine: Simulator, chain: Chain, policy: Policy, calendar: float) -> bool:
    pilot = Run(purpose=Purpose.PILOT, replications=3, length=50, calendar=calendar)
    try:
        arrival_rates = measure(engine, chain, [policy], pilot)["arrival_rate"]
    except Exception:
        # The class has a table of dates that ends, say. Any other fault shows in the run itself.
        return False
    grows_without_end = arrival_rates.min() > 10 * chain.rate
    return not grows_without_end


def _reads_clock(chain: Chain) -> bool:
    if not chain.subclasses:
        return False
    if _has_hook(chain, "arrival_time") or _has_hook(chain, "release_time"):
        return True
    return bool(Reach(*chain.subclasses).names & _CLOCK_NAMES)


def _has_hook(chain: Chain, hook: str) -> bool:
    return any(hook in own.cls.hooks and overrides(own.cls, hook) for own in chain.subclasses)


def _counts_from_zero(chain: Chain) -> bool:
    """Such a `Demand` would have to go through every customer before a late start."""
    if not chain.demand or not _has_hook(chain, "arrivals"):
        return False
    return "start" not in Reach(chain.demand).names


def unseen_times(engine: Simulator, chain: Chain, policy: Policy, run: Run) -> list[Notice]:
    """Say so if the chain's classes act at times that the run did not cover."""
    has_clock = _reads_clock(chain) or _counts_from_zero(chain)
    if not (has_clock or _has_hook(chain, "run")):
        return []
    names = " or ".join(dict.fromkeys(own.cls.__name__ for own in chain.subclasses))
    acts_in = partial(_has_effect, engine, chain, policy)

    # A glimpse is enough for nearly every class, and spares a second run of the full length.
    glimpse = replace(run, replications=2, length=math.ceil(run.length / 8))
    if acts_in(glimpse) or acts_in(run):
        if run.calendar or not has_clock:
            return []
        end = math.ceil((run.warm_up + run.length) / chain.rate)
        text = (
            f"{names} cannot start late, so every replication covers the time from 0 to {end:,}. "
            "If it follows a longer calendar, count from self.start or self.env.now."
        )
        return [note(text)]

    # One replication from time 0, as long as all of them together.
    length = run.replications * run.length + run.warm_up
    whole = replace(run, replications=1, calendar=0.0, warm_up=0, length=length)
    if not acts_in(whole):
        return []
    if run.calendar or not acts_in(replace(whole, warm_up=length // 2)):
        text = (
            f"{names} had no effect on what was measured, as it acts only for a while. A "
            "long-run mean leaves out a one-off event; use project to see what it does."
        )
        return [warning(text)]
    text = (
        f"{names} had no effect on what was measured, as it acts only after the replications "
        "end. Time it by self.env.now, so that they can start at different dates, or ask for "
        "more customers. For a one-off event, use project. No interval can be given."
    )
    return [doubt(text)]


def _has_effect(engine: Simulator, chain: Chain, policy: Policy, run: Run) -> bool:
    """Whether the chain's classes give other figures than the built-in ones, in this run."""
    if chain.demand:
        return True
    found = measure(engine, chain, [policy], run)
    if any(found.tally(name).any() for name in found.tallies):
        return True
    built_in = chain.replace(customer=None, stage=None, pipe=None)
    plain = measure(customer_engine(built_in), built_in, [policy], run)
    compared = ("on_hand", "lost_units", "backorders")
    return not all(np.allclose(found[name], plain[name], rtol=1e-6) for name in compared)
