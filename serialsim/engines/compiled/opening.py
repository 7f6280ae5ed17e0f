"""Lays out the kernel's records as a run opens. Every replication starts from a copy of them."""

from collections.abc import Callable, Sequence
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from serialsim.engines.compiled.customers import CustomerMix
from serialsim.engines.compiled.records import (
    CURSOR,
    CUSTOMER,
    LOT,
    SEGMENT,
    STAGE,
    SUPPLIER,
    TRANSFER,
    Books,
    Calendar,
    Records,
    Rules,
)
from serialsim.engines.draws import Draws
from serialsim.engines.futures import Candidates, transfers
from serialsim.engines.quantiles import Laws, as_law, largest_draw, quantile, quantile_table
from serialsim.engines.totals import COUNTS, opening_ages
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats, Ints
from serialsim.model.ordering import from_sellers_up
from serialsim.model.policy import Policy
from serialsim.model.state import State

_MOST_LUMPS = 32  # small orders between two large ones, for which a queue has room at first
_MOST_PASSED = 10  # lots that an order passes on average, above which a heap is the quicker
_ENDLESS = 2**62  # the supplier's units, and its lots


class Hooks:
    """The compiled hooks of a chain's classes. This one is for a chain without any."""

    tallies: Sequence[str] = ()

    def install(self, stages: Records, segments: Records) -> None:
        """Write the address of each hook where it is called."""

    def start(self, draws: Draws, cursors: Records) -> Callable[[], None]:
        """Ready the `cursors` for a replication. Keep what it returns, and call that at the end."""
        return lambda: None


