"""Formats the figures and names of a report, so that the page and the terminal word them alike."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from serialsim.inputs.units import seconds_in
from serialsim.model.measures import CHARGE, MEASURES, PRICES
from serialsim.report.run_results import Row, RunResults

LABELS = {name: measure.label.capitalize() for name, measure in MEASURES.items()}
MAIN_GAPS = {"delta_g_pct": "Extra cost of its stock", "delta_q_pct": "Error in its own cost"}

_SHARES = ("share", *(name for name, measure in MEASURES.items() if measure.is_share))
_MOST_NAMED = 5
_MOST_LEVELS = 10


class Cell(NamedTuple):
    """A figure or a name. `detail` goes in small print under it, and a table sorts by `value`."""

    text: str = ""
    detail: str = ""
    value: float | None = None

    def __str__(self) -> str:
        return f"{self.text} ({self.detail})" if self.detail else self.text


BLANK = Cell()


def number(value: float, digits: int = 4) -> str:
    """A number to so many significant digits, with powers of ten only at extreme sizes."""
    if math.isnan(value):
        return ""
    if not 1e-5 <= abs(value) < 1e12:
        return f"{value:z.{digits}g}".replace("-", "−")
    return _fixed(value, digits - 1 - _exponent(float(f"{value:.{digits}g}")))


def brief(value: float, digits: int) -> str:
    """As `number`, without zeros at the end."""
    text = number(value, digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def estimate(mean: float, low: float, high: float, unit: str = "") -> Cell:
    """Show a figure down to its first uncertain digit, with its interval rounded outwards.

    It has two digits at least. Its decimals stop at the fourth digit, or a percentage's third. If
    the interval leaves the first three digits as they are, those stand alone.
    """
    if not math.isfinite(mean):
        return Cell()
    value = float(f"{mean:.7g}")
    reach = (high - low) / 2
    if reach == math.inf:
        return Cell(number(mean, 2) + unit, "no interval can be given", value)
    if not 1e-9 * abs(mean) < reach:  # no interval, or one of rounding errors
        return Cell(number(mean, 3 if unit else 4) + unit, "", value)
    places = max(-_exponent(reach), 1 - _exponent(max(abs(mean), reach)))
    size = min(abs(mean), abs(100 - mean)) if unit else abs(mean)
    places = min(places, max(0, (2 if unit else 3) - _exponent(max(size, reach))))
    if places > 9:
        return Cell(number(mean) + unit, f"± {number(reach, 1)}{unit}", value)
    sure = max(0, 2 - _exponent(max(size, reach)))
    if round(low, sure) == round(mean, sure) == round(high, sure):
        return Cell(_fixed(mean, sure) + unit, "", value)
    scale = 10**places
    ends = math.floor(round(low * scale, 6)) / scale, math.ceil(round(high * scale, 6)) / scale
    text, start, end = (_fixed(round(figure, places), places) for figure in (mean, *ends))
    if mean == low == 0:  # a rare event that was never seen
        return Cell(f"0{unit}", f"at most {rounded_up(high)}{unit}", value)
    if unit and mean == high == 100:
        return Cell(f"100{unit}", f"at least {start}{unit}", value)
    return Cell(text + unit, f"{start} to {end}{unit}", value)


def measured(row: Row, column: str) -> Cell:
    """A figure of a result file, with its interval if it has one. Shares become percentages."""
    if column.endswith(_SHARES):
        mean, low, high = (100 * figure for figure in ends_of(row, column))
        return estimate(mean, low, high, "%")
    return estimate(*ends_of(row, column), "%" if "_pct" in column else "")


def ends_of(row: Row, column: str) -> tuple[float, float, float]:
    """A figure and the ends of its interval, each NaN where there is none."""
    mean, low, high = (row.get(column + end, math.nan) for end in ("", "_low", "_high"))
    return mean, low, high


def money(amount: Cell | float, results: RunResults) -> Cell:
    """An amount with the currency: a sign stands before it, and a code or a word after."""
    cell = amount if isinstance(amount, Cell) else rounded(amount)
    currency = results.setup.currency
    if not (cell.text and currency):
        return cell
    size, sign = cell.text.removeprefix("−"), "−" if cell.text.startswith("−") else ""
    text = f"{size} {currency}" if currency[-1].isalpha() else currency + size
    return cell._replace(text=sign + text)


def rounded(value: float, digits: int = 3) -> Cell:
    """A figure that is shown without an interval."""
    if not math.isfinite(value):
        return Cell()
    return Cell(brief(float(f"{value:.{digits}g}"), digits), "", float(f"{value:.7g}"))


def forecast(cell: Cell, results: RunResults, digits: int = 3) -> Cell:
    """A figure as it should be shown if it rests on a forecast: rounded, and without its interval.

    The simulation's narrow interval would pass for the range of the forecast.
    """
    if not results.periods or cell.value is None:
        return cell
    if not cell.text.endswith("%"):
        return rounded(cell.value, digits)
    nearer_end = min(cell.value, 100 - cell.value)
    places = min(max(0, 1 - _exponent(nearer_end)), 2) if nearer_end > 0 else 0
    return Cell(f"{_fixed(cell.value, places)}%", "", cell.value)


def foreseen(results: RunResults, row: Row, column: str, digits: int = 3) -> Cell:
    """Show a figure of a result file, without its interval if it rests on a forecast."""
    return forecast(measured(row, column), results, digits)


def rounded_up(value: float) -> Cell:
    """A figure that is an upper limit, rounded up to two digits."""
    step = 10.0 ** (_exponent(value) - 1) if value > 0 else 1
    return rounded(math.ceil(round(value / step, 6)) * step, 2)


def retyped(unit: str | None, typed: str | None) -> tuple[float, str | None]:
    """The factor that turns times in `unit` into the unit that the user `typed`, and that unit."""
    return (seconds_in(unit) / seconds_in(typed), typed) if unit and typed else (1.0, unit)


def duration(time: float, unit: str | None, typed: str | None = None) -> str:
    factor, unit = retyped(unit, typed)
    text = brief(time * factor, 2)
    if not text:
        return ""
    if not unit:
        return f"time {text}"
    return f"{text} {plural(unit, 1 if text == '1' else 2)}"


def cost_parts(results: RunResults) -> dict[str, str]:
    """The names of the parts of the cost, by column. The user's own charges come last."""
    charges = (name for name in results.setup.tallies if name.startswith(CHARGE))
    own = {name: shortened(name.removeprefix(CHARGE), 40) for name in charges}
    return {name: LABELS[name] for name in PRICES} | own


