"""The compiled engine as a method: the SimPy engine's customers, quotes and purchases."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from threading import Event

import numpy as np

from serialsim import threads
from serialsim.engines.compiled.customers import BLOCK
from serialsim.engines.compiled.opening import Hooks, Opening, queue_slots
from serialsim.engines.compiled.player import CompiledPlayer
from serialsim.engines.compiled.records import LOT, STAGE
from serialsim.engines.compiled.replication import Replication, added, replayed, times_at_levels
from serialsim.engines.draws import Draws, Given, Window, too_fine_to_draw
from serialsim.engines.futures import Candidates, Futures
from serialsim.engines.totals import Log, Totals, measures
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.measures import Measures
from serialsim.model.method import Simulator, require_honoured
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.model.state import State

# Policies that share one set of draws: bounded for memory, and for Ctrl-C to be heard.
_MOST_BYTES = 16_000_000
_MOST_SECONDS = 0.1
# Threads gain only where a replication is mostly compiled work: its customers times its policies.
_LEAST_THREADED = 8_000


class CustomerEngine(Simulator):
    """Follows each customer, for any chain without classes of the user's."""

    name = "compiled"
    honours = frozenset(
        {
            "random tolerance",
            "age preference",
            "random transit",
            "scheduled departures",
            "seasonal demand",
            "non-Poisson gaps",
            "customer classes",
            "order sizes",
            "partial orders",
            "batches",
            "shared stages",
            "uncertain rate",
        }
    )

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        return super().refusal(chain, policy) or too_fine_to_draw(chain)

    def customers_per_second(self, chain: Chain) -> float:
        """On one thread. Only the stages on a customer's route take any time."""
        lumpy = any(len(group.order_size.values) > 1 for group in chain.segments)
        by_stage = []
        for stage in range(chain.size):
            effort = 1.0 if chain.is_one_for_one else 2.0
            if lumpy and chain.batch[stage] == chain.minimum_order[stage] == 1:
                effort += 3  # its lots split up
            if chain.departures and chain.departures[stage]:
                effort += 3
            for classes in (chain.pipe, chain.stage):
                if classes and classes[stage]:
                    effort += 2 * chain.mean_size  # hooks see each unit
            by_stage.append(effort)
        work = math.fsum(g.share * chain.along_route(by_stage, g.stage) for g in chain.segments)
        return 2e8 / (2 + round(work, 9) + 2 * len(chain.features))

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        openings = self._openings(chain, policies)
        return _joined([measures(chain, self._totals(each, run)) for each in openings], chain)

    def measure_given(
        self,
        draws: Draws,
        policies: Sequence[Policy],
        window: Window,
        times: Floats,
        *,
        tolerances: Floats | None = None,
        sizes: Ints | None = None,
        segments: Ints | None = None,
    ) -> Batch:
        """One replication with these customers. Its rates are counts over the window's length."""
        futures = Futures(np.array([0, len(times)]), times, sizes, segments, tolerances)
        player = CompiledPlayer(draws, self.hooks(draws.chain), futures, None)
        edges, found = np.array([window.opens, window.closes]), []
        for stock, reserve in policies:
            candidates = Candidates(np.zeros(1), np.array([[stock]]), reserve)
            batch = player.play(candidates, edges, 1).batch()
            found.append(Batch(batch.chain, batch.table[:, :, 0], batch.tallies))
        return Batch.joined(found)

    def player(
        self,
        chain: Chain,
        futures: Futures,
        start: State | None = None,
        seed: int = 0,
        part: int = 0,
    ) -> CompiledPlayer:
        """What runs these futures over dates. Each `part` has its own random numbers."""
        return CompiledPlayer(Draws(chain, Run(seed), part), self.hooks(chain), futures, start)

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        opening = Opening(chain, [policy], self.hooks(chain), in_lots=True)
        spent = [np.empty(0)] * chain.size
        for number in range(run.replications):
            spent = list(map(added, spent, times_at_levels(_replication(opening, run, number))))
        return [time_at / time_at.sum() for time_at in spent]

    def replay(self, draws: Draws, policy: Policy, given: Given) -> Log:
        in_lots = given.sizes is not None or given.schedule is not None
        opening = Opening(draws.chain, [policy], self.hooks(draws.chain), in_lots, given.start)
        return replayed(opening, draws, given)

    def hooks(self, chain: Chain) -> Hooks:
        if chain.subclasses:  # they must never be ignored
            require_honoured(self, chain)
        return Hooks()

    def _openings(self, chain: Chain, policies: Sequence[Policy]) -> Iterator[Opening]:
        """The policies, in groups that are served together."""
        highest = np.max([policy.stock for policy in policies], axis=0)
        slots = queue_slots(chain, highest, not chain.is_one_for_one)
        size = int(slots.sum()) * LOT.itemsize + len(slots) * STAGE.itemsize
        in_time = int(_MOST_SECONDS * self.customers_per_second(chain) / BLOCK)
        together, hooks = max(1, min(_MOST_BYTES // size, in_time)), self.hooks(chain)
        for first in range(0, len(policies), together):
            yield Opening(chain, policies[first : first + together], hooks)

    def _totals(self, opening: Opening, run: Run) -> list[Totals]:
        """The totals of each replication, which run side by side where that gains."""
        abandoned = Event()

        def replicate(number: int) -> Totals:
            replication = _replication(opening, run, number)
            blocks = takewhile(lambda _: not abandoned.is_set(), replication.arrivals())
            return replication.totals(blocks)

        customers = (run.warm_up + run.length) * len(opening.policies)
        if customers < _LEAST_THREADED:
            return list(map(replicate, range(run.replications)))
        try:
            return threads.side_by_side(replicate, range(run.replications))
        finally:
            abandoned.set()  # after Ctrl-C or an error, the other threads stop too


def _replication(opening: Opening, run: Run, number: int) -> Replication:
    draws = Draws(opening.chain, run, number)
    return Replication(opening, draws, draws.window())


def _joined(groups: Sequence[Measures], chain: Chain) -> Batch:
    """From the measures of each group of policies, whose axes are replication and policy."""
    joined = Batch.joined([Batch.pack(chain, group) for group in groups], axis=1)
    return Batch(chain, joined.table.swapaxes(0, 1).copy(), joined.tallies)
