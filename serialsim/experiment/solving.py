"""Does an experiment's task for one case."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import serialsim as ss

from ..model.chain import Chain
from ..model.costs import is_priced
from ..model.errors import InputError
from ..model.method import Method, Simulator, require_honoured
from ..model.policy import Policy
from ..model.result import Optimum, Result
from . import rows
from .cases import Case
from .comparison import compare
from .details import neighbour_rows, quote_rows
from .outcome import Outcome
from .settings import GIVEN, Settings


def solve_case(case: Case, settings: Settings, methods: Sequence[Method]) -> Outcome:
    """Whatever goes wrong becomes the status of the rows that it concerns."""
    started = time.perf_counter()
    work = _Work(case, settings, methods)
    work.search()
    work.measure()
    work.add_results()
    work.add_comparisons()
    if settings.detailed:
        work.add_details()
    work.outcome.seconds = time.perf_counter() - started
    return work.outcome


def failed_case(case: Case, settings: Settings, methods: Sequence[Method], reason: str) -> Outcome:
    """The rows of a case that could not be run at all."""
    work = _Work(case, settings, methods)
    work.failures = dict.fromkeys(work.pairs, reason)
    work.outcome.errors.append(reason)
    work.add_results()
    work.add_comparisons()
    return work.outcome


class _Work:
    """A case under way. Results and failures are kept by (chosen_by, method)."""

    def __init__(self, case: Case, settings: Settings, methods: Sequence[Method]) -> None:
        self.case, self.settings = case, settings
        self.chain: Chain = case.chain
        self.methods = {method.name: method for method in methods}
        self.simulator = next((m.name for m in methods if isinstance(m, Simulator)), None)
        self.judge = self.simulator if settings.task == "compare" else None
        self.policies: dict[str, Policy] = {GIVEN: case.policy} if case.policy else {}
        self.optima: dict[str, Optimum] = {}
        self.results: dict[tuple[str, str], Result] = {}
        self.failures: dict[tuple[str, str], str] = {}
        self.outcome = Outcome(tables={"inputs": [rows.inputs(self.chain, case.target)]})

        self.pairs: list[tuple[str, str]] = []  # in the order of the rows
        for name in self.methods if settings.task != "evaluate" else ():
            self.pairs += dict.fromkeys([(name, name), (name, self.judge or name)])
        self.pairs += [(GIVEN, name) for name in self.methods if case.policy]

    def search(self) -> None:
        options = self.settings.optimize_options | {"target": self.case.target}
        for name in self.methods if self.settings.task != "evaluate" else ():
            with self._failing([pair for pair in self.pairs if pair[0] == name]):
                best = self.optima[name] = ss.optimize(self.chain, self.methods[name], **options)
                self.policies[name] = best.policy
                self.results[name, name] = best.result

    def measure(self) -> None:
        """Each method measures its stocks together, its own best first, so that they pair."""
        for name, method in self.methods.items():
            for pair in self._unmeasured(name):
                with self._failing([pair]):
                    require_honoured(method, self.chain, self.policies[pair[0]])
            if not (pairs := self._unmeasured(name)):
                continue
            together = [(name, name), *pairs] if name in self.optima else pairs
            stocks = [self.policies[chosen_by] for chosen_by, _ in together]
            with self._failing(pairs):
                found = ss.evaluate_all(
                    _priced(self.chain), stocks, method, **self.settings.evaluate_options
                )
                self.results.update(zip(together, found, strict=True))

    def add_results(self) -> None:
        for chosen_by, method in self.pairs:
            if reason := self.failures.get((chosen_by, method)):
                policy = self.policies.get(chosen_by)
                rows.add_failure(self.outcome, chosen_by, method, reason, policy)
                continue
            result = self.results[chosen_by, method]
            if chosen_by == method:
                facts = rows.search_facts(self.optima[method])
            else:
                facts = rows.target_facts(result, self.case.target)
            rows.add_result(self.outcome, chosen_by, result, facts)

    def add_comparisons(self) -> None:
        if not (judge := self.judge):
            return
        for name in (name for name in self.methods if name != judge):
            needed = [(name, name), (name, judge), (judge, judge)]
            reason = next((self.failures[pair] for pair in needed if pair in self.failures), None)
            gaps = {} if reason else compare(*(self.results[pair] for pair in needed))
            self.outcome.add("comparison", {"method": name, "status": reason or rows.OK, **gaps})

    def add_details(self) -> None:
        """For the first simulator, or else the first method. The answer stands without them."""
        lead = self.simulator or next(iter(self.methods))
        if best := self.results.get((lead, lead)):
            with self._failing([]):
                method, options = self.methods[lead], self.settings.evaluate_options
                near = neighbour_rows(_priced(self.chain), best, method, options)
                self.outcome.add("neighbours", *near)
        for chosen_by in (lead, GIVEN) if self.simulator else ():
            if result := self.results.get((chosen_by, lead)):
                with self._failing([]):
                    bands = quote_rows(result, self.settings.seed)
                    self.outcome.add("quotes", *({"chosen_by": chosen_by} | row for row in bands))

    def _unmeasured(self, method: str) -> list[tuple[str, str]]:
        done = self.results.keys() | self.failures.keys()
        return [pair for pair in self.pairs if pair[1] == method and pair not in done]

    @contextmanager
    def _failing(self, pairs: Sequence[tuple[str, str]]) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # as numba wraps it
                raise error.__cause__ from None
            self.failures |= dict.fromkeys(pairs, self.outcome.explain(error))


def _priced(chain: Chain) -> Chain:
    """With a target, a lost sale needs no cost, and then counts as free."""
    return chain if is_priced(chain) else chain.replace(lost_sale_cost=0)


def refusals(case: Case, settings: Settings, methods: Sequence[Method]) -> Iterator[str]:
    """What the methods say, before any work, that they cannot do for this case."""
    chain = case.chain
    wanted: list[Policy | None] = [] if settings.task == "evaluate" else [None]
    wanted += [case.policy] if case.policy else []
    for method in methods:
        try:
            for policy in wanted:
                require_honoured(method, chain, policy)
        except InputError as error:
            yield error.cause
