"""The records that the kernel works on. Each class only declares the fields of a numpy dtype."""

import inspect
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from serialsim.model.distribution import Floats, Ints

Records = NDArray[np.void]
Switch = bool | np.bool_ | None  # None where it is off
Index = np.uintp  # numba checks a signed index for being negative, at a cost

# Why the kernel stopped before the last customer.
DONE, QUEUE_FULL, LOG_FULL, HOOK_FAILED = range(4)
# Two more stages follow the chain's own, so that every move is from one stage to another.
CUSTOMER, SUPPLIER = -2, -1
CUSTOMERS, SAVED, SELLERS = range(3)


class Lot:
    """Units that travel together. A stage numbers its units from the start of the run."""

    sent: float
    due: float
    ordered: float  # at the supplier; 0 where age does not matter, so that more lots merge
    end: int  # the number of the first unit after this lot


class Stage:
    """A stage under one policy, with the pipe that leads into it."""

    supplier: int
    stock: int
    reserve: int
    batch: int
    minimum_order: int

    transit: float
    law: int  # where the quantiles of its transit times begin in `Rules.tables`, or −1
    interval: float  # between scheduled departures, or 0
    longest: float
    key: float
    known_departure: int
    known_arrival: float

    # Its queue is a ring of `mask` + 1 slots from `first` on, and holds lots `head` to `tail`.
    first: int
    mask: int
    head: int
    tail: int
    promised: int
    received: int  # units on the shelf or on their way, promised ones included
    last_due: float
    last_ready: float
    last_release: float

    # What the customer in hand would make of it. Only a purchase books this.
    below: int
    asked: int
    planned_head: int
    planned_tail: int
    planned_due: float
    planned_ready: float
    planned_release: float
    planned_shelf_time: float
    planned_transit_time: float

    on_hand: float
    time_in_transit: float
    orders: float
    units_ordered: float  # counted only where it can differ from `orders`

    # The addresses of users' compiled hooks, or 0, and of the figures that each reads.
    pipe_hook: int
    pipe_figures: int
    stage_hook: int
    stage_figures: int
    line: int  # where a hook that has not returned had got to


class Segment:
    stage: int
    rank: int
    route: int  # where its stages begin in `Rules.routes`
    steps: int
    quote_hook: int
    quote_figures: int
    accepts_hook: int
    accepts_figures: int


class Visit:
    """Under one policy: how far the kernel has come, and the customer as a hook sees them."""

    served: int
    logged: int

    number: int
    time: float
    tolerance: float
    size: int
    units: int
    quote: float
    measured: int
    stock: int  # of the stage that sells
    reserve: int
    streams: int  # the address of this policy's row of `Books.streams`
    tallies: int  # and of `Books.tallies`
    line: int


class Outcome:
    quote: float
    delivered: float
    units: int


class Move:
    """Units that leave the shelf of one stage, and come onto that of another."""

    source: int
    target: int
    sent: float
    due: float
    units: int


def dtype_of(record: type) -> np.dtype:
    fields = inspect.get_annotations(record).items()
    return np.dtype([(name, "f8" if kind is float else "i8") for name, kind in fields], align=True)


LOT, STAGE, SEGMENT, VISIT, OUTCOME, MOVE = map(
    dtype_of, (Lot, Stage, Segment, Visit, Outcome, Move)
)


class Customers(NamedTuple):
    time: Floats
    segment: Ints
    size: Ints
    tolerance: Floats
    least_appeal: Floats  # buys only if φ(age) is above this; empty without an age preference
    # By step of the customer's route, and customer. Empty where no stage needs them.
    transit: Floats  # a random transit time, or the `draw` of a pipe's hook
    release: Floats  # the `draw` of a stage's hook
    horizon: float  # their units' time in transit counts up to here


class Rules(NamedTuple):
    segments: Records
    routes: Ints
    tables: Floats
    appeal: Floats  # φ: [floor, scale], or rows of ages and chances
    partial_orders: bool


class Books(NamedTuple):
    """The state of several policies, each a row."""

    stages: Records
    lots: Records
    visits: Records
    counts: Floats
    streams: Ints  # the states of hooks' random numbers: `CUSTOMERS`, `SAVED`, then by seller
    tallies: Floats  # by name: the sum, and whether it has been met


class Record(NamedTuple):
    """What happens under a single policy. An empty part is not kept."""

    outcomes: Records
    moves: Records
