"""Ranking and selection: find an incumbent in quick races, then prove it in a strict one."""

from collections.abc import Sequence

from serialsim.inputs.errors import InputError
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.run import Purpose
from serialsim.search.budget import Exhausted
from serialsim.search.choices import Candidate
from serialsim.search.outcome import Outcome
from serialsim.search.racing.exploration import Exploration
from serialsim.search.racing.proof import Proof
from serialsim.search.racing.pruning import Pruning
from serialsim.search.racing.race import Race, RaceRules
from serialsim.search.racing.sampler import Sampler

_FIRST_RISK = 2 / 3  # of the whole
_RISK_OF_A_BOUNDARY = 3 / 4


class Selection:
    """`starts` has a list for each combination of `over`, and the first of a list is preferred.

    Each proof has fresh random numbers, so the incumbent is fixed before they are seen. The
    first may fail with 2/3 of the whole risk, and proof m with 1/(3·m·(m − 1)) of it: 5% in all,
    however many are needed.
    """

    def __init__(self, sampler: Sampler, starts: Sequence[Sequence[Candidate]]) -> None:
        self.sampler, self.starts = sampler, starts
        races = len(starts) * (10 if sampler.is_slow(starts[0][0]) else 60)
        most_work = sampler.budget.customers / races  # no race may starve the rest
        self.explorations = [Exploration(sampler, first, most_work) for first, *_ in starts]
        self.leading = self.explorations[0]
        self._risk = 1 - CONFIDENCE
        self._pruning = Pruning(sampler)

    def select(self, proof: bool = True) -> Outcome:
        try:
            self.explore()
            return self.prove() if proof else Outcome(self.leading.incumbent)
        except Exhausted as stop:
            return Outcome(self.leading.incumbent, "none", stop.by)

    def explore(self) -> None:
        """A combination that cannot meet the target is out, unless none can."""
        for exploration, (_, *others) in zip(list(self.explorations), self.starts, strict=True):
            try:
                exploration.from_start(others)
            except InputError as error:
                self._drop(exploration, error)
                continue
            if exploration is not self.leading:
                rival, rules = exploration.incumbent, exploration.rules()
                if Race(self.sampler, self.leading.incumbent, [rival], rules).winner() == rival:
                    self.leading = exploration

    def prove(self) -> Outcome:
        attempt = 0
        if boundary := self.leading.settle(_RISK_OF_A_BOUNDARY * self._risk):
            self._risk *= 1 - _RISK_OF_A_BOUNDARY
            # Levels between those of the boundary would each have to be shown to miss.
            self._pruning.are_too_many = boundary.has_gaps
        while True:
            attempt += 1
            try:
                if outcome := self._attempt(attempt):
                    return outcome
            except InputError as error:
                self._drop(self.leading, error)

    def _drop(self, exploration: Exploration, error: InputError) -> None:
        if error.place != ("target",) or len(self.explorations) == 1:
            raise error
        self.explorations.remove(exploration)
        if exploration is self.leading:
            self.leading = self.explorations[0]

    def _attempt(self, attempt: int) -> Outcome | None:
        """The outcome if the incumbent holds, and None if it is replaced."""
        share = _FIRST_RISK if attempt == 1 else (1 - _FIRST_RISK) / (attempt * (attempt - 1))
        leading, leaders = self.leading, [each.incumbent for each in self.explorations]
        rules = RaceRules(
            Purpose.CONFIRM, attempt, self._risk * share, likely_length=2 * leading.longest
        )
        proof = Proof(self._pruning, leading.incumbent, leaders, rules, leading.cost)
        verdict = proof.verdict()
        if isinstance(verdict, Outcome):
            return verdict
        asked = verdict.variant.asked
        self.leading = next(e for e in self.explorations if e.incumbent.variant.asked is asked)
        self.leading.after(proof.race, verdict)
        return None
