"""The customers of a stretch of time: as the history has them, or as a fitted chain expects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from serialsim.demand.history import History
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.network import Segment
from serialsim.model.order_size import OrderSize

_COUNTS_TRIED = 64


class Orders(NamedTuple):
    """In order of time, each with its position among `chain.segments`. What is None is drawn."""

    times: Floats
    sizes: NDArray[np.int64] | None
    segments: NDArray[np.int64] | None = None
    tolerances: Floats | None = None


def real_orders(chain: Chain, history: History, first: int, random: np.random.Generator) -> Orders:
    """Those from period `first` on. `history` has the chain's rows alone, one for each seller."""
    length, found = history.length(chain.time_unit), []
    for row, (_, location) in enumerate(history.keys):
        stage = chain.stages.index(location) if location else chain.sellers[0]
        own = [at for at, group in enumerate(chain.segments) if group.stage == stage]
        groups = [chain.segments[at] for at in own]
        if history.lines:
            lines = history.lines[row][history.lines[row]["time"] >= first]
            times, sizes = lines["time"] + history.step * random.random(len(lines)), lines["size"]
        else:
            totals = np.nan_to_num(history.units[row, first:])
            periods, sizes = _cut_up(totals, groups[0].order_size, random)
            times = first + periods + random.random(len(periods))
        found.append((times * length, sizes, random.choice(own, len(sizes), p=_shares(groups))))
    return _in_order(found)


def expected_orders(chain: Chain, span: float, random: np.random.Generator) -> Orders:
    """One draw of the true rate, and then of Poisson customers at that rate."""
    variance = chain.rate_cv**2
    factor = random.gamma(1 / variance, variance) if variance else 1.0
    found = []
    for at, group in enumerate(chain.segments):
        count = random.poisson(factor * chain.rate * group.share * span)
        sizes = random.choice(group.order_size.values, count, p=group.order_size.weights)
        found.append((span * random.random(count), sizes, np.full(count, at)))
    return _in_order(found)


def _cut_up(
    totals: Floats, order_size: OrderSize, random: np.random.Generator
) -> tuple[NDArray[np.intp], Floats]:
    """The period and the size of each order, drawn so that they add up to the totals.

    With geometric sizes of mean k and λ orders a period, y units come in n orders with a chance
    that goes as (λ/(k − 1))ⁿ/n! · C(y − 1, n − 1), and all ways to cut them are equally likely.
    """
    periods = np.flatnonzero(totals)
    units, size = totals[periods, None], order_size.mean
    if order_size.constant or not len(periods):
        counts = np.ceil(units[:, 0] / size)
    else:
        odds = totals.mean() / size / max(size - 1, 1e-9)
        likeliest = np.sqrt(odds**2 / 4 + odds * units) - odds / 2
        step = np.maximum(np.ceil(np.sqrt(likeliest) / 8), 1)
        lowest = np.maximum(np.floor(likeliest) - step * _COUNTS_TRIED / 2, 1)
        tried = np.minimum(lowest + step * np.arange(_COUNTS_TRIED), units + 1)
        factorials = special.gammaln([tried + 1, tried, units - tried + 1]).sum(axis=0)
        scores = tried * np.log(odds) - factorials + random.gumbel(size=tried.shape)
        counts = tried[np.arange(len(periods)), scores.argmax(axis=1)]
    sizes = []
    for total, count in zip(units[:, 0].astype(int), counts.astype(int), strict=True):
        if order_size.constant:
            cuts = np.arange(1, count) * order_size.constant
        else:
            cuts = np.sort(random.choice(total - 1, count - 1, replace=False)) + 1
        sizes.append(np.diff(cuts, prepend=0, append=total))
    return np.repeat(periods, counts.astype(int)), np.concatenate([np.empty(0), *sizes])


def _shares(groups: Sequence[Segment]) -> Floats:
    shares = np.array([group.share for group in groups])
    return shares / shares.sum()


def _in_order(found: Sequence[tuple[np.ndarray, ...]]) -> Orders:
    times, sizes, segments = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(times, kind="stable")
    return Orders(times[order], sizes[order].astype(np.int64), segments[order].astype(np.int64))
