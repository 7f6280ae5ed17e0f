"""Matches a header, however it is spelt, to one of our columns, and finds near misses."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NamedTuple

from serialsim.io.tables.currencies import CURRENCY
from serialsim.io.tables.header_units import (
    BRACKETED,
    LONGEST_HEADER,
    WORD_BREAK,
    read_unit,
    scale_in,
    tidied,
)

_NUMBERED = re.compile(r"(\D+)(\d{1,4})")
# A header that only contains one of these, as `Customer name` does, seldom means that column.
_EVERYDAY = frozenset(
    {"case", "classes", "currency", "customer", "demand", "location", "max", "min", "pipe"}
    | {"quotes", "season", "stage", "stages", "supplier", "time"}
)
# Beside one of these, our word means something else: `Stock code`, `Fill rate`.
_OTHER_THING = re.compile(
    r"\b(?:stock (?:code|id|no|nr|number|name|value|type|status|date|outs?|turns?|days|cover)|"
    r"(?:safety|target|out of|days of) stock|batch (?:no|nr|number|id|code)|"
    r"(?:fill|exchange|fx|growth|scrap|return|tax|vat|discount|order|lost|backorder) rate)\b",
    re.IGNORECASE,
)
# What other systems call our columns, without spaces. These too are only near misses.
_USUAL_HEADERS = {
    "transit": "(?:supplier|purchase|replenishment)?leadtime(?:in)?(?:days|weeks|months)?",
    "minimum_order": "moq|minorder(?:qty|quantity)?",
    "batch": "ordermultiple|lotsize",
    "on_hand": "soh|qoh",
    "on_order": r"openorders?|openpos?|.*intransit.*",
    "owed": "backorders?|backordered|(?:qty|units)(?:on)?backorder(?:ed)?|backorderqty|reserved",
    "price_unit": "priceper|preiseinheit|peinh",
    "currency": "ccy|währung|devise|moneda|valuta",
    "superseded_by": "replacedby|successor",
    "replaces": "supersedes|predecessor",
}
# Ordinary words that are spelt nearly as one of our names is.
_NO_SLIPS = ("state", "states", "storage", "reason", "stack", "match", "patch", "owned", "main")


class Match(NamedTuple):
    """One of our columns, as a header names it.

    `unit` goes after each bare number: `day`, `/week`, `%`. None is one that is not known. An
    `exact` header has the name alone.
    """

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
        if len(header) > LONGEST_HEADER:
            return None
        match = self._match(tidied(header))
        is_exchange_rate = match and match.name == "rate" and CURRENCY.search(header)
        return None if is_exchange_rate else match

    def _match(self, text: str) -> Match | None:
        if name := self._also(text):
            return Match(name)
        if parts := BRACKETED.fullmatch(text):
            name = self._name(parts[1] + parts[3])
            return Match(name, read_unit(parts[2]), exact=False) if name else None
        for gap in reversed(list(WORD_BREAK.finditer(text))):
            name, rest = self._name(text[: gap.start()]), text[gap.start() :]
            if name and (read_unit(rest) or (read_unit(rest) == "" and scale_in(rest) != 1)):
                return Match(name, read_unit(rest), exact=False)
        if name := self._name(text):
            return Match(name)
        name = self._name(CURRENCY.sub("", text.replace("_", " ")))
        return Match(name, exact=False) if name else None

    def _name(self, text: str) -> str | None:
        word = squeezed(text)
        if name := self._also(text.strip()) or self._names.get(word):
            return name
        parts = _NUMBERED.fullmatch(word)
        if parts and parts[1] in self._names:
            return f"{self._names[parts[1]]}_{int(parts[2])}"
        return None

    def nearest(self, header: str) -> str | None:
        """The column that a header misspells, calls by a usual name, or names among other words."""
        text = BRACKETED.sub(r"\1\3", header[:LONGEST_HEADER])
        word = squeezed(text)
        if word in _NO_SLIPS or _OTHER_THING.fullmatch(text.strip(" .")):
            return None
        for name, usual in _USUAL_HEADERS.items():
            if name in self.names and re.fullmatch(usual, word):
                return name
        return self._misspelt(word) or self._among_words(text)

    def _misspelt(self, word: str) -> str | None:
        """A slip changes the length little: `Order cost` is no slip for `backorder_cost`."""
        number = ""
        if parts := _NUMBERED.fullmatch(word):
            word, number = parts[1], f"_{int(parts[2])}"
        alike = [name for name in self._names if abs(len(name) - len(word)) <= 2]
        close = difflib.get_close_matches(word, alike, n=1, cutoff=0.8)
        close += [name for name in alike if sorted(name) == sorted(word) and name[0] == word[0]]
        return self._names[close[0]] + number if close else None

    def _among_words(self, text: str) -> str | None:
        words = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
        words = _OTHER_THING.sub("", " ".join(words)).split()
        for length in range(min(len(words), 5), 0, -1):
            for start in range(len(words) - length + 1):
                name = self._name(" ".join(words[start : start + length]))
                if name and stem(name) not in _EVERYDAY:
                    return name
        return None


def stem(name: str) -> str:
    """A column's name without its stage: `transit` for `transit_2`."""
    return name.rstrip("_0123456789")


def squeezed(text: str) -> str:
    """A header without its case, spaces and punctuation, which do not count."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))
