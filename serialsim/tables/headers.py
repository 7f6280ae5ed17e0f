"""Matches headers, however they are spelt, to known columns, and reads their units."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name

from .grids import column_letters
from .notation import CURRENCY

_LONGEST = 100
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]](.*)")
_BREAK = re.compile(r"[\s_,/%-]")
_NUMBERED = re.compile(r"(\D+)(\d{1,4})")
# Words in a header that change no figure.
_PLAIN = re.compile(
    r"\b(?:y/n|yes/no|1/0|0/1|true/false|utc|optional|required|in|1(?=/))\b|"
    r"(?:/|\bper\b)?\s*\b(?:units?|pcs|pieces?|items?|each|qty|customers?|orders?|sales?)\b"
)
_UNIT = re.compile(r"(%?)\s*(/|per\b|an?\b)?\s*([a-z]*)")


class Match(NamedTuple):
    """`unit` goes after each bare number: `day`, `/week`, `%`. None is one that is not known."""

    name: str
    unit: str | None = ""
    exact: bool = True


class Column(NamedTuple):
    position: int
    name: str
    header: str
    known: bool
    unit: str = ""


class Vocabulary:
    """The columns that a table may have."""

    def __init__(self, known: Collection[str]) -> None:
        self._names = {_squeezed(name): name for name in known}

    def match(self, header: str) -> Match | None:
        if len(header) > _LONGEST:
            return None
        text = " ".join(unicodedata.normalize("NFKC", header).casefold().split())
        if parts := _BRACKETED.fullmatch(text):
            name = self._name(parts[1] + parts[3])
            return Match(name, _unit(parts[2]), exact=False) if name else None
        for gap in reversed(list(_BREAK.finditer(text))):
            if (name := self._name(text[: gap.start()])) and (unit := _unit(text[gap.start() :])):
                return Match(name, unit, exact=False)
        if name := self._name(text):
            return Match(name)
        name = self._name(CURRENCY.sub("", text.replace("_", " ")))
        return Match(name, exact=False) if name else None

    def nearest(self, header: str) -> str | None:
        """The known column that a header may have meant."""
        word = _squeezed(header[:_LONGEST].casefold())
        parts = _NUMBERED.fullmatch(word)
        stem, number = (parts[1], f"_{int(parts[2])}") if parts else (word, "")
        close = difflib.get_close_matches(stem, self._names, n=1, cutoff=0.75)
        return self._names[close[0]] + number if close else None

    def with_units(self, headers: list[str], below: list[str]) -> list[str] | None:
        """The headers joined to the row below, if that holds nothing but their units."""
        pairs = list(zip(headers, (cell.strip("()[]-") for cell in below), strict=False))
        units = [_unit(unit.casefold()) for header, unit in pairs if unit and self.match(header)]
        # A lone word such as `week` may be a row's name or its time_unit.
        marked = any(unit and not unit.isalpha() for unit in units) or "(" in "".join(below)
        says_something = bool(units) or "-" in below
        if None in units or not says_something or not (marked or len(units) > 1 or not below[0]):
            return None
        joined = [f"{head} ({unit})" if unit and self.match(head) else head for head, unit in pairs]
        return joined + headers[len(joined) :]

    def columns(self, headers: Sequence[str], notices: list[str]) -> list[Column]:
        matches = [self.match(header) for header in headers]
        exact = {match.name for match in matches if match and match.exact}
        present = {match.name for match in matches if match}
        found: dict[str, Column] = {}
        for position, (header, match) in enumerate(zip(headers, matches, strict=True)):
            if match and (match.unit is not None or match.name not in exact):
                column = _known_column(position, header, match, found.get(match.name))
            else:
                name = header or f"column {column_letters(position)}"
                while name in found:
                    name += f" ({column_letters(position)})"
                column = Column(position, name, header, known=False)
                if meant := (match.name if match else self._missed(header, present)):
                    notices.append(f"the column '{header}' is not used; did you mean '{meant}'?")
            found[column.name] = column
        return list(found.values())

    def _missed(self, header: str, present: Collection[str]) -> str | None:
        """`holding form` beside `holding` is no slip for it. Nor is it where that column comes
        by stage, or in another form such as `holding_rate`."""
        meant = self.nearest(header)
        if meant and any(name == meant or name.startswith(f"{meant}_") for name in present):
            return None
        return meant

    def _name(self, text: str) -> str | None:
        word = _squeezed(text)
        if word in self._names:
            return self._names[word]
        if (parts := _NUMBERED.fullmatch(word)) and parts[1] in self._names:
            return f"{self._names[parts[1]]}_{int(parts[2])}"
        return None


def _known_column(position: int, header: str, match: Match, earlier: Column | None) -> Column:
    if earlier:
        raise InputError(
            f"columns {column_letters(earlier.position)} ('{earlier.header}') and "
            f"{column_letters(position)} ('{header}') both give {match.name}; rename or remove one"
        )
    if match.unit is None:
        raise InputError(
            f"the brackets in the header '{header}' hold no known unit; write one such as "
            "(days), (per week) or (%/year), or remove them"
        )
    return Column(position, match.name, header, True, match.unit)


def _squeezed(text: str) -> str:
    return "".join(filter(str.isalnum, text))


def _unit(text: str) -> str | None:
    text = re.sub(r"[_,-]", " ", text).replace("p.a.", "/year").replace("percent", "%")
    parts = _UNIT.fullmatch(_PLAIN.sub("", CURRENCY.sub("", text)).strip())
    if not parts:
        return None
    percent, per, word = parts.groups()
    if not word:
        return None if per else percent
    try:
        return percent + ("/" if per or percent else "") + unit_name(word)
    except InputError:
        return None
