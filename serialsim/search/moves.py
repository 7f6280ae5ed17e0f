"""The stocks that lie one move from a given one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise, permutations, product
from operator import sub

from serialsim.analytic.flows import fed_by
from serialsim.model.chain import Chain
from serialsim.model.policy import Pairs, Policy
from serialsim.search.steps import finest_step, step_sizes, uneven_steps

_SMALL_BOX = 4  # the most stages for which `box_moves` are few
_SMALL_TREE = 16  # stages

Steps = Sequence[int] | None
Changes = Mapping[int, int]


def all_moves(chain: Chain, policy: Policy, steps: Steps = None, within: float = 0) -> list[Policy]:
    """What `local` refers to. In a chain: add or drop a step at any stage, or move it between any
    two. In a tree, it moves between a stage and one above it, or a depot and all that it feeds."""
    return _moves(chain, policy, steps, within, permutations(range(chain.size), 2))


def near_moves(chain: Chain, policy: Policy, steps: Steps, within: float = 0) -> list[Policy]:
    """Like `all_moves`, but in a chain only from each stocked stage to the stages next to it, and
    to the next stocked ones. Their number grows with N, not N²."""
    stocked = [stage for stage, level in enumerate(policy.stock) if level]
    pairs = [*pairwise(range(chain.size)), *pairwise(stocked)]
    return _moves(chain, policy, steps, within, [*pairs, *(pair[::-1] for pair in pairs)])


def box_moves(chain: Chain, policy: Policy, step: int) -> list[Policy]:
    """`all_moves` of one step, and a step more, a step less or no change at every stage at once."""
    corners = (dict(enumerate(each)) for each in product((0, step, -step), repeat=chain.size))
    possible = (move for move in map(policy.moved, corners) if min(move.stock) >= 0)
    return [*all_moves(chain, policy, [step]), *possible]


def needs_box_moves(chain: Chain) -> bool:
    """Whether they are few, and the cost is uneven enough to hide a gain from single moves."""
    return bool(chain.supplied_by or not chain.is_one_for_one) and chain.size <= _SMALL_BOX


def is_large_tree(chain: Chain) -> bool:
    """Whether `all_moves` are too many to try outside a proof."""
    return bool(chain.supplied_by) and chain.size > _SMALL_TREE


def additions(chain: Chain, policy: Policy, within: float = 0) -> list[Policy]:
    """The moves that can only improve service overall."""
    moves, unreserved = _moves(chain, policy, None, within, []), _unreserved(policy)
    return [move for move in moves if _unreserved(move) > unreserved]


def repeated(policy: Policy, start: Policy, end: Policy) -> Policy | None:
    """The policy after the move that led from `start` to `end`, if its stock allows that."""
    changes = dict(enumerate(map(sub, end.stock, start.stock)))
    moved = policy.moved(changes, end.reserve - start.reserve)
    return moved if min(moved.stock) >= 0 else None


def shared_out(policy: Policy, depot: int, fed: Sequence[int], step: int) -> Changes:
    """A step from a depot to each stage that it feeds, or back if the step is negative. A stage
    that holds less gives up what it has."""
    changes = {stage: max(step, -policy.stock[stage]) for stage in fed}
    return changes | {depot: max(-sum(changes.values()), -policy.stock[depot])}


def _unreserved(policy: Policy) -> int:
    return sum(policy.stock) - policy.reserve


def _moves(chain: Chain, policy: Policy, steps: Steps, within: float, pairs: Pairs) -> list[Policy]:
    finest = finest_step(chain, policy, within)
    found: Iterable[Policy]
    if chain.supplied_by:
        found = map(policy.moved, _tree_changes(chain, policy, steps, finest))
    else:
        pairs, steps = list(pairs), steps or _steps(chain, None, range(chain.size), finest)
        found = (move for step in steps for move in policy.moves(chain, step, pairs))
    return [m for m in dict.fromkeys(found) if m != policy and sum(m.stock) <= chain.most_stock]


def _steps(chain: Chain, stage: int | None, batched: Iterable[int], finest: float) -> list[int]:
    *doublings, longest = step_sizes(chain, stage)
    return [*(s for s in doublings if s >= finest), longest, *uneven_steps(chain, batched)]


def _tree_changes(chain: Chain, policy: Policy, steps: Steps, finest: float) -> Iterator[Changes]:
    """Each stage has steps of its own, since a depot's demand spreads far wider than a dealer's."""
    stock, fed = policy.stock, fed_by(chain)
    finest /= len(chain.sellers)
    own = [steps or _steps(chain, at, [at, *fed[at]], finest) for at in range(chain.size)]
    for stage in range(chain.size):
        for step in own[stage]:
            spare = min(step, stock[stage])
            yield from ({stage: step}, {stage: -spare})
            for above in chain.route(stage)[1:]:
                taken = min(step, stock[above])
                yield from ({stage: taken, above: -taken}, {stage: -spare, above: spare})
        for step in sorted({step for below in fed[stage] for step in own[below]}):
            yield from (shared_out(policy, stage, fed[stage], each) for each in (step, -step))
