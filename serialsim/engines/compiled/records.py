"""The arrays that the kernel works on.

A plain class here only declares the fields of a numpy record. The named tuples group the arrays,
so that the kernel's functions need few arguments.
"""

from typing import NamedTuple, cast, get_type_hints

import numpy as np
from numpy.typing import NDArray

from serialsim.model.distribution import Floats, Ints

Records = NDArray[np.void]
Switch = bool | None  # None where it is off, so that numba drops the code behind it
Index = np.uintp  # numba checks a signed index for being negative, at a cost

# Why the kernel stopped. It can go on from there, unless a hook failed.
DONE, QUEUE_FULL, LOG_FULL, HOOK_FAILED = range(4)
# Two more stages follow the chain's own, so that every move is from one stage to another.
CUSTOMER, SUPPLIER = -2, -1
# numba would compile a step once more for each plain 0, True or False that is passed to it.
NO_UNITS, YES, NO = cast(int, np.int64(0)), cast(bool, np.True_), cast(bool, np.False_)


class Lot:
    """Units that travel together."""

    sent: float
    due: float
    ordered: float  # at the supplier; 0 where age does not matter, so that more lots merge
    units: int


class Stage:
    """A stage under one policy, with the pipe that leads into it."""

    index: int
    supplier: int
    stock: int
    reserve: int
    batch: int
    minimum_order: int
    position: int

    transit: float
    law: int  # where the quantiles of its transit times begin in `Rules.tables`, or −1
    interval: float  # between scheduled departures, or 0
    longest: float  # how long a departure can hold up those after it
    key: float
    known_departure: int
    known_arrival: float
    next_review: int  # the number of that departure

    # Its unpromised lots, in order of their dates, are numbers `head` to `tail` of a ring that has
    # `mask` + 1 slots from `first` on.
    first: int
    mask: int
    head: int
    tail: int
    latest_due: float  # of all that it has booked
    is_heaped: int  # whether most of them wait in a heap instead
    heap_size: int
    sorted_tail: int  # the tail, when the ring was last known to hold the earliest lots
    # What the timing hooks were asked last, and gave.
    last_due: float
    last_ready: float
    last_release: float

    # What the customer in hand would make of it. Only a purchase books this.
    asked: int
    ordered: int
    planned_head: int
    planned_rest: int  # the units left of a lot that is split
    planned_tail: int
    planned_sent: float  # of a single unit
    planned_due: float
    planned_ready: float
    planned_release: float

    # Sums over the window. The first two are in units times time.
    time_on_hand: float
    time_in_transit: float
    orders: float
    units_ordered: float

    # The addresses of users' compiled hooks, or 0.
    arrival_hook: int
    release_hook: int
    order_hook: int
    review_hook: int


class Segment:
    """The customers of one class at one stage."""

    stage: int
    rank: int
    steps: int  # the number of stages on its route
    quote_hook: int
    accepts_hook: int


class Call:
    """What a user's hook is asked. The kernel writes the first part, and `hooks.calls` the rest."""

    time: float
    measured: int  # 1 after the warm-up
    number: int
    tolerance: float
    size: int
    units: int
    quote: float
    stages: int  # the address of the policy's stages
    tallies: int  # the address of a table with a row for each name: its sum, and 1 once it is met

    address: int  # of this record
    hook: int
    stage_words: int
    streams: int  # the address of the policy's streams of random numbers
    stream_words: int
    first: float  # the hook's arguments
    second: float
    third: float
    answer: float
    tallied: float  # a checksum of what the hook charged and recorded

    count: int  # of the calls so far
    next_sample: int
    samples: int  # the address of room for so many samples
    room: int
    luck: int  # the state of the generator that picks them


class Cursor(Call):
    """Under one policy: how far the kernel has come."""

    policy: int
    served: int
    offset: int  # from a customer's place in the arrays to their number
    logged: int
    next_round: float  # the time of the next round of dated orders
    rounds: int
    dates_passed: int
    next_transfer: int  # in a round that is under way, and otherwise −1


class Outcome:
    """What became of one customer."""

    quote: float
    delivered: float
    units: int


class Move:
    """Units that leave the shelf of one stage, and come onto that of another."""

    source: int
    target: int
    segment: int  # of the customer, if they are the target
    booked: float
    sent: float
    due: float
    units: int


class TransferRecord:
    """One move of a round of dated orders: an order `BY_RULE`, or units owed from the start."""

    source: int
    target: int
    segment: int  # of the customers, if they are the target
    units: int


def dtype_of(record: type) -> np.dtype:
    """A record's fields, after those of its base."""
    fields = get_type_hints(record).items()
    return np.dtype([(name, "f8" if kind is float else "i8") for name, kind in fields], align=True)


LOT, STAGE, SEGMENT, CURSOR, OUTCOME, MOVE, TRANSFER = map(
    dtype_of, (Lot, Stage, Segment, Cursor, Outcome, Move, TransferRecord)
)


class Customers(NamedTuple):
    """Who comes, and the random numbers that each brings."""

    time: Floats
    segment: Ints
    size: Ints
    tolerance: Floats
    least_appeal: Floats  # buys only if φ(age) is above this; empty without an age preference
    # By step of the customer's route, and customer. Empty where no stage needs them.
    transit: Floats  # a random transit time, or the `draw` of a pipe's hook
    release: Floats  # the `draw` of a stage's hook


class Rules(NamedTuple):
    """What never changes in a run."""

    segments: Records
    routes: Ints  # by segment, the stages from the seller up
    tables: Floats
    appeal: Floats  # φ: [floor, scale], or rows of ages and chances
    partial_orders: bool
    overtakes_by: float  # how far a lot may come before the one ahead of it: infinity, or 0
    own_ordering: bool  # whether any stage has an `order` hook


class Calendar(NamedTuple):
    """What the rounds of dated orders follow. A long run has no dates, and only its reviews."""

    dates: Floats
    stock: Ints  # by policy, date and stage
    sellers_up: Ints
    transfers: Records  # from the supplier down


class Books(NamedTuple):
    """The state of several policies, each a row."""

    stages: Records
    lots: Records
    cursors: Records
    counts: Floats
    tallies: Floats  # by name: the sum, and whether it has been met


class Record(NamedTuple):
    """What happens under a single policy. An empty part is not kept."""

    outcomes: Records
    moves: Records
