"""The stocks of one case, and what each method makes of them."""

import traceback
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from serialsim.evaluation.evaluate import Sampling, results_of
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.method import Method, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.results.tables import GIVEN
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions

Pair = tuple[str, str]  # who chose a stock, and the method that measures it


class Measurements:
    """Each of the `pairs` ends with a result, or with the reason why it has none.

    The `lead` method is the one whose stock is the plan. `errors` holds the tracebacks of what
    went wrong unexpectedly.
    """

    def __init__(self, chain: Chain, methods: Sequence[Method], sampling: Sampling) -> None:
        self.chain, self.sampling = chain, sampling
        self.methods = {method.name: method for method in methods}
        self.lead = next((m for m in methods if m.simulates), methods[0]).name
        self.pairs: list[Pair] = []
        self.policies: dict[str, Policy] = {}
        self.optima: dict[str, Optimum] = {}
        self.results: dict[Pair, Result] = {}
        self.failures: dict[Pair, str] = {}
        self.errors: list[str] = []

    def ask_for_best(self, judged: bool) -> None:
        for name in self.methods:
            self.pairs += dict.fromkeys([(name, name), (name, self.lead if judged else name)])

    def ask_for_given(self, policy: Policy) -> None:
        self.policies[GIVEN] = policy
        self.pairs += [(GIVEN, name) for name in self.methods]

    def search(self, options: SearchOptions) -> None:
        for name, method in self.methods.items():
            with self.failing(*(pair for pair in self.pairs if pair[0] == name)):
                best = self.optima[name] = optimum_of(self.chain, method, options, self.sampling)
                self.policies[name], self.results[name, name] = best.policy, best.result

    def measure(self) -> None:
        """Each method measures its stocks together, its own best first, so that they pair."""
        for name, method in self.methods.items():
            for pair in self._unmeasured(name):
                with self.failing(pair):
                    require_honoured(method, self.chain, self.policies[pair[0]])
            if not (pairs := self._unmeasured(name)):
                continue
            together = [(name, name), *pairs] if name in self.optima else pairs
            policies = [self.policies[chosen_by] for chosen_by, _ in together]
            with self.failing(*pairs):
                self.results.update(zip(together, self.measured(policies, name), strict=True))

    def measured(self, policies: Sequence[Policy], method: str) -> list[Result]:
        """On common random numbers. The first policy sets the length of the run."""
        return results_of(self.chain, policies, self.methods[method], self.sampling)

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
