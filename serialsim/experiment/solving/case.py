"""Does an experiment's task for one case."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import serialsim as ss
from serialsim.experiment.reading.cases import Case
from serialsim.experiment.reading.envelope import Frontier, Overall
from serialsim.experiment.reading.settings import GIVEN, Settings
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import is_priced
from serialsim.model.method import Method, Simulator, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result

from . import plan, rows
from .comparison import compare
from .details import neighbour_rows, quote_rows
from .outcome import Outcome, Row
from .overall import option_rows


def solve_case(case: Case, settings: Settings, methods: Sequence[Method]) -> Outcome:
    """Whatever goes wrong becomes the status of the rows that it concerns."""
    started = time.perf_counter()
    work = _Work(case, settings, methods)
    if settings.overall and case.allotted is None:
        work.list_options(settings.overall)
    else:
        work.search()
        work.measure()
        work.add_rows()
        if settings.frontier:
            work.add_frontier(settings.frontier)
        if settings.detailed:
            work.add_details()
    work.outcome.seconds = time.perf_counter() - started
    return work.outcome


def failed_case(case: Case, settings: Settings, methods: Sequence[Method], reason: str) -> Outcome:
    """The rows of a case that could not be run at all."""
    work = _Work(case, settings, methods)
    work.failures = dict.fromkeys(work.pairs, reason)
    work.outcome.errors.append(reason)
    work.add_rows()
    return work.outcome


class _Work:
    """A case under way. Results and failures are kept by (chosen_by, method)."""

    def __init__(self, case: Case, settings: Settings, methods: Sequence[Method]) -> None:
        self.case, self.settings = case, settings
        self.chain: Chain = case.chain
        self.methods = {method.name: method for method in methods}
        self.simulator = next((m.name for m in methods if isinstance(m, Simulator)), None)
        self.lead = self.simulator or methods[0].name  # whose stock is the plan
        self.judge = self.simulator if settings.task == "compare" else None
        self.policies: dict[str, Policy] = {GIVEN: case.policy} if case.policy else {}
        self.optima: dict[str, Optimum] = {}
        self.results: dict[tuple[str, str], Result] = {}
        self.failures: dict[tuple[str, str], str] = {}
        self.outcome = Outcome(tables={"inputs": [rows.inputs(self.chain, case.target)]})

        self.pairs: list[tuple[str, str]] = []  # in the order of the rows
        for name in self.methods if settings.searches else ():
            self.pairs += dict.fromkeys([(name, name), (name, self.judge or name)])
        self.pairs += [(GIVEN, name) for name in self.methods if case.policy]

    def list_options(self, overall: Overall) -> None:
        with self._failing(self.pairs):
            method, seed = self.methods[self.lead], self.settings.seed
            found = option_rows(self.chain, self.case.policy, overall, method, seed)
            self.outcome.add("options", *found)
        if self.failures:
            self.add_rows()

    def search(self) -> None:
        if self.case.allotted:
            self.policies[self.lead] = self.case.allotted
            return
        options: dict[str, Any] = self.settings.optimize_options | {"target": self.case.target}
        for name in self.methods if self.settings.searches else ():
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
                self.results.update(zip(together, self._measured(stocks, name), strict=True))

    def add_rows(self) -> None:
        self._add_results()
        self._add_comparisons()
        if self.settings.searches:
            self._add_plan()
        else:
            plan.add_given(self.outcome, self.results.get((GIVEN, self.lead)))

    def _add_results(self) -> None:
        for chosen_by, method in self.pairs:
            if reason := self.failures.get((chosen_by, method)):
                policy = self.policies.get(chosen_by)
                rows.add_failure(self.outcome, chosen_by, method, reason, policy)
                continue
            result = self.results[chosen_by, method]
            if chosen_by == method:
                facts = self._search_facts(method)
            else:
                facts = rows.target_facts(result, self.case.target)
            rows.add_result(self.outcome, chosen_by, result, facts)

    def _search_facts(self, method: str) -> Row:
        best = self.optima.get(method)
        return rows.search_facts(best) if best else {"guarantee": "none"}

    def _add_comparisons(self) -> None:
        if not (judge := self.judge):
            return
        for name in (name for name in self.methods if name != judge):
            needed = [(name, name), (name, judge), (judge, judge)]
            reason = next((self.failures[pair] for pair in needed if pair in self.failures), None)
            gaps = {} if reason else compare(*(self.results[pair] for pair in needed))
            self.outcome.add("comparison", {"method": name, "status": reason or rows.OK, **gaps})

    def _add_plan(self) -> None:
        pairs = {plan.BEST: (self.lead, self.lead), plan.TODAY: (GIVEN, self.lead)}
        found = {name: self.results[pair] for name, pair in pairs.items() if pair in self.results}
        reasons = [self.failures[pair] for pair in pairs.values() if pair in self.failures]
        facts = {"method": self.lead, "status": reasons[0] if reasons else rows.OK}
        if plan.BEST in found:
            facts["guarantee"] = self._search_facts(self.lead)["guarantee"]
        # A user's class may decide who waits, and an overall limit leaves no case its own choice.
        if len(found) == len(pairs) and not (self.chain.subclasses or self.case.allotted):
            found |= self._assumed_results()
        plan.add_plan(self.outcome, found, facts)

    def _assumed_results(self) -> dict[str, Result]:
        """What the stocks of simpler tools do on the true chain. The plan stands without them."""
        from serialsim.planning.assumptions import if_all_wait, if_none_wait

        chain, best = self.chain, self.policies[self.lead]
        impatient = all(tolerance.constant == 0 for tolerance in chain.tolerances)
        choosers = {
            plan.ALL_WAIT: (if_all_wait, chain.everyone_waits),
            plan.NONE_WAIT: (if_none_wait, impatient),
        }
        found = {}
        for name, (choose, is_true) in choosers.items():
            with self._failing([]):
                stock = best if is_true else choose(chain, self.case.target, self.settings.seed)
                found[name] = self._measured([best, stock], self.lead)[1]
        return found

    def add_frontier(self, frontier: Frontier) -> None:
        from serialsim.planning.frontiers import frontier_rows

        pair = ("frontier", self.lead)
        options = self.settings.optimize_options | {"method": self.methods[self.lead]}
        with self._failing([pair]):
            points, notes = frontier_rows(self.chain, frontier.measure, frontier.levels, options)
            labels = {"method": self.lead, "status": rows.OK, "notes": " ".join(notes)}
            self.outcome.add("frontier", *(labels | point for point in points))
        if reason := self.failures.get(pair):
            self.outcome.add("frontier", {"method": self.lead, "status": reason})

    def add_details(self) -> None:
        """The answer stands without them."""
        lead = self.lead
        if best := self.results.get((lead, lead)):
            with self._failing([]):
                method, options = self.methods[lead], self.settings.evaluate_options
                near = neighbour_rows(_priced(self.chain), best, method, options)
                self.outcome.add("neighbours", *near)
        for chosen_by in (lead, GIVEN):
            if result := self.results.get((chosen_by, lead)):
                with self._failing([]):
                    bands = quote_rows(result, self.settings.seed)
                    self.outcome.add("quotes", *({"chosen_by": chosen_by} | row for row in bands))

    def _measured(self, stocks: Sequence[Policy], method: str) -> list[Result]:
        options = self.settings.evaluate_options
        return ss.evaluate_all(_priced(self.chain), stocks, self.methods[method], **options)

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
    wanted: list[Policy | None] = [None] if settings.searches else []
    wanted += [case.policy] if case.policy else []
    for method in methods:
        try:
            for policy in wanted:
                require_honoured(method, chain, policy)
        except InputError as error:
            yield error.cause
