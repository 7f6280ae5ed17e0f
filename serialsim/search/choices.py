"""What a search chooses among, and what it hands back.

Besides the stock, it may choose the values of `over` and the batches that are `best`. A variant is
one way to make those choices, and a candidate is a variant with a policy.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import NamedTuple

from serialsim.analytic import bound
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.optimum import Guarantee, StoppedBy
from serialsim.model.policy import Policy
from serialsim.search.goal import Goal
from serialsim.search.options import Over

Batches = tuple[int, ...]


def chains_over(chain: Chain, over: Over) -> list[tuple[dict[str, object], Chain]]:
    """Return each combination of the values, with the chain that has it."""
    if not over:
        return [({}, chain)]
    keys, lists = zip(*over, strict=True)
    combinations = [dict(zip(keys, items, strict=True)) for items in product(*lists)]
    return [(choices, _chain_with(chain, choices)) for choices in combinations]


def _chain_with(chain: Chain, choices: Mapping[str, object]) -> Chain:
    """Apply the choices. An error is placed at the key of `over` that caused it."""
    try:
        return chain.replace(**choices)
    except InputError as error:
        faulty_field = str(error.place[0]) if error.place else ""
        for key in choices:
            if key.startswith(faulty_field):
                raise InputError(error.cause, ("over", key)) from error.__cause__
        raise InputError(str(error), ("over", next(iter(choices)))) from error.__cause__


@dataclass(eq=False)
class Variant:
    """One way to make all the choices but the stock. It equals only itself, which is quick to test.

    `asked` has the user's chain with the `choices` of `over`, and with its open batches still open.
    `chain` is the one that is searched. It has the `batches` filled in, and a tree that is really
    a serial chain has its stages in serial order there.
    """

    asked: Goal
    choices: Mapping[str, object] = field(default_factory=dict)
    batches: Batches | None = None
    _by_batches: dict[Batches, "Variant"] = field(default_factory=dict)

    @cached_property
    def chain(self) -> Chain:
        if self.batches:
            return self._in_serial_order.replace(batch=self.batches)
        return self._in_serial_order

    @cached_property
    def goal(self) -> Goal:
        return replace(self.asked, chain=self.chain)

    @property
    def open_batches(self) -> tuple[int, ...]:
        return self._in_serial_order.open_batches

    @property
    def has_bound(self) -> bool:
        """Whether a lower bound on cost covers all its stocks. No bound covers open batches."""
        return not self.open_batches and bound.applies(self.chain)

    @property
    def all_choices(self) -> dict[str, object]:
        """The values of `over`, and the batches if they were open."""
        if not self.open_batches:
            return dict(self.choices)
        return {**self.choices, "batch": list(self.in_users_order(self.chain.batch))}

    @property
    def users_chain(self) -> Chain:
        """The chain with every choice made, and with its stages as the user listed them."""
        if not self.open_batches:
            return self.asked.chain
        return self.asked.chain.replace(batch=self.all_choices["batch"])

    def in_users_order(self, by_stage: Sequence[int]) -> tuple[int, ...]:
        order = self.asked.chain.serial_order or range(len(by_stage))
        return tuple(item for _, item in sorted(zip(order, by_stage, strict=True)))

    def with_batches(self, batches: Batches) -> "Variant":
        """Return the variant with these batches, which is the same object each time."""
        return self._by_batches.setdefault(batches, replace(self, batches=batches))

    def candidates(self, policies: Iterable[Policy]) -> list["Candidate"]:
        return [Candidate(self, policy) for policy in policies]

    @cached_property
    def _in_serial_order(self) -> Chain:
        chain = self.asked.chain
        return chain.reordered(chain.serial_order) if chain.serial_order else chain


def variants_of(goal: Goal, over: Over = ()) -> list[Variant]:
    combinations = chains_over(goal.chain, over)
    return [Variant(replace(goal, chain=chain), choices) for choices, chain in combinations]


class Candidate(NamedTuple):
    """A possible answer to a search."""

    variant: Variant
    policy: Policy


def rows_by_variant(candidates: Sequence[Candidate]) -> dict[Variant, list[int]]:
    """Return the positions of each variant's candidates."""
    rows: dict[Variant, list[int]] = {}
    for row, candidate in enumerate(candidates):
        rows.setdefault(candidate.variant, []).append(row)
    return rows


class Finding(NamedTuple):
    """What a search hands back, before its stock is measured afresh.

    `move_gap` is the most that a move could save or, under a `global` guarantee, any other stock.
    `cost` is the search's own figure: exact, or else a lower confidence limit. `gave_up` says that
    the rest of the budget was not worth spending.
    """

    best: Candidate
    guarantee: Guarantee = "none"
    stopped_by: StoppedBy = "converged"
    lower_bound: float | None = None
    move_gap: float | None = None
    cost: float | None = None
    gave_up: bool = False

    @property
    def policy(self) -> Policy:
        """The best policy, with its stages as the user listed them."""
        variant, policy = self.best
        return Policy(variant.in_users_order(policy.stock), policy.reserve)
