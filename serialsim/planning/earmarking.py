"""What a tree would cost as the paper's serial chains, each with stock of its own."""

from dataclasses import replace

from serialsim.evaluation.evaluate import Sampling
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.optimum import Optimum
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions


def earmarked_optima(
    tree: Chain, method: Method, options: SearchOptions, sampling: Sampling
) -> list[Optimum]:
    """The best stock of each seller's chain. Each must keep to the target by itself."""
    options = replace(options, over=())
    chains = [c if c.subclasses else c.replace(stages=None) for c in tree.earmarked().values()]
    distinct = [chain for at, chain in enumerate(chains) if chain not in chains[:at]]
    optima = [optimum_of(chain, method, options, sampling) for chain in distinct]
    return [optima[distinct.index(chain)] for chain in chains]