def recorded(results: RunResults) -> dict[str, str]:
    """The names of what the user's processes recorded, by column."""
    names = (name for name in results.setup.tallies if not name.startswith(CHARGE))
    return {name: f"{shortened(name, 40)} per {results.time_unit}" for name in names}


def percent(value: float) -> Cell:
    """A statistic of many cases, in percent. It has no interval of its own."""
    if not math.isfinite(value):
        return Cell()
    return Cell(f"{value:z,.2f}%".replace("-", "−"), "", float(value))


def whole(value: float) -> Cell:
    return Cell(_fixed(value, 0), "", int(value)) if math.isfinite(value) else Cell()


def stock(levels: object) -> Cell:
    """The levels of a stock, as a cell that sorts by their total."""
    if not (isinstance(levels, str) and levels):
        return Cell()
    each = list(map(int, levels.split()))
    if len(each) > _MOST_LEVELS:
        return Cell(whole(sum(each)).text, f"over {len(each):,} stages", sum(each))
    return Cell(levels, "", sum(each))


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {plural(noun, count)}"


def plural(noun: str, count: float) -> str:
    return noun if count == 1 else f"{noun}s"


def listed(names: Sequence[str], separator: str = ", ", most: int = _MOST_NAMED) -> str:
    """The first few names, as in `a, b and 3 more`."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, [separator.join(names[:-1]), *names[-1:]]))


def named(cases: Iterable[str], most_letters: int = 40) -> str:
    """The first few cases. A name may hold commas, so semicolons part them."""
    return listed([shortened(case, most_letters) for case in cases], "; ")


def unit_of(row: Row) -> str:
    """The time unit of a row of results.csv."""
    return row.get("time_unit") or "time unit"


def sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:].rstrip('.')}."


def stage_name(name: str, most: int = 1000) -> str:
    return shortened(f"stage {name}" if name.isdecimal() else name, most)


def at_stages(stages: Sequence[Row], column: str) -> str:
    """A figure of each stage, as in `3 at shop and 5 at depot`."""
    return listed([f"{whole(row[column])} at {stage_name(row['stage'], 40)}" for row in stages])


def shortened(text: str, most: int) -> str:
    return printable(text if len(text) <= most else f"{text[: most - 1]}…")


def file_part(name: str, among: Sequence[str]) -> str:
    """A user's name as a part of a file's name, which is safe on any system.

    If that makes it like another `among` those, it gets its place in the list too.
    """

    def safe(text: str) -> str:
        return re.sub("[^a-z0-9_]+", "-", text.lower()).strip("-")[:40]

    if safe(name) and not any(safe(other) == safe(name) for other in among if other != name):
        return safe(name)
    return f"{safe(name)}--{list(among).index(name) + 1}"


def printable(text: str) -> str:
    """Text on one line, without control characters, which SVG forbids and a terminal obeys."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))


def _fixed(value: float, places: int) -> str:
    return f"{value:z,.{max(places, 0)}f}".replace("-", "−")
