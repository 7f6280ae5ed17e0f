"""Simulates many futures of a chain, from a given state to a horizon: `project`.

The futures are played in parts, each with its own random numbers, so that memory stays flat and
the parts can run side by side. Their sums are pooled in groups, whose spread gives the intervals
(the method of batch means). The first futures are also kept one by one, for the band.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from serialsim import threads
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.compiled.hooks.binding import Unsupported
from serialsim.engines.compiled.replication import HookFailed
from serialsim.engines.draws import Draws
from serialsim.engines.futures import SUMS, Candidates, Futures, StepTotals
from serialsim.engines.simpy.checks.warnings import class_warnings
from serialsim.engines.simpy.engine import SimPyEngine
from serialsim.engines.simpy.support.parallel import spread
from serialsim.evaluation.evaluate import read_chain
from serialsim.evaluation.fastest_engine import fallback_note
from serialsim.evaluation.projection import Projection, projection_of
from serialsim.evaluation.registry import MethodLike
from serialsim.evaluation.replay import following_engine
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, note, warn_of, warning
from serialsim.inputs.units import Units
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.distribution import Floats
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy
from serialsim.model.rounding import ROUNDING
from serialsim.model.run import Run
from serialsim.model.state import Schedule, State, read_schedule, read_state

MOST_STEPS = 10_000
MOST_CUSTOMERS = 20_000_000  # in one future, which is drawn at once
MOST_REPLICATIONS = 10**9

_USUAL_STEPS = 50
_USUAL_FUTURES, _FEWEST_FUTURES = 2_000, 32
_USUAL_SECONDS = 5  # at the engine's nominal speed
_PARTS_AT_ONCE = 16
_PART_CUSTOMERS = 250_000
_TABLE_FIGURES = 4_000_000  # in the sums of a part, of the groups, or of the band's futures
_GROUPS, _FEWEST_GROUPS = 256, 16


class _Job(NamedTuple):
    """What every part of a projection is given."""

    schedule: Schedule
    start: State | None
    edges: Floats
    seed: int


def project(
    chain: Chain,
    stock: Iterable[int] | Policy | Mapping[Any, Iterable[int]],
    horizon: float | str,
    *,
    step: float | str | None = None,
    start: Mapping[str, object] | State | None = None,
    replications: int | None = None,
    method: MethodLike = "simulation",
    seed: int = 0,
    reserve: int = 0,
) -> Projection:
    """Simulate the time from 0 to a horizon, step by step, with no warm-up.

    At time 0, and whenever a base stock rises, each stage orders what its rule asks for. When one
    falls, nothing is sent back. The chain's `season` and `departures` start at 0.

    Parameters
    ----------
    chain : Chain
        With `rate_cv`, each future has a rate of its own.
    stock : list of int, or dict
        The base stock at each stage, or a mapping from each date to the stock from then on.
    horizon, step : float or str
        The end of the run, and the length of each row of its table, such as 7 or "1 week". The
        step is one time unit, or a fiftieth of the horizon if that gives too few rows or too many.
    start : dict, optional
        By stage: the units `on_hand`, and any that are `arriving`, as pairs (due, units),
        `on_order` or `owed`. What is on order and not arriving is owed by the stage above.
        Without it, the shelves are full.
    replications : int, optional
        The number of futures. By default 2,000, or as many as take a few seconds.
    method : {"simulation", "simpy"}
        Both give the same figures.
    seed : int, default 0
        The same seed gives the same futures, whatever the stock and the start.
    reserve : int, default 0
        Units that the retailer keeps for the first customer class.

    Returns
    -------
    Projection

    Examples
    --------
    An empty shop, with three units due at time 1:

    >>> chain = ss.Chain(2, [5], [1], tolerance=0, lost_sale_cost=10)
    >>> start = {"on_hand": [0], "arriving": [[(1, 3)]]}
    >>> future = ss.project(chain, [3], horizon=2, step=1, start=start, replications=20_000)
    >>> future.frame["lost_units"].round(1).tolist()
    [2.0, 0.2]
    """
    schedule = read_schedule(read_chain(chain), stock, reserve)
    state = None if start is None else read_state(chain, start)
    edges = read_edges(chain, horizon, step)
    with inside("seed"):
        job = _Job(schedule, state, edges, values.whole(seed, most=limits.SEED))
    engine = following_engine(chain, method, "project")
    require_honoured(engine, chain, schedule.opening)
    count = _read_replications(chain, engine, edges, replications)

    notices = _notices(chain, method)
    try:
        groups, singles = _played(chain, engine, job, count)
    except (HookFailed, Unsupported):  # SimPy raises the user's error if there is one, or answers
        engine = SimPyEngine()
        count = _read_replications(chain, engine, edges, replications)
        groups, singles = _played(chain, engine, job, count)
        notices.append(note("It ran in SimPy, as a compiled hook could not give the same answer."))
    warn_of(notices, stacklevel=2)
    name = method if isinstance(method, str) else engine.name
    return projection_of(groups, singles, schedule, state, name, engine.name, notices)


def read_edges(chain: Chain, horizon: object, step: object) -> Floats:
    """The times at which the steps begin and end. The last step may be short."""
    units = Units(chain.time_unit)
    with inside("horizon"):
        end = units.duration(horizon, positive=True)
        if chain.rate * end > MOST_CUSTOMERS:
            many = f"brings {chain.rate * end:.3g} customers, and the limit is {MOST_CUSTOMERS:,}"
            raise InputError(f"{many}; for the long run, use evaluate")
    with inside("step"):
        if step is None:
            length = 1.0 if 4 <= end <= 4 * _USUAL_STEPS else end / _USUAL_STEPS
        else:
            length = units.duration(step, positive=True)
        if end / length > MOST_STEPS:
            raise InputError(f"gives {end / length:,.0f} steps, and the limit is {MOST_STEPS:,}")
    steps = math.ceil(end / length * (1 - 100 * ROUNDING))
    return np.append(length * np.arange(steps), end)


def _read_replications(
    chain: Chain, engine: CustomerEngine | SimPyEngine, edges: Floats, given: object
) -> int:
    if given is not None:
        with inside("replications"):
            return values.whole(given, least=1, most=MOST_REPLICATIONS)
    affordable = int(_USUAL_SECONDS / _seconds_for_a_future(chain, engine, edges))
    return max(_FEWEST_FUTURES, min(_USUAL_FUTURES, affordable))


def _seconds_for_a_future(
    chain: Chain, engine: CustomerEngine | SimPyEngine, edges: Floats
) -> float:
    """At the nominal speed. Each step takes about as long as a customer at each stage."""
    return (chain.rate * edges[-1] + len(edges) * chain.size) / engine.customers_per_second(chain)


def _notices(chain: Chain, method: MethodLike) -> list[Notice]:
    found = [warning(text) for text in class_warnings(chain)]
    reason = fallback_note(chain) if method == "simulation" else None
    if reason:
        found.append(note(reason))
    if not is_priced(chain):
        found.append(note("No lost_sale_cost is given, so the cost leaves out lost sales."))
    return found


def _played(
    chain: Chain, engine: CustomerEngine | SimPyEngine, job: _Job, count: int
) -> tuple[StepTotals, StepTotals]:
    """The sums of all the futures in groups, and those of the first futures one by one."""
    figures_each = (len(job.edges) - 1) * (12 * len(chain.segments) + 6 * chain.size)
    room = max(1, _TABLE_FIGURES // figures_each)  # for so many rows in a table
    groups = _Pool(min(count, max(_FEWEST_GROUPS, min(_GROUPS, room))))
    singles = _Pool(min(count, max(_FEWEST_FUTURES, min(_USUAL_FUTURES, room))))
    by_customers = int(_PART_CUSTOMERS / (1 + chain.rate * job.edges[-1]))
    part_size = max(1, min(math.ceil(count / _PARTS_AT_ONCE), by_customers, room))

    parts = range(math.ceil(count / part_size))
    for first in parts[::_PARTS_AT_ONCE]:
        jobs = []
        for part in parts[first : first + _PARTS_AT_ONCE]:
            size = min(part_size, count - part * part_size)
            one_by_one = part * part_size < singles.rows
            jobs.append((job, part, size, size if one_by_one else min(size, groups.rows)))
        for totals in _side_by_side(chain, engine, jobs):
            groups.add(totals)
            if singles.futures < singles.rows:
                singles.add(totals.first(singles.rows - singles.futures))
    return groups.totals(), singles.totals()


def _side_by_side(
    chain: Chain, engine: CustomerEngine | SimPyEngine, jobs: list[tuple]
) -> list[StepTotals]:
    if isinstance(engine, SimPyEngine):
        job, _, size, _ = jobs[0]
        seconds = size * _seconds_for_a_future(chain, engine, job.edges)
        return spread(_play_part, chain, [(engine, *each) for each in jobs], seconds)
    return threads.side_by_side(lambda each: _play_part(chain, engine, *each), jobs)


def _play_part(
    chain: Chain, engine: Any, job: _Job, part: int, count: int, groups: int
) -> StepTotals:
    """Only SimPy can run a user's demand, and is then told just the number of futures."""
    futures: Futures | int = count
    if not chain.demand:
        futures = Futures(*Draws(chain, Run(job.seed), part).futures(count, job.edges.item(-1)))
    player = engine.player(chain, futures, job.start, job.seed, part)
    return player.play(Candidates.of(job.schedule), job.edges, groups)


class _Pool:
    """Adds up the parts' sums, so that future f of them all is in row f mod `rows`."""

    def __init__(self, rows: int) -> None:
        self.rows, self.futures = rows, 0
        self._sums: dict[str, Floats] = {}
        self._tallies: dict[str, Floats] = {}

    def add(self, part: StepTotals) -> None:
        self._last = part
        self._add_to(self._sums, ((name, getattr(part, name)) for name in SUMS))
        self._add_to(self._tallies, iter(part.tallies.items()))
        self.futures += part.futures

    def totals(self) -> StepTotals:
        chain, edges = self._last.chain, self._last.edges
        return StepTotals(chain, edges, self.futures, tallies=self._tallies, **self._sums)

    def _add_to(self, pooled: dict[str, Floats], tables: Iterator[tuple[str, Floats]]) -> None:
        for name, table in tables:
            if name not in pooled:
                pooled[name] = np.zeros((1, self.rows, *table.shape[2:]))
            for first in range(0, table.shape[1], self.rows):
                some = table[:, first : first + self.rows]
                rows = (self.futures + np.arange(some.shape[1])) % self.rows
                pooled[name][:, rows] += some
