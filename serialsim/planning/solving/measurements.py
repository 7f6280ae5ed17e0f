"""The stocks of one case, and what each method makes of them."""

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from serialsim.evaluation.evaluate import Sampling, results_of
from serialsim.inputs.errors import InputError
from serialsim.io.results.tables import BEST, GIVEN, TODAY
from serialsim.model.chain import Chain
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher

Pair = tuple[str, str]  # who chose a stock, and the method that measures it


def lead_of(methods: Sequence[Method]) -> Method:
    return next((method for method in methods if method.simulates), methods[0])


def is_same_stock(one: Result, other: Result) -> bool:
    """With the same reserve, batches and other choices too."""
    return (one.stock, one.reserve, one.chain) == (other.stock, other.reserve, other.chain)


class Measurements:
    """Each of the `pairs` ends with a result, or with the reason why it has none.

    The `lead` method is the one whose stock is the plan. A stock whose chooser also chose batches
    or parameters is measured on its own one of the `chains`. `errors` holds the tracebacks of what
    went wrong unexpectedly.
    """

    def __init__(self, chain: Chain, methods: Sequence[Method], sampling: Sampling) -> None:
        self.chain, self.sampling = chain, sampling
        self.methods = {method.name: method for method in methods}
        self.lead = lead_of(methods).name
        self.pairs: list[Pair] = []
        self.policies: dict[str, Policy] = {}
        self.chains: dict[str, Chain] = {}
        self.optima: dict[str, Optimum] = {}
        self.results: dict[Pair, Result] = {}
        self.failures: dict[Pair, str] = {}
        self.errors: list[str] = []
        self.progress: Watcher | None = None

    def ask_for_best(self, judged: bool) -> None:
        for name in self.methods:
            self.pairs += dict.fromkeys([(name, name), (name, self.lead if judged else name)])

    def ask_for_given(self, policy: Policy) -> None:
        self.policies[GIVEN] = policy
        self.pairs += [(GIVEN, name) for name in self.methods]

    def search(self, options: SearchOptions) -> None:
        for name, method in self.methods.items():
            with self.failing(*(pair for pair in self.pairs if pair[0] == name)):
                best = optimum_of(self.chain, method, options, self.sampling, self.progress)
                self.optima[name], self.chains[name] = best, best.chain
                self.policies[name], self.results[name, name] = best.policy, best.result

    def chain_of(self, chosen_by: str) -> Chain:
        """Where the batches are open, a stock that came without any gets those of the plan."""
        chain = self.chains.get(chosen_by, self.chain)
        if chain.open_batches and (chosen_by != GIVEN or self.lead in self.policies):
            return chain.replace(batch=self.chains.get(self.lead, chain).batch)
        return chain

    def measure(self) -> None:
        """Each method measures a chain's stocks together, its own best first, so that they pair."""
        for name, method in self.methods.items():
            for pair in self._unmeasured(name):
                with self.failing(pair):
                    if (chain := self.chain_of(pair[0])).rate:
                        require_honoured(method, chain, self.policies[pair[0]])
            while pairs := self._unmeasured(name):
                chain = self.chain_of(pairs[0][0])
                pairs = [pair for pair in pairs if self.chain_of(pair[0]) == chain]
                leads = name in self.optima and self.chain_of(name) == chain
                together = [(name, name), *pairs] if leads else pairs
                policies = [self.policies[chosen_by] for chosen_by, _ in together]
                with self.failing(*pairs):
                    results = results_of(chain, policies, method, self.sampling)
                    self.results.update(zip(together, results, strict=True))

    def beside_best(self, policies: Sequence[Policy]) -> list[Result]:
        """On the plan's chain and common random numbers. The first sets the length of the run."""
        chain = self.chain_of(self.lead)
        return results_of(chain, policies, self.methods[self.lead], self.sampling)

    def sides(self) -> dict[str, Result]:
        """The best stock and then today's, by the lead method, as far as they have figures."""
        pairs = {BEST: (self.lead, self.lead), TODAY: (GIVEN, self.lead)}
        return {side: self.results[pair] for side, pair in pairs.items() if pair in self.results}

    def failure_among(self, pairs: Iterable[Pair]) -> str | None:
        return next((self.failures[pair] for pair in pairs if pair in self.failures), None)

    @contextmanager
    def failing(self, *pairs: Pair) -> Iterator[None]:
        """Whatever goes wrong in the block becomes the reason why these pairs have no result."""
        try:
            yield
        except InputError as refusal:
            reason = refusal.cause if refusal.place == ("method",) else str(refusal)
            self.failures |= dict.fromkeys(pairs, " ".join(reason.split()))
        except (Exception, SystemExit) as error:
            if isinstance(error.__cause__, KeyboardInterrupt):  # as numba wraps it
                raise error.__cause__ from None
            self.errors.append("".join(traceback.format_exception(error)))
            reason = f"{type(error).__name__}: {error}".partition("\n")[0]
            self.failures |= dict.fromkeys(pairs, reason[:500])

    def _unmeasured(self, method: str) -> list[Pair]:
        done = self.results.keys() | self.failures.keys()
        return [pair for pair in self.pairs if pair[1] == method and pair not in done]
