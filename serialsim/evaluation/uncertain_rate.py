"""Averages any method over a rate that is not known, so that methods only see known rates.

Every replication runs at each node of one quadrature rule. The spread of the rate is then no part
of the spread between replications, which stay independent and paired across policies.
"""

import dataclasses
import math
from collections.abc import Iterator, Sequence

import numpy as np

from serialsim.model.batch import Batch, counted_segments
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import SAMPLED, Axis
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.rates import rate_nodes
from serialsim.model.run import Run

_PARTS = 1 << 20  # between the random numbers of one node and the next
_SHORTEST = 16  # steps of a replication at one node
_EXACT_FINENESS = 6
_RELATIVE_ERROR = 2.5e-4  # half the most seen against a rule eight times as fine
FINEST_PRECISION = 3 * _RELATIVE_ERROR


def busy_factor(chain: Chain) -> float:
    """The factor on the rate for which a run's warm-up is planned."""
    return 1 + 2 * chain.rate_cv


def warm_up_scales(chain: Chain) -> Floats:
    """By node, its warm-up over that at the busy rate. A run's `warm_up` is their total."""
    factors = np.array([factor for factor, _ in rate_nodes(chain)])
    return np.maximum(factors / busy_factor(chain), 0.25)


def measure_over_rates(engine: Method, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
    """Measure the policies, averaged over the rate if it is not known.

    Rates and means are averaged by weight, and each share by the flow that it is a share of.
    """
    if not chain.rate_cv:
        return engine.measure(chain, policies, run)
    nodes = list(_nodes(engine, chain, run))
    batches = [engine.measure(known, policies, part) for _, known, part in nodes]
    tallies = tuple(sorted({name for batch in batches for name in batch.tallies}))
    total = divisor = np.zeros(())
    for (weight, _, _), batch in zip(nodes, batches, strict=True):
        widened = batch.widened(tallies)
        weights = weight * _flows(widened)
        total = total + weights * widened.table
        divisor = divisor + weights
    return Batch(chain, total / divisor, tallies)


def quadrature_error(batch: Batch) -> Floats | float:
    """For each policy and measure: what the rule of a simulation adds to its standard error."""
    if not batch.chain.rate_cv:
        return 0.0
    return np.abs(batch.table.mean(axis=1, keepdims=True)) * _RELATIVE_ERROR


def distribution_over_rates(engine: Method, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
    """The engine's `on_hand_distribution`, averaged over the rate if it is not known."""
    if not chain.rate_cv:
        return engine.on_hand_distribution(chain, policy, run)
    totals = [np.zeros(0)] * chain.size
    for weight, known, part in _nodes(engine, chain, run):
        for stage, shares in enumerate(engine.on_hand_distribution(known, policy, part)):
            totals[stage] = np.pad(totals[stage], (0, max(0, len(shares) - len(totals[stage]))))
            totals[stage][: len(shares)] += weight * np.asarray(shares)
    return totals


def _nodes(engine: Method, chain: Chain, run: Run) -> Iterator[tuple[float, Chain, Run]]:
    """The weight of each node, the chain at its rate, and its part of the run.

    Busy rates are unlikely but lose the most, so a node's length goes as √(weight·(1 + factor)).
    """
    if not engine.simulates:
        for factor, weight in rate_nodes(chain, _EXACT_FINENESS if engine.exact else 1):
            yield weight, chain.at_rate(factor), run
    else:
        nodes, scales = rate_nodes(chain), warm_up_scales(chain)
        lengths = np.sqrt([weight * (1 + factor) for factor, weight in nodes])
        saturation = run.opening_share * busy_factor(chain)  # past it, sales grow no further
        for number, (factor, weight) in enumerate(nodes):
            part = dataclasses.replace(
                run,
                part=run.part + _PARTS * (number + 1),
                warm_up=math.ceil(run.warm_up * scales[number] / scales.sum()),
                length=max(_SHORTEST, math.ceil(run.length * lengths[number] / lengths.sum())),
                opening_share=min(1.0, saturation / factor) if run.opening_share < 1 else 1.0,
            )
            yield weight, chain.at_rate(factor), part


def _flows(batch: Batch) -> Floats:
    """Weights in the shape of the table: for each share the mean of its flow, and 1 elsewhere."""
    flows = Batch(batch.chain, np.ones_like(batch.table[:, :1]), batch.tallies)
    for name, measure in SAMPLED.items():
        if measure.of is None:
            continue
        prefixes = [""]
        if measure.axis is Axis.CLASS and counted_segments(batch.chain):
            prefixes.append("class_")
        for prefix in prefixes:
            mean = measure.of(batch.figures(prefix)).mean(axis=1, keepdims=True)
            flows[prefix + name][...] = np.maximum(mean, 1e-200)
    return flows.table
