"""What is chosen together with the stock: the values of `over`, and batches that are `best`."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from serialsim.analytic import bound
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy
from serialsim.search.goal import Goal
from serialsim.search.options import Over

Batches = tuple[int, ...]


def chains_over(chain: Chain, over: Over) -> list[tuple[dict[str, object], Chain]]:
    """Each combination of the values, and the chain that has it."""
    if not over:
        return [({}, chain)]
    keys, lists = zip(*over, strict=True)
    combinations = [dict(zip(keys, items, strict=True)) for items in product(*lists)]
    return [(choices, _changed(chain, choices)) for choices in combinations]


def _changed(chain: Chain, choices: Mapping[str, object]) -> Chain:
    try:
        return chain.replace(**choices)
    except InputError as error:
        field_name = str(error.place[0]) if error.place else ""
        key = next((key for key in choices if key.startswith(field_name)), next(iter(choices)))
        cause = error.cause if key.startswith(field_name) else str(error)
        raise InputError(cause, ("over", key)) from error.__cause__


@dataclass(eq=False)
class Variant:
    """One way to make the choices. It is equal only to itself, so that it is quick to look up.

    `asked` has the chain with the values of `over`, and with its open batches still open. A tree
    that is really a chain is searched as that chain, and `batches` are in that order too.
    """

    asked: Goal
    choices: Mapping[str, object] = field(default_factory=dict)
    batches: Batches | None = None
    _siblings: dict[Batches, "Variant"] = field(default_factory=dict)

    @cached_property
    def _serial(self) -> Chain:
        chain = self.asked.chain
        return chain.reordered(chain.serial_order) if chain.serial_order else chain

    @cached_property
    def chain(self) -> Chain:
        return self._serial.replace(batch=self.batches) if self.batches else self._serial

    @cached_property
    def goal(self) -> Goal:
        return replace(self.asked, chain=self.chain)

    @property
    def open_batches(self) -> tuple[int, ...]:
        return self._serial.open_batches

    @property
    def has_bound(self) -> bool:
        """Whether a lower bound on cost covers all its stocks. None covers open batches."""
        return not self.open_batches and bound.applies(self.chain)

    def with_batches(self, batches: Batches) -> "Variant":
        return self._siblings.setdefault(batches, replace(self, batches=batches))

    def candidates(self, policies: Iterable[Policy]) -> list["Candidate"]:
        return [Candidate(self, policy) for policy in policies]

    def as_asked(self, policy: Policy) -> tuple[Chain, Policy, dict[str, object]]:
        """The chain, its policy and all the choices, with the stages in the user's order."""
        chain, choices = self.asked.chain, dict(self.choices)

        def relisted(by_stage: Sequence[int]) -> tuple[int, ...]:
            order = chain.serial_order or range(chain.size)
            return tuple(item for _, item in sorted(zip(order, by_stage, strict=True)))

        if chain.open_batches:
            choices["batch"] = list(relisted(self.chain.batch))
            chain = chain.replace(batch=choices["batch"])
        return chain, Policy(relisted(policy.stock), policy.reserve), choices


def variants_of(goal: Goal, over: Over = ()) -> list[Variant]:
    combinations = chains_over(goal.chain, over)
    return [Variant(replace(goal, chain=chain), choices) for choices, chain in combinations]


class Candidate(NamedTuple):
    variant: Variant
    policy: Policy
