"""What a user may say about a history, beside what may be said about any table."""

import datetime
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from serialsim.demand.history import Period
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import unit_name
from serialsim.model.declaration import AMOUNT, FLAG, NAME, Form

T = TypeVar("T")
Span = tuple[str, str]  # a first and a last period, as typed

COLUMNS = ("case", "time", "date", "quantity", "price", "unit_value", "location")
EVERY_PART = "all"

_SIGNS = ("positive", "negative")
_REPEATS = ("drop", "keep")
_MAPPING = Form({"type": "object"})
_LIST = Form({"type": "array"})

HISTORY_KEYS = {
    "period": (AMOUNT, "The length of a period, where the table does not tell it."),
    "from": (AMOUNT, "The first date or period to use."),
    "until": (AMOUNT, "The last date or period to use."),
    "leave_out": (
        AMOUNT.either(_LIST).either(_MAPPING),
        "Periods that say nothing about demand, as in [2024-03, 2024-06 to 2024-08], or by part.",
    ),
    "in_stock": (
        NAME.either(_MAPPING),
        "A table in the history's layout, or one of its columns. False, no or 0 means that sales "
        "may be below demand.",
    ),
    "out_of_stock": (NAME.either(_MAPPING), "The same the other way round, as days out of stock."),
    "sign": (Form({"enum": list(_SIGNS)}), "negative, where a ledger writes issues below 0."),
    "unit_factor": (
        AMOUNT.either(_MAPPING),
        "A number or a column that multiplies each quantity, or the size of each unit: "
        "{Unit: {Dozen: 12}}.",
    ),
    "measure": (NAME, "Where each period has several columns, the words that head the units."),
    "cumulative": (FLAG, "Whether the figures are running totals."),
    "counted_back": (FLAG, "Whether M-1 is last month, and M-2 the one before."),
    "repeated_lines": (Form({"enum": list(_REPEATS)}), "What to do with lines that come twice."),
    "names": (_MAPPING, "The item list's name for a part that the history names otherwise."),
    "accept": (_LIST.either(_MAPPING), "Doubts that you have looked into and found harmless."),
}
FORECAST_KEYS = {
    key: HISTORY_KEYS[key] for key in ("period", "measure", "unit_factor", "names", "accept")
}

_LENGTH = re.compile(r"([\d.]*)\s*([a-z]+)")
_ADVERBS = {"daily": "day", **{f"{unit}ly": unit for unit in ("week", "month", "quarter", "year")}}
_RANGE = re.compile(r"\s*\.\.+\s*|\s+(?:to|until|-|–)\s+")


@dataclass(frozen=True)
class Options:
    """The values of `HISTORY_KEYS`, and the date of the plan. Periods stay as they were typed."""

    period: Period | None = None
    start: str | None = None
    until: str | None = None
    leave_out: Mapping[str, tuple[Span, ...]] = field(default_factory=dict)  # by part
    in_stock: Any = None
    out_of_stock: Any = None
    sign: str | None = None
    unit_factor: float | str | Mapping[str, Mapping[str, float]] | None = None
    measure: str | None = None
    cumulative: bool | None = None
    counted_back: bool | None = None
    repeated_lines: str | None = None
    names: Mapping[str, str] = field(default_factory=dict)
    accept: frozenset[str] = frozenset()
    today: datetime.date | None = None

    @property
    def limit(self) -> datetime.date:
        """The first day of which no sales can be known: `today`, or the clock's if earlier."""
        return min(self.today or datetime.date.max, datetime.date.today())


def read_options(keys: Mapping[str, Any], today: datetime.date | None = None) -> Options:
    """Check a history's own keys. Those of any table, such as `file`, are passed over."""
    given = values.Fields(keys, keys)
    if "in_stock" in given and "out_of_stock" in given:
        raise InputError("give this or in_stock, not both", ("out_of_stock",))
    return Options(
        period=given.optional("period", _period),
        start=given.optional("from", _period_text),
        until=given.optional("until", _period_text),
        leave_out=given.optional("leave_out", _spans_by_part) or {},
        in_stock=keys.get("in_stock"),
        out_of_stock=keys.get("out_of_stock"),
        sign=given.optional("sign", lambda word: values.choice(word, _SIGNS)),
        unit_factor=given.optional("unit_factor", _unit_factor),
        measure=given.optional("measure", values.label),
        cumulative=given.optional("cumulative", values.flag),
        counted_back=given.optional("counted_back", values.flag),
        repeated_lines=given.optional("repeated_lines", lambda word: values.choice(word, _REPEATS)),
        names=given.optional("names", lambda names: _mapping(names, values.label)) or {},
        accept=given.optional("accept", _accepted) or frozenset(),
        today=today,
    )


def _period(given: object) -> Period:
    """Read `week`, `weekly`, `2 weeks`, or a number of time units."""
    parts = _LENGTH.fullmatch(given.strip().lower()) if isinstance(given, str) else None
    if parts is None:
        return Period(values.number(given, positive=True))
    size = values.number(parts[1] or 1, positive=True)
    return Period(size, unit_name(_ADVERBS.get(parts[2], parts[2])))


def _period_text(given: object) -> str:
    if isinstance(given, datetime.date):
        return f"{given:%Y-%m-%d}"
    if isinstance(given, float):
        return f"{given:.15g}"
    return values.label(given).strip()


def _span(given: object) -> Span:
    """Read one period, `first to last`, or a mapping with `from` and `until`."""
    if isinstance(given, Mapping):
        ends = values.Fields(given, ("from", "until"))
        return ends.required("from", _period_text), ends.required("until", _period_text)
    texts = _RANGE.split(_period_text(given), maxsplit=1)
    return texts[0], texts[-1]


def _spans(given: object) -> tuple[Span, ...]:
    if not values.is_list(given):
        return (_span(given),)
    listed = list(given)  # type: ignore[call-overload]
    return values.items(listed, _span) if listed else ()


def _spans_by_part(given: object) -> dict[str, tuple[Span, ...]]:
    if isinstance(given, Mapping) and "from" not in given:
        return _mapping(given, _spans)
    return {EVERY_PART: _spans(given)}


def _unit_factor(given: object) -> float | str | dict[str, dict[str, float]]:
    if isinstance(given, int | float):
        return float(_size(given))
    if not isinstance(given, Mapping):
        return values.label(given)
    return _mapping(given, lambda sizes: _mapping(sizes, _size))


def _size(given: object) -> float:
    return values.number(given, positive=True)


def _accepted(given: object) -> frozenset[str]:
    """Read a list of names, or a mapping of them to true, as a doubt's own line gives it."""
    if isinstance(given, Mapping):
        return frozenset(name for name, is_so in _mapping(given, values.flag).items() if is_so)
    return frozenset(values.items(given, values.label))


def _mapping(given: object, read: Callable[[Any], T]) -> dict[str, T]:
    if not isinstance(given, Mapping):
        raise InputError(f"expected a mapping, not {values.shown(given)}")
    found = {}
    for name, item in given.items():
        with inside(str(name)):
            found[str(name)] = read(item)
    return found
