"""What a tree would cost as serial chains with stock of their own, to show what sharing saves."""

from dataclasses import replace

from serialsim.evaluation.run_plans import Sampling
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.optimum import Optimum
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions
from serialsim.search.progress import Watcher


def earmarked_optima(
    tree: Chain,
    method: Method,
    options: SearchOptions,
    sampling: Sampling,
    progress: Watcher | None = None,
) -> list[Optimum]:
    """Find the best stock of each seller's own serial chain, as if no stock were shared.

    Each chain must meet the target by itself, and together they keep to the time limit.
    """
    chains = list(tree.earmarked().values())
    if not tree.subclasses:  # without their stages' names, like sellers need only one search
        chains = [chain.replace(stages=None) for chain in chains]
    distinct = list(dict.fromkeys(chains))
    options = replace(options, over=(), time_limit=options.time_limit / len(distinct))
    if options.target:
        options = replace(options, target=replace(options.target, per="total"))
    optima = {chain: optimum_of(chain, method, options, sampling, progress) for chain in distinct}
    return [optima[chain] for chain in chains]
