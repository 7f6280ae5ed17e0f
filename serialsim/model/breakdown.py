"""Turns one policy's samples into estimates, for the whole chain, a customer class or a stage."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from serialsim.model.batch import Batch, counted_segments
from serialsim.model.chain import Chain
from serialsim.model.costs import costs_of
from serialsim.model.estimate import ANYWHERE, Ends, Estimate
from serialsim.model.measures import (
    BY_CLASS,
    CHARGE,
    CLASS_MEASURES,
    MEASURES,
    PRICES,
    SAMPLED,
    SCALAR_MEASURES,
    STAGE_MEASURES,
    Axis,
)

Estimates = dict[str, Estimate]
Proved = Mapping[str, Ends] | None

_SAMPLED_SCALARS = [name for name, measure in SAMPLED.items() if measure.axis is not Axis.STAGE]


@dataclass(frozen=True)
class Breakdown:
    """Turns one policy's samples into estimates.

    `batch` has the samples, and `floors` the least standard error of each measure.
    Some measures of the whole chain may be `proved` to lie between two ends.
    """

    batch: Batch
    floors: Batch
    proved: Proved = None

    @cached_property
    def whole(self) -> Estimates:
        """Each reported measure that has one figure, and each of the user's tallies."""
        chain, ends = self.batch.chain, dict(self.proved or {})
        # The floors go in front as one more replication, so that they are priced in the same way.
        both = Batch.joined([self.floors, self.batch], axis=1)
        rows = costs_of(chain, both) | {name: both.tally(name) for name in both.tallies}
        rows |= {name: both[name] for name in _SAMPLED_SCALARS}
        for name, price in PRICES.items():
            if price.measure in ends and price.each(chain)[0]:
                each, (low, high) = price.each(chain)[0], ends[price.measure]
                ends[name] = low * each, high * each
        found = {
            name: Estimate(row[0, 1:], row.item(0), ends.get(name, ANYWHERE))
            for name, row in rows.items()
        }
        return _with_ratios(found, (*SCALAR_MEASURES, *both.tallies))

    def possible(self, name: str, figure: float) -> float:
        """Clip a figure to the range of its measure. A user's tally may have either sign."""
        tallies = self.batch.tallies
        if name in tallies or (name == "cost" and any(n.startswith(CHARGE) for n in tallies)):
            return figure
        return min(max(0.0, figure), 1.0 if MEASURES[name].is_share else math.inf)

    def relisted(self, tree: Chain, order: Sequence[int]) -> "Breakdown":
        """Restate a serial chain's figures for the same chain written as a `tree`."""
        batch, floors = (each.relisted(tree, order) for each in (self.batch, self.floors))
        return Breakdown(batch, floors, self.proved)

    def of_customers(self, rank: int | None, stage: int | None) -> Estimates:
        """The measures of one class, one stage's customers, or both. Empty if there are none."""
        chosen = [
            position
            for position, group in enumerate(self.batch.chain.segments)
            if rank in (None, group.rank) and stage in (None, group.stage)
        ]
        if not chosen:
            return {}
        return _with_ratios({name: self._part(name, chosen) for name in BY_CLASS}, CLASS_MEASURES)

    def of_stage(self, stage: int) -> Estimates:
        """One stage's stock and orders, its customers if it has any, and what both cost."""
        chain = self.batch.chain
        own = {name: self._sampled(name, stage) for name in STAGE_MEASURES}
        nothing = own["on_hand"] * 0.0
        costs = {}
        for name, price in PRICES.items():
            priced = {at: each for at, each in enumerate(price.each(chain)) if each}
            if price.measure in own:
                parts = [own[price.measure] * priced[stage]] if stage in priced else []
            else:
                here = (at for at in priced if chain.segments[at].stage == stage)
                parts = [self._part(price.measure, [at]) * priced[at] for at in here]
            costs[name] = sum(parts, nothing)
        return {"cost": sum(costs.values(), nothing)} | costs | self.of_customers(None, stage) | own

    def _sampled(self, name: str, stage: int | None = None) -> Estimate:
        samples, floors = self.batch[name][0], self.floors[name][0]
        if stage is not None:
            samples, floors = samples[:, stage], floors[:, stage]
        return Estimate(samples, float(floors[0]))

    def _part(self, name: str, chosen: Sequence[int]) -> Estimate:
        """Estimate a measure over the chosen segments.

        It keeps the whole chain's floor on the standard error, since any one burst of a rare event
        might fall on these segments alone.
        """
        chain, whole = self.batch.chain, self._sampled(name)
        if not counted_segments(chain):
            return whole
        parts = {n: part[0][:, chosen] for n, part in self.batch.figures("class_").items()}
        flow = MEASURES[name].of
        if flow is None:
            return Estimate(parts[name].sum(axis=1), whole.floor)
        flows = flow(parts).mean(axis=0) + 1e-300
        share = sum(chain.segments[position].share for position in chosen)
        return Estimate((parts[name] * (flows / flows.sum())).sum(axis=1), whole.floor / share)


def _with_ratios(found: Mapping[str, Estimate], names: tuple[str, ...]) -> Estimates:
    """The named estimates, of which some are the ratio of two that were found."""
    estimates = {}
    for name in names:
        if name in MEASURES and (ratio := MEASURES[name].ratio):
            estimates[name] = found[ratio[0]] / found[ratio[1]]
        else:
            estimates[name] = found[name]
    return estimates
