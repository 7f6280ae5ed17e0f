"""Figures and names as a reader should see them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from serialsim.model.measures import MEASURES, PRICES
from serialsim.model.target import TARGET_MEASURES

from .run_results import Row

LABELS = {name: measure.label.capitalize() for name, measure in MEASURES.items()}
COST_PARTS = {name: LABELS[name] for name in PRICES}
SERVICE = {name: LABELS[name] for name in TARGET_MEASURES}

_MOST_NAMED = 5


class Cell(NamedTuple):
    """`detail` goes in small print under `text`, and `value` is what a table sorts by."""

    text: str = ""
    detail: str = ""
    value: float | None = None

    def __str__(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


def number(value: float, digits: int = 4) -> str:
    """To so many significant digits, with powers of ten only at extreme sizes."""
    if not 1e-5 <= abs(value) < 1e12:
        return "" if math.isnan(value) else f"{value:z.{digits}g}".replace("-", "−")
    return _fixed(value, digits - 1 - _exponent(float(f"{value:.{digits}g}")))


def brief(value: float, digits: int) -> str:
    """As `number`, without zeros at the end."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def estimate(mean: float, low: float, high: float, unit: str = "") -> Cell:
    """Two digits, or down to the first that is in doubt. The interval is rounded outwards."""
    if not math.isfinite(mean):
        return Cell()
    value = float(f"{mean:.7g}")
    reach = (high - low) / 2
    if not 1e-9 * abs(mean) < reach < math.inf:  # no interval, or one of rounding errors
        return Cell(number(mean, 3 if unit else 4) + unit, "", value)
    places = max(0, -_exponent(reach), 1 - _exponent(max(abs(mean), reach)))
    if places > 9:
        return Cell(number(mean) + unit, f"± {number(reach, 1)}{unit}", value)
    scale = 10**places
    ends = math.floor(round(low * scale, 6)) / scale, math.ceil(round(high * scale, 6)) / scale
    text, start, end = (_fixed(figure, places) for figure in (mean, *ends))
    return Cell(text + unit, f"{start} to {end}{unit}", value)


def measured(row: Row, column: str) -> Cell:
    """A figure of a result file, with its interval if it has one. Shares become percentages."""
    share = column in SERVICE or column.endswith("share")
    mean, low, high = (
        row.get(column + end, math.nan) * (100 if share else 1) for end in ("", "_low", "_high")
    )
    return estimate(mean, low, high, "%" if share or "_pct" in column else "")


def percent(value: float) -> Cell:
    """For a statistic of many cases, which has no interval of its own."""
    if not math.isfinite(value):
        return Cell()
    return Cell(f"{value:z,.2f}%".replace("-", "−"), "", float(value))


def whole(value: float) -> Cell:
    return Cell(_fixed(value, 0), "", int(value)) if math.isfinite(value) else Cell()


def stock(levels: object) -> Cell:
    """It sorts by its total."""
    if not (isinstance(levels, str) and levels):
        return Cell()
    return Cell(shortened(levels, 40), "", sum(map(int, levels.split())))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], separator: str = ", ") -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED:,} more"]
    return " and ".join(filter(None, [separator.join(names[:-1]), *names[-1:]]))


def stage_name(name: str) -> str:
    return f"stage {name}" if name.isdecimal() else name


def shortened(text: str, most: int) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


def printable(text: str) -> str:
    """On one line, and free of control characters, which SVG forbids and a terminal obeys."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _fixed(value: float, places: int) -> str:
    return f"{value:z,.{max(places, 0)}f}".replace("-", "−")
