"""Times and rates written with units (`3 days`, `40/year`), in a chain's own time unit."""

import re
from dataclasses import dataclass

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, suggestion

_DAY = 86_400
_SECONDS = {
    "second": 1,
    "minute": 60,
    "hour": 3_600,
    "day": _DAY,
    "workday": 7 * _DAY // 5,  # five of them make a week
    "week": 7 * _DAY,
    "month": 365 * _DAY // 12,
    "quarter": 365 * _DAY // 4,
    "year": 365 * _DAY,
}
_SHORT = {
    **dict.fromkeys(["s", "sec"], "second"),
    "min": "minute",
    **dict.fromkeys(["h", "hr"], "hour"),
    "d": "day",
    **dict.fromkeys(["wd", "working day", "work day", "business day"], "workday"),
    **dict.fromkeys(["w", "wk"], "week"),
    "mo": "month",
    **dict.fromkeys(["y", "yr", "annum"], "year"),
}
_UNIT = r"((?:work |working |business )?[a-z]+)"
_DURATION = re.compile(rf"({values.NUMBER_TEXT})\s*{_UNIT}", re.IGNORECASE)
_PER_TIME = re.compile(rf"({values.NUMBER_TEXT}\s*%?)\s*(?:/|per\s|an?\s)\s*{_UNIT}", re.IGNORECASE)


def unit_name(value: object) -> str:
    """The full, singular name of a time unit."""
    word = value.strip().lower() if isinstance(value, str) else ""
    for form in (word, word.removesuffix("s")):
        name = _SHORT.get(form, form)
        if name in _SECONDS:
            return name
    raise InputError(f"{values.shown(value)} is not a time unit; {suggestion(value, _SECONDS)}")


def seconds_in(unit: str) -> int:
    return _SECONDS[unit_name(unit)]


@dataclass(frozen=True)
class Units:
    """Reads quantities into `time_unit`. A bare number is in that unit already."""

    time_unit: str | None = None

    def duration(self, value: object, *, positive: bool = False, infinite: bool = False) -> float:
        if parts := self._split(value, _DURATION):
            figure = values.number(parts[0], positive=positive, infinite=infinite)
            return figure * seconds_in(parts[1]) / self._own_seconds(value)
        return values.number(value, positive=positive, infinite=infinite)

    def per_time(self, value: object, *, positive: bool = False) -> float:
        if parts := self._split(value, _PER_TIME):
            figure = values.number(parts[0], positive=positive)
            return figure * self._own_seconds(value) / seconds_in(parts[1])
        return values.number(value, positive=positive)

    def interest(self, value: object) -> float:
        """A share of value per time: `25%/year`. Here a bare `25%` or `0.25` is yearly."""
        figure, unit = self._split(value, _PER_TIME) or (value, "year")
        return values.ratio(figure) * self._own_seconds(value) / seconds_in(unit)

    def quantity(self, text: str) -> float | str:
        """A time or a rate that is written with its unit. Any other text stays as it is."""
        for pattern, read in ((_DURATION, self.duration), (_PER_TIME, self.per_time)):
            if self._split(text, pattern):
                return read(text)
        return text

    def _own_seconds(self, value: object) -> int:
        if self.time_unit is None:
            raise InputError(f"{values.shown(value)} needs a time_unit, such as 'time_unit: day'")
        return seconds_in(self.time_unit)

    @staticmethod
    def _split(value: object, pattern: re.Pattern[str]) -> tuple[str, str] | None:
        """The figure and the unit, if the value is a text with both."""
        if not isinstance(value, str) or values.is_number_text(value):  # `infinity` has no unit
            return None
        match = pattern.fullmatch(value.strip())
        return (match[1], match[2]) if match else None
