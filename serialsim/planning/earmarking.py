"""What a tree would cost as the paper's serial chains, each with stock of its own."""

from dataclasses import replace

from serialsim.evaluation.evaluate import Sampling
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
    """The best stock of each seller's chain. Each must keep to the target by itself, and together
    they keep to the time limit."""
    chains = [c if c.subclasses else c.replace(stages=None) for c in tree.earmarked().values()]
    target = options.target and replace(options.target, per="total")
    options = replace(
        options, target=target, over=(), time_limit=options.time_limit / len({*chains})
    )
    optima = {c: optimum_of(c, method, options, sampling, progress) for c in dict.fromkeys(chains)}
    return [optima[chain] for chain in chains]
