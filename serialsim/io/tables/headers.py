"""Matches a header, however it is spelt, to a known column, and reads its unit."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.io.tables.currencies import CURRENCY

_LONGEST = 100
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]](.*)")
_BREAK = re.compile(r"[\s_,/%-]")
_NUMBERED = re.compile(r"(\D+)(\d{1,4})")
# Words in a header that change no figure.
_PLAIN = re.compile(
    r"\b(?:y/n|yes/no|1/0|0/1|true/false|utc|optional|required|in|1(?=/))\b|"
    r"(?:/|\bper\b)?\s*\b(?:units?|pcs?|pieces?|items?|each|ea|qty|customers?|orders?|sales?)\b"
)
_UNIT = re.compile(r"(%?)\s*(/|per\b|an?\b)?\s*([a-z]*)")
# A header that only contains one of these, as `Customer name` does, seldom means that column.
_EVERYDAY = frozenset(
    ["case", "classes", "customer", "demand", "pipe", "quotes", "season", "stage", "stages", "time"]
)
# Beside one of these, our word means something else: `Stock code`, `Fill rate`.
_OTHER_THING = re.compile(
    r"\b(?:stock (?:code|id|no|nr|number|name|value|type|status|date|outs?|turns?)|"
    r"(?:fill|exchange|fx|growth|scrap|return|tax|vat|discount|order|lost|backorder) rate)\b",
    re.IGNORECASE,
)
# Headers that resemble one of our names, with the one that they do mean.
_OTHER_WORDS = dict.fromkeys(["minorder", "minorderqty", "moq"], "minimumorder")
_OTHER_WORDS |= dict.fromkeys(
    ["state", "states", "storage", "reason", "stack", "match", "patch"], ""
)


class Match(NamedTuple):
    """`unit` goes after each bare number: `day`, `/week`, `%`. None is one that is not known."""

    name: str
    unit: str | None = ""
    exact: bool = True


class Vocabulary:
    """The columns that a table may have. `also` names any other, such as `pipe.load`."""

    def __init__(
        self, known: Collection[str], also: Callable[[str], str | None] = lambda header: None
    ) -> None:
        self._names = {squeezed(name): name for name in known}
        self._also = also
        self.names = tuple(known)

    def match(self, header: str) -> Match | None:
        if len(header) > _LONGEST:
            return None
        match = self._match(_tidied(header))
        is_exchange_rate = match and match.name == "rate" and CURRENCY.search(header)
        return None if is_exchange_rate else match

    def _match(self, text: str) -> Match | None:
        if name := self._also(text):
            return Match(name)
        if parts := _BRACKETED.fullmatch(text):
            name = self._name(parts[1] + parts[3])
            return Match(name, read_unit(parts[2]), exact=False) if name else None
        for gap in reversed(list(_BREAK.finditer(text))):
            name = self._name(text[: gap.start()])
            if name and (unit := read_unit(text[gap.start() :])):
                return Match(name, unit, exact=False)
        if name := self._name(text):
            return Match(name)
        name = self._name(CURRENCY.sub("", text.replace("_", " ")))
        return Match(name, exact=False) if name else None

    def nearest(self, header: str) -> str | None:
        """The known column that a header misspells, or names among other words."""
        text = _BRACKETED.sub(r"\1\3", header[:_LONGEST])
        return self._misspelt(squeezed(text)) or self._among_words(text)

    def _misspelt(self, word: str) -> str | None:
        """A slip changes the length little: `Order cost` is no slip for `backorder_cost`."""
        if word in _OTHER_WORDS:
            return self._names.get(_OTHER_WORDS[word])
        parts = _NUMBERED.fullmatch(word)
        stem, number = (parts[1], f"_{int(parts[2])}") if parts else (word, "")
        alike = [name for name in self._names if abs(len(name) - len(stem)) <= 2]
        close = difflib.get_close_matches(stem, alike, n=1, cutoff=0.8)
        swapped = [name for name in alike if sorted(name) == sorted(stem) and name[0] == stem[0]]
        return next((self._names[name] + number for name in (*close, *swapped)), None)

    def _among_words(self, text: str) -> str | None:
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
        words = _OTHER_THING.sub("", " ".join(words)).split()
        for length in range(min(len(words), 5), 0, -1):
            for start in range(len(words) - length + 1):
                name = self._name(" ".join(words[start : start + length]))
                if name and stem(name) not in _EVERYDAY:
                    return name
        return None

    def _name(self, text: str) -> str | None:
        if name := self._also(text.strip()) or self._names.get(word := squeezed(text)):
            return name
        if (parts := _NUMBERED.fullmatch(word)) and parts[1] in self._names:
            return f"{self._names[parts[1]]}_{int(parts[2])}"
        return None


def _tidied(header: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", header).split())


def stem(name: str) -> str:
    """`transit` for `transit_2`."""
    return name.rstrip("_0123456789")


def squeezed(text: str) -> str:
    """Case, spaces and punctuation do not count in a header."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def read_unit(text: str) -> str | None:
    """`/year` for `(Euro per year)`, "" for words that change no figure, and None for others."""
    text = re.sub(r"[_,()\[\]-]", " ", CURRENCY.sub("", text.replace("_", " ")).casefold())
    text = text.replace("p.a.", "/year").replace("percent", "%")
    parts = _UNIT.fullmatch(_PLAIN.sub("", text).strip(" ."))
    if not parts:
        return None
    percent, per, word = parts.groups()
    if not word:
        return None if per else percent
    try:
        return percent + ("/" if per or percent else "") + unit_name(word)
    except InputError:
        return None


def split_unit(header: str) -> tuple[str, str | None]:
    """`Lead time` and `week`, for `Lead time (weeks)` or `Lead time in weeks`."""
    if parts := _BRACKETED.fullmatch(_tidied(header)):
        return (parts[1] + parts[3]).strip(), read_unit(parts[2])
    for gap in _BREAK.finditer(header[:_LONGEST]):
        if gap.start() and (unit := read_unit(header[gap.start() :])):
            return header[: gap.start()], unit
    return header, ""
