"""Keeps the stocks of one case, and the result of measuring each with each method.

A case may have several methods. Each chooses a stock, and the user may give one too. One method
may refuse a chain that another can measure, so a failure is kept for each pair of a stock and a
method, and never stops the others.
"""

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from serialsim.evaluation.evaluate import results_of
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import without_folders
from serialsim.model.chain import Chain
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.planning.tasks import GIVEN
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher

_LONGEST_REASON = 500  # characters


class Pair(NamedTuple):
    """Who chose a stock, and the method that measures it."""

    chosen_by: str
    method: str


@dataclass
class Attempt:
    """A piece of work that may fail. `failure` is then the reason, in one line."""

    failure: str | None = None


def lead_of(methods: Sequence[Method]) -> Method:
    """The method whose stock is the plan: the first simulator, or else the first method."""
    return next((method for method in methods if method.simulates), methods[0])


def is_same_stock(one: Result, other: Result) -> bool:
    """Whether two results are of one stock, with the same reserve, batches and other choices."""
    return (one.stock, one.reserve, one.chain) == (other.stock, other.reserve, other.chain)


class Measurements:
    """The work on one case, as `pairs` of a stock's chooser and a method that measures it.

    Each pair ends with a result, or with the reason why it has none. The `lead` method is the one
    whose stock becomes the plan.

    Attributes
    ----------
    policies, chains, optima : dict
        By who chose it: each stock, the chain with the choices that go with it, and its search.
    results, failures : dict
        By pair.
    tracebacks : list of str
        Of what went wrong unexpectedly. They are for the screen, and never for a result file.
    """

    def __init__(
        self,
        chain: Chain,
        methods: Sequence[Method],
        sampling: Sampling,
        progress: Watcher | None = None,
    ) -> None:
        self.chain, self.sampling, self.progress = chain, sampling, progress
        self.methods = {method.name: method for method in methods}
        self.lead = lead_of(methods).name
        self.pairs: list[Pair] = []
        self.policies: dict[str, Policy] = {}
        self.chains: dict[str, Chain] = {}
        self.optima: dict[str, Optimum] = {}
        self.results: dict[Pair, Result] = {}
        self.failures: dict[Pair, str] = {}
        self.tracebacks: list[str] = []

    @property
    def best(self) -> Result | None:
        """The lead method's own stock, as it measures it."""
        return self.results.get(Pair(self.lead, self.lead))

    @property
    def given(self) -> Result | None:
        """The user's stock, as the lead method measures it."""
        return self.results.get(Pair(GIVEN, self.lead))

    def ask_for_best(self, judged: bool) -> None:
        """Ask for each method's best stock. If `judged`, the lead method measures them all."""
        for name in self.methods:
            self.pairs.append(Pair(name, name))
            if judged and name != self.lead:
                self.pairs.append(Pair(name, self.lead))

    def ask_for_given(self, policy: Policy) -> None:
        """Ask every method to measure the user's stock."""
        self.policies[GIVEN] = policy
        self.pairs += [Pair(GIVEN, name) for name in self.methods]

    def pairs_of(self, chosen_by: str) -> list[Pair]:
        return [pair for pair in self.pairs if pair.chosen_by == chosen_by]

    def search(self, options: SearchOptions) -> None:
        """Let each method that has no stock yet find its best."""
        for name, method in self.methods.items():
            if name in self.policies or Pair(name, name) in self.failures:
                continue
            with self.attempt(*self.pairs_of(name)):
                best = optimum_of(self.chain, method, options, self.sampling, self.progress)
                self.optima[name] = best
                self.keep(name, best.result)

    def keep(self, chosen_by: str, result: Result) -> None:
        """Record a stock with its chooser's result. For the user's stock, that is the lead's."""
        method = self.lead if chosen_by == GIVEN else chosen_by
        self.policies[chosen_by] = result.policy
        self.chains[chosen_by] = result.chain
        self.results[Pair(chosen_by, method)] = result

    def chain_of(self, chosen_by: str) -> Chain:
        """Return the chain on which a chooser's stock is measured.

        Where the search chooses the batches, a stock that came without any borrows the plan's.
        """
        chain = self.chains.get(chosen_by, self.chain)
        if chain.open_batches and (chosen_by != GIVEN or self.lead in self.policies):
            return chain.replace(batch=self.chains.get(self.lead, chain).batch)
        return chain

    def measure(self) -> None:
        """Measure every pair that has neither a result nor a failure yet.

        A method measures the stocks of one chain together, so that they meet the same customers.
        """
        for name, method in self.methods.items():
            for pair in self._unmeasured(name):
                with self.attempt(pair):
                    chain = self.chain_of(pair.chosen_by)
                    if chain.rate:
                        require_honoured(method, chain, self.policies[pair.chosen_by])
            while left := self._unmeasured(name):
                chain = self.chain_of(left[0].chosen_by)
                pairs = [pair for pair in left if self.chain_of(pair.chosen_by) == chain]
                with self.attempt(*pairs):
                    self._measure_together(method, chain, pairs)

    def _measure_together(self, method: Method, chain: Chain, pairs: list[Pair]) -> None:
        if method.name in self.optima and self.chain_of(method.name) == chain:
            # The first stock sets the length of the run, so the best keeps its figures.
            pairs = [Pair(method.name, method.name), *pairs]
        policies = [self.policies[pair.chosen_by] for pair in pairs]
        results = results_of(chain, policies, method, self.sampling)
        self.results.update(zip(pairs, results, strict=True))

    def beside_best(self, policies: Sequence[Policy]) -> list[Result]:
        """Measure stocks on the plan's chain and customers. The first sets the run's length."""
        chain = self.chain_of(self.lead)
        return results_of(chain, policies, self.methods[self.lead], self.sampling)

    def failure_among(self, pairs: Iterable[Pair]) -> str | None:
        return next((self.failures[pair] for pair in pairs if pair in self.failures), None)

    @contextmanager
    def attempt(self, *pairs: Pair) -> Iterator[Attempt]:
        """Whatever goes wrong in the block becomes the reason why these pairs have no result."""
        with attempting(self.tracebacks) as attempt:
            yield attempt
        if attempt.failure:
            self.failures |= dict.fromkeys(pairs, attempt.failure)

    def _unmeasured(self, method: str) -> list[Pair]:
        done = self.results.keys() | self.failures.keys()
        return [pair for pair in self.pairs if pair.method == method and pair not in done]


@contextmanager
def attempting(tracebacks: list[str]) -> Iterator[Attempt]:
    """Turn an error in the block into a reason. An unexpected one also adds to `tracebacks`."""
    attempt = Attempt()
    try:
        yield attempt
    except InputError as refusal:
        reason = refusal.cause if refusal.place == ("method",) else str(refusal)
        attempt.failure = without_folders(" ".join(reason.split()))
    except (Exception, SystemExit) as error:
        if isinstance(error.__cause__, KeyboardInterrupt):  # as numba wraps it
            raise error.__cause__ from None
        tracebacks.append(_traceback_of(error))
        reason = without_folders(f"{type(error).__name__}: {error}")
        attempt.failure = reason.partition("\n")[0][:_LONGEST_REASON]


def _traceback_of(error: BaseException) -> str:
    """An error in a class that a user's file defines is shown from that class on."""
    step = error.__traceback__
    while step and not step.tb_frame.f_globals.get("__name__", "").startswith("serialsim_user_"):
        step = step.tb_next
    return "".join(traceback.format_exception(type(error), error, step or error.__traceback__))
