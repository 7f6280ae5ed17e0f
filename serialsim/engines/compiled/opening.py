"""The kernel's records as a run opens. Every replication starts from a copy of them."""

from collections.abc import Sequence

import numpy as np

from serialsim.engines.compiled.customers import CustomerMix
from serialsim.engines.compiled.records import (
    CUSTOMER,
    LOT,
    SEGMENT,
    STAGE,
    SUPPLIER,
    VISIT,
    Books,
    Records,
    Rules,
)
from serialsim.engines.draws import Draws
from serialsim.engines.quantiles import Laws, as_law, largest_draw
from serialsim.engines.totals import COUNTS, opening_ages
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats, Ints
from serialsim.model.policy import Policy

_MOST_LUMPS = 32  # small orders between two large ones, for which a queue has room at first
_NO_STREAMS = np.empty((0, 0), np.int64)


class Hooks:
    """The compiled hooks of a chain's classes. This one is for a chain without any."""

    tallies: Sequence[str] = ()
    customers_before = 0  # by which `Customer.number` is raised

    def install(self, stages: Records, segments: Records) -> None:
        """Write the address of each hook, and of its figures, where it is called."""

    def streams(self, draws: Draws) -> Ints:
        """A row of `Books.streams`, as a replication starts."""
        return _NO_STREAMS


class Opening:
    """Several policies with full shelves and nothing on order."""

    def __init__(
        self, chain: Chain, policies: Sequence[Policy], hooks: Hooks, any_size: bool = False
    ) -> None:
        """With `any_size`, it can serve customers who ask for more than the chain's own."""
        self.chain, self.policies, self.hooks = chain, policies, hooks
        self.in_lots = any_size or not chain.is_one_for_one
        # One kernel for lots, with or without hooks: it would gain little from another.
        self.switches = (self.in_lots or None, self.in_lots or bool(chain.subclasses) or None)
        routes = [chain.route(segment.stage) for segment in chain.segments]
        stages, segments = _stages(chain), _segments(chain, routes)
        hooks.install(stages, segments)
        tables, appeal = _tables(chain, stages), _appeal(chain)
        self.rules = Rules(segments, np.concatenate(routes), tables, appeal, chain.partial_orders)
        self.timetables = np.flatnonzero(stages["interval"]).tolist()
        self.mix = CustomerMix(chain, routes, stages, tables)

        stock = np.array([policy.stock for policy in policies])
        self._slots = slots = queue_slots(chain, stock.max(axis=0), self.in_lots)
        stages["first"], stages["mask"] = slots.cumsum() - slots, slots - 1
        stages = _records(stages.tobytes() * len(policies), STAGE, len(policies))
        stages["reserve"][:, chain.sellers[0]] = [policy.reserve for policy in policies]
        stages["stock"][:, :CUSTOMER] = stages["received"][:, :CUSTOMER] = stock
        stages["tail"][:, :CUSTOMER] = stock > 0 if self.in_lots else stock
        lots = np.zeros((len(policies), slots.sum()), LOT)
        lots["end"][:, stages["first"][0]] = stages["received"]
        self._stages, self._lots = stages.tobytes(), lots.tobytes()

    def books(self, draws: Draws, starts: float) -> Books:
        rows = len(self.policies)
        stages, lots = _records(self._stages, STAGE, rows), _records(self._lots, LOT, rows)
        for stage in self.timetables:
            stages["key"][:, stage] = draws.timetable_key(stage)
        if self.chain.age_preference:
            ordered = np.append(starts - opening_ages(self.chain, draws.run), [0, 0])
            lots["ordered"] = ordered.repeat(self._slots)
        visits = np.zeros(rows, VISIT)
        counts = np.zeros((rows, len(self.rules.segments), len(COUNTS)))
        streams = self.hooks.streams(draws)[None].repeat(rows, axis=0)
        tallies = np.zeros((rows, len(self.hooks.tallies), 2))
        if self.chain.subclasses:
            visits["number"] = self.hooks.customers_before
            for name, table in (("streams", streams), ("tallies", tallies)):
                visits[name] = table.ctypes.data + table[0].nbytes * np.arange(rows)
        return Books(stages, lots, visits, counts, streams, tallies)


def queue_slots(chain: Chain, stock: Ints, in_lots: bool) -> Ints:
    """By stage: a power of two that will mostly hold its lots. A full queue is widened."""
    lots = stock + 1.0
    if in_lots:
        sizes = [group.order_size for group in chain.segments]
        smallest = min(size.mean for size in sizes)
        lumps = min(max(size.second_moment / size.mean**2 for size in sizes), _MOST_LUMPS)
        orders = np.maximum(np.maximum(chain.batch, chain.minimum_order), smallest)
        lots = 2 * stock / orders + 8 * lumps
    return 2 ** np.ceil(np.log2([*lots, 8, 1])).astype(np.int64)


def widened(books: Books) -> Books:
    """With twice the room in each queue that is full. A ring laid twice holds the same lots."""
    stages = books.stages
    full = (stages["planned_tail"] - stages["head"] > stages["mask"]).any(axis=0)
    rings = np.split(books.lots, stages["first"][0, 1:], axis=1)
    laid = [ring for ring, twice in zip(rings, full, strict=True) for _ in range(1 + twice)]
    slots = (stages["mask"][0] + 1) << full
    stages["first"], stages["mask"] = slots.cumsum() - slots, slots - 1
    return books._replace(lots=np.ascontiguousarray(np.concatenate(laid, axis=1)))


def _records(data: bytes, dtype: np.dtype, rows: int) -> Records:
    """A copy. Bytes are copied much faster than numpy copies records."""
    return np.ndarray((rows, len(data) // dtype.itemsize // rows), dtype, bytearray(data))


def _stages(chain: Chain) -> Records:
    stages = np.zeros(chain.size + 2, STAGE)
    stages["law"] = stages["known_departure"] = -1
    stages["last_due"] = stages["last_ready"] = stages["last_release"] = -np.inf
    own, outside = stages[:CUSTOMER], len(stages) + SUPPLIER
    own["supplier"] = [outside if above is None else above for above in chain.suppliers]
    own["batch"], own["minimum_order"] = chain.batch, chain.minimum_order
    own["transit"], own["interval"] = chain.mean_transit, chain.departures or 0
    stages["received"][SUPPLIER] = np.iinfo(np.int64).max
    return stages


def _segments(chain: Chain, routes: Sequence[Sequence[int]]) -> Records:
    segments = np.zeros(len(routes), SEGMENT)
    segments["stage"] = [segment.stage for segment in chain.segments]
    segments["rank"] = [segment.rank for segment in chain.segments]
    segments["steps"] = list(map(len, routes))
    segments["route"] = segments["steps"].cumsum() - segments["steps"]
    return segments


def _tables(chain: Chain, stages: Records) -> Floats:
    """The quantiles of each law of transit times, end to end. Each stage is told where."""
    drawn = {
        stage: as_law(transit)
        for stage, transit in enumerate(chain.transit)
        if isinstance(transit, Distribution) or (chain.departures and chain.departures[stage])
    }
    laws = Laws(drawn.values())
    stages["law"][list(drawn)] = laws.starts
    stages["longest"][list(drawn)] = list(map(largest_draw, drawn.values()))
    return laws.tables


def _appeal(chain: Chain) -> Floats:
    if not (curve := chain.age_preference):
        return np.empty((0, 0))
    return np.array([curve.ages, curve.chances] if curve.ages else [[curve.floor, curve.scale]])
