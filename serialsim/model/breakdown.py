"""One policy's estimates: for the whole chain, a customer class or a stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from .batch import Batch, counted_segments
from .costs import cost_parts, total_cost
from .estimate import Ends, Estimate
from .measures import BY_CLASS, CLASS_MEASURES, MEASURES, PRICES, SAMPLED, SCALAR_MEASURES, Axis

Estimates = dict[str, Estimate]


@dataclass(frozen=True)
class Breakdown:
    """`batch` has one policy's samples, and `floors` the least standard error of each."""

    batch: Batch
    floors: Batch

    def whole(self, proved: Mapping[str, Ends]) -> Estimates:
        chain, batch = self.batch.chain, self.batch
        costs, floors = (
            {"cost": total_cost(chain, each), **cost_parts(chain, each)}
            for each in (batch, self.floors)
        )
        found = {name: Estimate(costs[name][0], float(floors[name][0, 0])) for name in costs}
        found |= {n: self._sampled(n) for n, m in SAMPLED.items() if m.axis is not Axis.STAGE}
        tallies = {
            name: Estimate(batch.tally(name)[0], float(self.floors.tally(name)[0, 0]))
            for name in batch.tallies
        }
        for name, ends in proved.items():
            if name in found:
                found[name] = replace(found[name], ends=ends)
        for name, price in PRICES.items():
            if price.measure in proved and found[name].samples.any():
                ends = (found[price.measure] * price.each(chain)[0]).ends
                found[name] = replace(found[name], ends=ends)
        return _with_ratios(found, SCALAR_MEASURES) | tallies

    def of_customers(self, rank: int | None, stage: int | None) -> Estimates:
        """For those of one class, those who buy at one stage, or both. Empty if there are none."""
        chosen = [
            position
            for position, group in enumerate(self.batch.chain.segments)
            if rank in (None, group.rank) and stage in (None, group.stage)
        ]
        if not chosen:
            return {}
        return _with_ratios({name: self._part(name, chosen) for name in BY_CLASS}, CLASS_MEASURES)

    def of_stage(self, stage: int) -> Estimates:
        """Its stock and orders, its customers if it has any, and what both cost."""
        chain = self.batch.chain
        own = {n: self._sampled(n, stage) for n, m in SAMPLED.items() if m.axis is Axis.STAGE}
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
        """Any one burst of a rare event might fall wholly on these segments."""
        chain, whole = self.batch.chain, self._sampled(name)
        if not counted_segments(chain):
            return whole
        parts = {n: part[0][:, chosen] for n, part in self.batch.figures("class_").items()}
        if not (flow := MEASURES[name].of):
            return Estimate(parts[name].sum(axis=1), whole.floor)
        flows = flow(parts).mean(axis=0) + 1e-300
        share = sum(chain.segments[position].share for position in chosen)
        return Estimate((parts[name] * (flows / flows.sum())).sum(axis=1), whole.floor / share)


def _with_ratios(found: Mapping[str, Estimate], names: tuple[str, ...]) -> Estimates:
    ratios = {name: MEASURES[name].ratio for name in names}
    return {name: found[of[0]] / found[of[1]] if of else found[name] for name, of in ratios.items()}
