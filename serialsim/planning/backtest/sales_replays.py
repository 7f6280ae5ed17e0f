"""Replays one case's sales history many times."""

from collections.abc import Iterator, Sequence

from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.history.fitting import CENSORED, require_time_unit
from serialsim.planning.history.replays import refusal, replayed
from serialsim.planning.history.sales import History

from .log_replays import short_record


class SalesReplays:
    """The sales of one case, which count from the period `first`."""

    in_units = True

    def __init__(self, history: History, case: str, time_unit: str | None, first: int) -> None:
        self._history, self._case, self._first = history, case, first
        self.span = (len(history.labels) - first) * history.length(time_unit)

    @classmethod
    def of(
        cls, history: History, names: Sequence[str], time_unit: str | None, first: int
    ) -> Iterator["SalesReplays"]:
        require_time_unit(history, time_unit)
        listed = history if set(names) <= history.rows.keys() else history.joined(names)
        return (cls(listed, name, time_unit, first) for name in names)

    @staticmethod
    def require_replayable(chain: Chain) -> None:
        if cause := refusal(chain):
            raise InputError(f"a history cannot be replayed on this chain: {cause}")

    def notes(self, chain: Chain) -> list[str]:
        return [CENSORED, *([] if self._first else short_record(self.span, chain))]

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        return replayed(chain, policies, self._history, self._case, run, self._first)
