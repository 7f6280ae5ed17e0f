"""The measures of many policies and replications, packed into one array."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.measures import BY_CLASS, SAMPLED, Axis, Figures, Measure, Measures


def counted_segments(chain: Chain) -> int:
    """The length of the last axis of the `class_` measures, or 0 if the chain has none."""
    return len(chain.segments) if chain.classes or chain.supplied_by else 0


@cache
def _layout(stages: int, segments: int) -> tuple[dict[str, int | slice], int]:
    """Where each measure lies along the last axis of a batch, and the length of that axis."""
    columns: dict[str, int | slice] = {}
    width = 0
    for name, measure in SAMPLED.items():
        if measure.axis is Axis.STAGE:
            columns[name] = slice(width, width + stages)
            width += stages
        else:
            columns[name] = width
            width += 1
        if segments and measure.axis is Axis.CLASS:
            columns[f"class_{name}"] = slice(width, width + segments)
            width += segments
    return columns, width


@dataclass(frozen=True)
class Batch:
    """The measures of several policies in one array, so that a race handles thousands at once.

    `batch["on_hand"]` has the axes (policy, replication, stage). `tallies` names the last columns.
    """

    chain: Chain
    table: Floats
    tallies: tuple[str, ...] = ()

    def __getitem__(self, name: str) -> Floats:
        columns, _ = _layout(self.chain.size, counted_segments(self.chain))
        return self.table[..., columns[name]]

    def tally(self, name: str) -> Floats:
        return self.table[..., self.tallies.index(name) - len(self.tallies)]

    def figures(self, prefix: str = "") -> Figures:
        """Return the measures that are counted by segment: totals or, with `class_`, parts."""
        return {name: self[prefix + name] for name in BY_CLASS}

    def by_policy(self) -> list["Batch"]:
        return [Batch(self.chain, row[None], self.tallies) for row in self.table]

    def plus(self, more: Floats | float) -> "Batch":
        return Batch(self.chain, self.table + more, self.tallies)

    def widened(self, tallies: tuple[str, ...]) -> "Batch":
        """The same batch with exactly these tallies. One that it never met is 0."""
        if tallies == self.tallies:
            return self
        built_in = self.table[..., : self.table.shape[-1] - len(self.tallies)]
        none = np.zeros(built_in.shape[:-1])
        more = [(self.tally(name) if name in self.tallies else none)[..., None] for name in tallies]
        return Batch(self.chain, np.concatenate([built_in, *more], axis=-1), tallies)

    def relisted(self, tree: Chain, order: Sequence[int]) -> "Batch":
        """Restate a serial chain's figures for the same chain written as a `tree`.

        `order` gives, for each of the tree's stages, its position in the serial chain.
        """
        given = {
            name: self[name][..., order] if measure.axis is Axis.STAGE else self[name]
            for name, measure in SAMPLED.items()
        }
        for name in BY_CLASS:
            part = self[f"class_{name}"] if self.chain.classes else self[name][..., None]
            given[f"class_{name}"] = part
        return Batch.pack(tree, Measures(**given, tallies={n: self.tally(n) for n in self.tallies}))

    @classmethod
    def zeros(cls, chain: Chain, shape: tuple[int, ...], tallies: tuple[str, ...] = ()) -> "Batch":
        """An empty batch, whose `shape` is (policies, replications)."""
        _, width = _layout(chain.size, counted_segments(chain))
        return cls(chain, np.zeros((*shape, width + len(tallies))), tallies)

    @classmethod
    def pack(cls, chain: Chain, measures: Measures) -> "Batch":
        """Make a batch from measures whose first two axes are (policy, replication)."""
        given = _completed(chain, measures)
        tallies = measures.tallies or {}
        batch = cls.zeros(chain, given["lost_rate"].shape, tuple(sorted(tallies)))
        for name, column in _layout(chain.size, counted_segments(chain))[0].items():
            batch.table[..., column] = given[name]
        for name, tally in tallies.items():
            batch.tally(name)[...] = tally
        return batch

    @classmethod
    def of(cls, chain: Chain, each: Sequence[Measures]) -> "Batch":
        """Make a batch from the measures of one policy after another."""
        packed = (cls.pack(chain, measures) for measures in each)
        return cls.joined([cls(chain, np.atleast_2d(b.table)[None], b.tallies) for b in packed])

    @classmethod
    def joined(cls, batches: Sequence["Batch"], axis: int = 0) -> "Batch":
        """Join batches along their policies or, with axis 1, along their replications."""
        tallies = tuple(sorted({name for batch in batches for name in batch.tallies}))
        tables = [batch.widened(tallies).table for batch in batches]
        return cls(batches[0].chain, np.concatenate(tables, axis=axis), tallies)


def _completed(chain: Chain, measures: Measures) -> dict[str, Floats]:
    """Return the measures that a method gave, with defaults derived for those that it left out."""

    def fill(found: dict[str, Floats], wanted: Mapping[str, Measure]) -> dict[str, Floats]:
        for name, measure in wanted.items():
            if name not in found and measure.usual:
                found[name] = np.asarray(measure.usual(chain, found))
        return found

    named = vars(measures) | {"tallies": None}
    given = {name: np.asarray(item) for name, item in named.items() if item is not None}
    given |= {"usual_rate": np.asarray(chain.rate), "usual_size": np.asarray(chain.mean_size)}
    if counted_segments(chain):
        shares, sizes = np.array([(g.share, g.order_size.mean) for g in chain.segments]).T
        parts = {name: given[f"class_{name}"] for name in BY_CLASS if f"class_{name}" in given}
        arrivals = given.get("arrival_rate", given["usual_rate"])[..., None] * shares
        parts = fill(parts | {"usual_rate": arrivals, "usual_size": sizes}, BY_CLASS)
        given |= {f"class_{name}": parts[name] for name in BY_CLASS}
    return fill(given, SAMPLED)