class Opening:
    """Several policies, each with its shelves full or in the state `start`.

    Ask for `in_lots` to serve given sizes, to follow a schedule, or to log the moves. A chain that
    orders in lots gets that anyway.
    """

    def __init__(
        self,
        chain: Chain,
        policies: Sequence[Policy],
        hooks: Hooks,
        in_lots: bool = False,
        start: State | None = None,
    ) -> None:
        self.chain, self.policies, self.hooks = chain, policies, hooks
        routes = [chain.route(segment.stage) for segment in chain.segments]
        stages, segments = _stages(chain), _segments(chain, routes)
        by_step = np.array(list(zip_longest(*routes, fillvalue=SUPPLIER)))
        hooks.install(stages, segments)
        own_ordering = bool(stages["order_hook"].any())
        self._reviewers = np.flatnonzero(stages["review_hook"])
        self.in_lots = in_lots or own_ordering or len(self._reviewers) > 0
        self.in_lots |= start is not None or not chain.is_one_for_one
        # One kernel for lots, with or without hooks: it would gain little from another.
        self.switches = (self.in_lots or None, self.in_lots or bool(chain.subclasses) or None)

        tables = _transit_tables(chain, stages)
        self.rules = Rules(
            segments,
            by_step.T.copy(),
            tables,
            _appeal(chain),
            chain.partial_orders,
            np.inf if chain.overtaking else 0.0,
            own_ordering,
        )
        self.mix = CustomerMix(chain, by_step, stages, tables)
        self._needs_keys = bool(chain.departures) or (self.in_lots and len(tables) > 0)
        self._needs_keys |= self.in_lots and bool(chain.subclasses)
        self.undated = Calendar(
            np.empty(0),
            np.empty((0, 0, 0), np.int64),
            np.array(from_sellers_up(chain), np.int64),
            _transfers(chain, start) if self.in_lots else np.empty(0, TRANSFER),
        )
        self._stock_up(stages, start)

    def _stock_up(self, stages: Records, start: State | None) -> None:
        """Give each policy its row of stages, and of the lots in their queues."""
        chain, rows = self.chain, len(self.policies)
        stock = np.array([policy.stock for policy in self.policies])
        slots = queue_slots(chain, stock.max(axis=0), self.in_lots, start)
        stages["first"], stages["mask"] = slots.cumsum() - slots, slots - 1
        first = stages["first"][:CUSTOMER]
        stages["is_heaped"][:CUSTOMER] = heaped = _heaped(chain)
        lots = np.zeros((rows, slots.sum() * (2 if any(heaped) else 1)), LOT)
        lots["units"] = 1
        lots["units"][:, stages["first"][SUPPLIER]] = _ENDLESS

        stages = _copied(stages.tobytes() * rows, STAGE, rows)
        own = stages[:, :CUSTOMER]
        own["reserve"][:, chain.sellers[0]] = [policy.reserve for policy in self.policies]
        own["stock"] = stock
        own["position"] = start.positions(chain) if start else stock
        if self.in_lots:  # the shelf is one lot, which may be empty
            own["tail"], lots["units"][:, first] = 1, start.on_hand if start else stock
        else:
            own["tail"] = stock
        for stage, deliveries in enumerate(start.arriving if start else ()):
            if deliveries:
                coming = lots[:, first[stage] + 1 :][:, : len(deliveries)]
                coming["due"], coming["units"] = zip(*deliveries, strict=True)
                own["tail"][:, stage] += len(deliveries)
                own["last_due"][:, stage] = own["latest_due"][:, stage] = deliveries[-1].due
        self._slots, self._stages, self._lots = slots, stages.tobytes(), lots.tobytes()

    def calendar(self, candidates: Candidates | None) -> Calendar:
        """The dated orders of these schedules, one for each policy."""
        if candidates is None:
            return self.undated
        dates = np.array(candidates.dates, float)
        stock = np.array(candidates.stock, np.int64, order="C")
        if stock.shape[1:] != (len(dates), self.chain.size) or dates[0] != 0:
            raise ValueError("the candidates need a stock for each date from 0, and each stage")
        return self.undated._replace(dates=dates, stock=stock)

    def books(self, draws: Draws, starts: float) -> Books:
        """A copy for one replication, whose clock starts at this time."""
        rows = len(self.policies)
        stages, lots = _copied(self._stages, STAGE, rows), _copied(self._lots, LOT, rows)
        if self._needs_keys:
            stages["key"][:, :CUSTOMER] = draws.keys
        if self.chain.age_preference:
            ages = np.append(opening_ages(self.chain, draws.run), [0, 0]).repeat(self._slots)
            lots["ordered"] = np.minimum(starts, starts + lots["due"] - ages)

        cursors = np.zeros(rows, CURSOR)
        if self.in_lots:
            cursors["policy"], cursors["next_transfer"] = np.arange(rows), -1
            cursors["next_round"] = np.inf
        if len(self._reviewers):
            intervals = stages["interval"][0, self._reviewers]
            departures = np.ceil(starts / intervals)
            stages["next_review"][:, self._reviewers] = departures
            cursors["next_round"] = (departures * intervals).min()

        counts = np.zeros((rows, len(self.rules.segments), len(COUNTS)))
        tallies = np.zeros((rows, len(self.hooks.tallies), 2))
        if self.chain.subclasses:
            cursors["tallies"] = tallies.ctypes.data + tallies[0].nbytes * np.arange(rows)
        return Books(stages, lots, cursors, counts, tallies)


def queue_slots(chain: Chain, stock: Ints, in_lots: bool, start: State | None = None) -> Ints:
    """By stage: a power of two that will mostly hold its lots. A full queue is widened."""
    lots = stock + 1.0
    if in_lots:
        sizes = [group.order_size for group in chain.segments]
        smallest = min(size.mean for size in sizes)
        lumps = min(max(size.second_moment / size.mean**2 for size in sizes), _MOST_LUMPS)
        orders = np.maximum(np.maximum(chain.batch, chain.minimum_order), smallest)
        lots = 2 * stock / orders + 8 * lumps
    if start:
        lots += list(map(len, start.arriving))
    customers_and_supplier = [8, 1]
    return 2 ** np.ceil(np.log2([*lots, *customers_and_supplier])).astype(np.int64)


def full_queues(stages: Records) -> NDArray[np.bool_]:
    """By stage, whether a plan ran out of room there under any policy."""
    lots = stages["planned_tail"] - stages["head"] + stages["heap_size"]
    full = (lots > stages["mask"]).any(axis=0)
    full[SUPPLIER] = False
    return full


