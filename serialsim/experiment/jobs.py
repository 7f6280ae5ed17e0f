"""The pieces of work that are sent to workers. Each is one call to `planning`, for one case."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from serialsim.io.results.case_rows import rows_of
from serialsim.io.results.tables import Row
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.planning.ahead.part import CurrentPolicy
from serialsim.planning.ahead.replanning import PastPlans
from serialsim.planning.cases import Case
from serialsim.planning.measurements import attempting
from serialsim.planning.overall import Offer, offer_of
from serialsim.planning.settings import Settings
from serialsim.planning.solving import SolvedCase, plan_case, solve_case, unsolved
from serialsim.planning.table_check import CaseCheck, check_case
from serialsim.search.progress import Watcher


class JobContext(NamedTuple):
    """What a worker gives each of its jobs.

    Cases that differ only in their costs get the same `methods` objects, so that they share work.
    """

    settings: Settings
    methods: Sequence[Method]
    progress: Watcher | None = None


@dataclass
class JobOutput:
    """A job's typed `value`, and any rows that it has for the result tables."""

    value: object
    failed: bool
    tracebacks: list[str] = field(default_factory=list)
    tables: dict[str, list[Row]] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    """One piece of work on a case. The fields of a subclass are part of its key in the store."""

    case: Case

    def run(self, context: JobContext) -> JobOutput:
        """Do the work. Whatever goes wrong becomes a reason in the output."""
        raise NotImplementedError

    def failed(self, context: JobContext, reason: str) -> JobOutput:
        """The output of this job if it cannot be run at all."""
        raise NotImplementedError


@dataclass(frozen=True)
class SolveJob(Job):
    """Does the experiment's task for one case. Its value is a `CasePlan`.

    Under an overall limit the case has an `allotted` stock, or else a `refusal`, which is the
    reason why it had no stocks to offer.
    """

    allotted: Policy | None = None
    refusal: str | None = None

    def run(self, context: JobContext) -> JobOutput:
        if self.refusal:
            return self.failed(context, self.refusal)
        return self._output(solve_case(self.case, *context, allotted=self.allotted))

    def failed(self, context: JobContext, reason: str) -> JobOutput:
        return self._output(unsolved(self.case, context.settings, context.methods, reason))

    def _output(self, solution: SolvedCase) -> JobOutput:
        tables = rows_of(self.case, solution)
        return JobOutput(solution.plan, solution.has_failed, solution.tracebacks, tables)


@dataclass(frozen=True)
class ReplanJob(SolveJob):
    """Finds only a case's plan, with no result rows, as a what-if needs."""

    def run(self, context: JobContext) -> JobOutput:
        if self.refusal:
            return self.failed(context, self.refusal)
        return self._output(plan_case(self.case, *context, allotted=self.allotted))

    def _output(self, solution: SolvedCase) -> JobOutput:
        return JobOutput(solution.plan, solution.has_failed, solution.tracebacks)


@dataclass(frozen=True)
class OfferJob(Job):
    """The stocks that a case offers under an overall limit. Its value is an `Offer`."""

    def run(self, context: JobContext) -> JobOutput:
        tracebacks = list[str]()
        with attempting(tracebacks) as attempt:
            offer = offer_of(self.case, context.settings, context.methods[0])
            return JobOutput(offer, failed=False)
        return JobOutput(Offer([], 0.0, attempt.failure), True, tracebacks)

    def failed(self, context: JobContext, reason: str) -> JobOutput:
        return JobOutput(Offer([], 0.0, reason), failed=True)


@dataclass(frozen=True)
class CheckJob(Job):
    """The check of one part against its history. Its value is a `CaseCheck`."""

    past: PastPlans
    planned: CurrentPolicy

    def run(self, context: JobContext) -> JobOutput:
        tracebacks = list[str]()
        with attempting(tracebacks) as attempt:
            return JobOutput(
                check_case(self.case, self.past, self.planned, context.settings), failed=False
            )
        # A chain that cannot be checked still has a good plan, so only a crash is a failure.
        return JobOutput(CaseCheck(attempt.failure), bool(tracebacks), tracebacks)

    def failed(self, context: JobContext, reason: str) -> JobOutput:
        return JobOutput(CaseCheck(reason), failed=True)
