"""Reads lengths of time in several units: `36:00:00`, `P1DT12H`, `1 day 12 hours`."""

import re
from collections.abc import Sequence

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import seconds_in, unit_name

_CLOCK = re.compile(
    r"(?:(?P<day>\d+)(?: days?,? |d |\.(?=\d+:\d+:)))?"
    r"(?P<hour>\d+):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
)
_ISO = re.compile(
    r"P(?=.*\d)(?:(?P<week>{0})W)?(?:(?P<day>{0})D)?"
    r"(?:T(?:(?P<hour>{0})H)?(?:(?P<minute>{0})M)?(?:(?P<second>{0})S)?)?".format(r"\d+(?:\.\d+)?")
)
_TIME = re.compile(r"\+?([0-9]+(?:\.[0-9]+)?) ?([a-z]+)", re.IGNORECASE)
_BETWEEN_TIMES = re.compile(r"(?<=[a-z]),? (?:and )?(?=[0-9])", re.IGNORECASE)


def seconds_text(seconds: float) -> str:
    return f"{seconds:.6f} seconds"


def without_clocks(text: str) -> str:
    """The text with each time such as `36:00:00` or `P1DT12H` in seconds."""
    return _ISO.sub(_in_seconds, _CLOCK.sub(_in_seconds, text))


def as_one_time(text: str) -> str:
    """Write `36 hours` for `1 day and 12 hours`. Any other text stays as it is."""
    times = added_up(_BETWEEN_TIMES.split(text))
    return times[0] if len(times) == 1 else text


def added_up(times: Sequence[str]) -> list[str]:
    """Add up each run of times that could be one, as `1 day` and `12 hours` could."""
    found = list(times[:1])
    for time in times[1:]:
        if total := _sum(found[-1], time):
            found[-1] = total
        else:
            found.append(time)
    return found


def _sum(first: str, second: str) -> str | None:
    """Their sum, if the first is a whole number of some unit, and the second less than one."""
    whole, rest = _TIME.fullmatch(first), _TIME.fullmatch(second)
    if not (whole and rest and whole[1].isdecimal()):
        return None
    try:
        ratio = seconds_in(whole[2]) / seconds_in(rest[2])
    except InputError:
        return None
    if not max(float(rest[1]), 1) < ratio:
        return None
    return f"{float(whole[1]) * ratio + float(rest[1]):.15g} {unit_name(rest[2])}s"


def _in_seconds(duration: re.Match[str]) -> str:
    parts = {unit: figure for unit, figure in duration.groupdict().items() if figure}
    seconds = sum(seconds_in(unit) * float(n.replace(",", ".")) for unit, n in parts.items())
    return seconds_text(seconds) if parts else duration[0]
