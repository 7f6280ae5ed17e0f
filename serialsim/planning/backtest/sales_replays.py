"""Replays a sales history many times."""

from collections.abc import Sequence

from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.history.fitting import CENSORED, require_time_unit
from serialsim.planning.history.replays import replayed, replaying_engine
from serialsim.planning.history.sales import History

from .log_replays import short_record


class SalesReplays:
    """The sales count from the period `first`."""

    in_units = True

    def __init__(self, history: History, time_unit: str | None, first: int) -> None:
        require_time_unit(history, time_unit)
        self._history, self._first, self.cases = history, first, history.cases
        self.span = (len(history.labels) - first) * history.length(time_unit)

    require_replayable = staticmethod(replaying_engine)

    def caveats(self, chain: Chain, case: str) -> list[str]:
        unnamed = [] if case in self._history.rows else ["is not in the history, so has no demand"]
        return [CENSORED, *unnamed, *([] if self._first else short_record(self.span, chain))]

    def measure(self, chain: Chain, policies: Sequence[Policy], case: str, run: Run) -> Batch:
        return replayed(chain, policies, self._history, case, run, self._first)