def widened(books: Books, full: NDArray[np.bool_]) -> Books:
    """With twice the room in each `full` queue. A ring that is laid twice holds the same lots."""
    stages = books.stages
    laid = []
    for half in np.split(books.lots, 2 if stages["is_heaped"].any() else 1, axis=1):
        rings = np.split(half, stages["first"][0, 1:], axis=1)
        laid += [np.tile(ring, 1 + twice) for ring, twice in zip(rings, full, strict=True)]
    slots = (stages["mask"][0] + 1) << full
    stages["first"], stages["mask"] = slots.cumsum() - slots, slots - 1
    return books._replace(lots=np.ascontiguousarray(np.concatenate(laid, axis=1)))


def _heaped(chain: Chain) -> list[bool]:
    """By stage, whether an order will pass so many others that its lots should wait in a heap.

    That is about half the orders placed in a standard deviation of the transit times. A heap
    keeps no order among lots of one date, and so cannot serve where their ages matter.
    """
    if not chain.overtaking or chain.age_preference or "random transit" not in chain.features:
        return [False] * chain.size
    spreads = []
    for time in chain.transit:
        table = quantile_table(as_law(time))
        spreads.append(quantile(table, 0, 0.84) - quantile(table, 0, 0.16))
    customers = chain.echelons(chain.rates)
    batches = customers * chain.mean_size / np.maximum(chain.batch, chain.minimum_order)
    orders = np.minimum(customers, batches)
    passed = (orders[at] * chain.along_route(spreads, at) / 4 for at in range(chain.size))
    return [lots > _MOST_PASSED for lots in passed]


def _copied(data: bytes, dtype: np.dtype, rows: int) -> Records:
    """Bytes are copied much faster than numpy copies records."""
    return np.ndarray((rows, len(data) // dtype.itemsize // rows), dtype, bytearray(data))


def _stages(chain: Chain) -> Records:
    stages = np.zeros(chain.size + 2, STAGE)
    stages["index"] = np.arange(len(stages))
    stages["law"] = stages["known_departure"] = -1
    stages["last_due"] = stages["last_ready"] = stages["last_release"] = -np.inf
    own, outside = stages[:CUSTOMER], len(stages) + SUPPLIER
    own["supplier"] = [outside if above is None else above for above in chain.suppliers]
    own["batch"], own["minimum_order"] = chain.batch, chain.minimum_order
    own["transit"], own["interval"] = chain.mean_transit, chain.review_intervals
    stages["tail"][SUPPLIER] = _ENDLESS
    return stages


def _segments(chain: Chain, routes: Sequence[Sequence[int]]) -> Records:
    segments = np.zeros(len(routes), SEGMENT)
    segments["stage"] = [segment.stage for segment in chain.segments]
    segments["rank"] = [segment.rank for segment in chain.segments]
    segments["steps"] = list(map(len, routes))
    return segments


def _transfers(chain: Chain, start: State | None) -> Records:
    """Customers who are owed units at the start count as the first class of their stage."""
    rows, count = [], chain.size + 2
    for source, target, units in transfers(chain, start):
        if source is None:
            rows.append((count + SUPPLIER, target, 0, units))
        elif target is None:
            segment = chain.sellers.index(source) * len(chain.customer_classes)
            rows.append((source, count + CUSTOMER, segment, units))
        else:
            rows.append((source, target, 0, units))
    return np.array(rows, TRANSFER)


def _transit_tables(chain: Chain, stages: Records) -> Floats:
    """The quantiles of each law of transit times, end to end. Each stage is told where."""
    drawn = {
        stage: as_law(transit)
        for stage, transit in enumerate(chain.transit)
        if isinstance(transit, Distribution) or (chain.departures and chain.departures[stage])
    }
    laws = Laws(drawn.values())
    stages["law"][list(drawn)] = laws.starts
    if not chain.overtaking:
        stages["longest"][list(drawn)] = list(map(largest_draw, drawn.values()))
    return laws.tables


def _appeal(chain: Chain) -> Floats:
    curve = chain.age_preference
    if not curve:
        return np.empty((0, 0))
    return np.array([curve.ages, curve.chances] if curve.ages else [[curve.floor, curve.scale]])
