"""Checks the paper's figures against each other. Each check yields a sentence for a mismatch."""

from collections.abc import Iterator, Mapping

from . import published
from .published import Part, Summary
from .running import GROUPS

_ROUNDING = 0.01  # the most by which rounding to two decimals can part a mean from its parts'


def contradictions() -> list[str]:
    return [
        *unequal_sums(published.MATCHES),
        *unequal_means(published.TABLE_1),
        *excessive_maxima(published.TABLE_4, published.TABLE_3),
    ]


def unequal_sums(matches: Mapping[Part, tuple[int, int]]) -> Iterator[str]:
    for position, name in enumerate(("total", "stock")):
        stated = matches["all", "all"][position]
        summed = sum(matches[group, "all"][position] for group in GROUPS)
        if stated != summed:
            yield f"The {name} is said to match in {stated} instances; the groups sum to {summed}."


def unequal_means(table: Mapping[Part, Summary | None]) -> Iterator[str]:
    for group in GROUPS:
        under, over, whole = (table.get((group, part)) for part in ("under", "over", "all"))
        if under and over and whole:
            mean = (under.mean * under.instances + over.mean * over.instances) / whole.instances
            if abs(mean - whole.mean) > _ROUNDING:
                yield (
                    f"Table 1 gives Group {group} a mean of {whole.mean:.2f}; its under- and "
                    f"overestimates average {mean:.2f}."
                )


def excessive_maxima(part: Mapping[str, Summary], whole: Mapping[str, Summary]) -> Iterator[str]:
    """Table 4 covers a part of Table 3's instances, and each form a part of its own table's."""
    for form, summary in part.items():
        limits = {"Table 3's for that form": whole[form], "its own for all forms": part["all"]}
        for name, limit in limits.items():
            if summary.extreme > limit.extreme:
                yield (
                    f"Table 4's maximum for {form}, {summary.extreme:.2f}, is above {name}, "
                    f"{limit.extreme:.2f}."
                )
