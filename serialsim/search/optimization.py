"""`optimize`: checks the request, runs a search, and measures its stock on fresh numbers."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

from serialsim.analytic import bound
from serialsim.evaluation.evaluate import Sampling, read_chain, results_of, warn
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.sharing import shared_measures
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.costs import require_lost_sale_cost
from serialsim.model.method import Simulator, require_honoured
from serialsim.model.optimum import Optimum
from serialsim.model.result import Result
from serialsim.model.target import Target

from .auto import auto_search
from .budget import DEFAULT_SECONDS, Budget
from .goal import Goal
from .outcome import Outcome
from .paper_driver import paper_outcome

ALGORITHMS = ("auto", "paper")
DEFAULT_WITHIN = 0.001


def optimize(
    chain: Chain,
    method: MethodLike = "simulation",
    *,
    seed: int = 0,
    within: float = DEFAULT_WITHIN,
    target: Mapping[str, float] | Target | None = None,
    algorithm: str = "auto",
    budget: float | None = None,
    time_limit: float | None = None,
    customers: int | None = None,
    precision: float | None = None,
) -> Optimum:
    """The cheapest stock, or the cheapest that meets `target`, and how sure that is.

    `within` is the relative excess cost that the guarantee allows. The search may simulate
    `budget` customers, or solve that many stocks with an analytical method (about a minute's work
    by default), and take `time_limit` seconds. `customers` or `precision` set the final
    measurement, as for `evaluate`.
    """
    given = {"within": within, "target": target, "algorithm": algorithm}
    given |= {"budget": budget, "time_limit": time_limit}
    fields = values.Fields(given, given)
    sampling = Sampling.read(customers=customers, precision=precision, seed=seed)
    goal = Goal(
        read_chain(chain),
        fields.optional("within", partial(values.share, positive=True)) or DEFAULT_WITHIN,
        fields.optional("target", Target.read),
    )
    by_paper = fields.required("algorithm", partial(values.choice, known=ALGORITHMS)) == "paper"
    if by_paper and goal.target:
        raise InputError("the paper's search knows no targets; use auto", ("algorithm",))
    if not goal.target:
        require_lost_sale_cost(chain)
    goal.require_reachable()
    found = find_method(method)
    require_honoured(found, chain)

    engine = found.engine(chain)
    speed = (
        engine.customers_per_second if isinstance(engine, Simulator) else engine.solves_per_second
    )
    usual = DEFAULT_SECONDS * speed(chain)
    allowed = Budget(
        fields.optional("budget", partial(values.whole, least=1, most=limits.CUSTOMERS)) or usual,
        fields.optional("time_limit", partial(values.number, positive=True, infinite=True))
        or math.inf,
    )
    sampling = replace(sampling, seconds=allowed.seconds / 10)
    with shared_measures():
        if by_paper:
            outcome = paper_outcome(found, goal, allowed, sampling)
        else:
            outcome = auto_search(found, goal, allowed, sampling.seed)
        if outcome.stopped_by == "time_limit":  # no other answer may depend on the clock
            sampling = replace(sampling, seconds=sampling.seconds / max(1.0, allowed.slowdown))
        result = results_of(chain, [outcome.policy], found, sampling)[0]

    notes = (*_caveats(goal, outcome, result, by_paper), *result.notes)
    warn(notes, stacklevel=2)
    return Optimum(
        result,
        outcome.guarantee,
        goal.within,
        _lower_bound(chain, outcome, result),
        outcome.stopped_by,
        allowed.spent,
        notes,
    )


def _lower_bound(chain: Chain, outcome: Outcome, result: Result) -> float | None:
    least = outcome.lower_bound
    if least is None and bound.applies(chain):
        least = bound.least_bound(chain)
    # A tight bound can pass a simulated cost by chance. A lower figure is a bound too.
    return None if least is None else min(least, result.cost)


def _caveats(goal: Goal, outcome: Outcome, result: Result, by_paper: bool) -> Iterator[str]:
    chain = goal.chain
    for name, holding in zip(chain.stages, chain.holding, strict=True):
        if holding == 0:
            yield (
                f"Stage {name} has no holding cost, so more stock there is free and no finite "
                "level need be best; the level given is one past which more gains next to nothing."
            )
    if by_paper and len(chain.customer_classes) > 1:
        yield "The paper's search keeps no reserve for the first class; auto chooses one."
    if outcome.stopped_by != "converged" and outcome.guarantee == "none":
        yield (
            f"The search reached its {outcome.stopped_by}, so this is the best stock so far, with "
            f"no guarantee. Raise {outcome.stopped_by} or within."
        )
        if outcome.shown_within:
            percent = math.ceil(1e4 * outcome.shown_within) / 100
            yield (
                f"With 95% confidence, it costs at most {percent:g}% more than the best stock "
                "one move away."
            )
        if goal.target and getattr(result, goal.target.measure) > goal.limit:
            yield "The stock has not been shown to meet the target."
