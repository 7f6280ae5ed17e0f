"""Reads one header: which of our columns it names, however it is spelt, and in what unit.

A header that is only nearly ours is never taken for it, but can be found as a near miss.
"""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.io.tables.notation import CURRENCY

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
    "price_unit": "(?:price|cost)?per|pe|peinh|preiseinheit|price(?:basis|qty|quantity)",
    "currency": "ccy|währung|devise|moneda|valuta",
    "superseded_by": "replacedby|successor",
    "replaces": "supersedes|predecessor",
}
# Ordinary words that are spelt nearly as one of our names is.
_NO_SLIPS = ("state", "states", "storage", "reason", "stack", "match", "patch", "owned", "orderno")

LONGEST_HEADER = 100
BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]](.*)")
WORD_BREAK = re.compile(r"[\s_,/%-]")

_UNIT = re.compile(r"(%?)\s*(/|per\b|an?\b)?\s*([a-z]*)")
# Words in a header that change no figure.
_IDLE_WORDS = re.compile(
    r"\b(?:y/n|yes/no|1/0|0/1|true/false|utc|optional|required|as typed|in|1(?=/))\b|"
    r"(?:/|\bper\b)?\s*\b(?:units?|pcs?|pieces?|items?|each|ea|qty|customers?|orders?|sales?)\b"
)
_SCALES = {
    r"(?:\bper|\bpro|\bje|/) ?100(?![0-9])": 0.01,
    r"(?:\bper|\bpro|\bje|/) ?(?:1[,.' ]?000(?![0-9])|thousand\b)": 0.001,
    r"(?:\bper|\bpro|\bje|/) ?10(?![0-9])": 0.1,
    r"(?<![0-9,.])'?\b(?:1[,.']?)?000s?\b|\bthousands?\b|\b[kt](?=[€$£]|eur\b|usd\b)": 1e3,
    r"(?:\bx|×) ?1[,.' ]?000(?![0-9])|\b(?:tsd|tausend|milliers)\b|[(\[]k[)\]]|"
    r"\bk ?(?=units|pcs)|\bin k\b": 1e3,
    r"\bmillions?\b|\bmio\b": 1e6,
}
_OTHER_WORDS = {
    "workday": r"(?:work(?:ing)?|business) ?days?|arbeitstage?n?|jours? ouvrés?|werkdagen",
    "hour": "stunden?|std|heures?|horas?|uur|uren",
    "day": "calendar days?|(?:kalender)?tag(?:en?)?|jours?|d[ií]as?|giorn[oi]|dag(?:en)?|gün",
    "week": "wochen?|semaines?|semanas?|settiman[ae]|weken|hafta",
    "month": "mths?|monate?n?|mois|mes(?:es|e|i)?|maand(?:en)?",
    "year": "jahre?n?|années?|años?|anos?|ann[oi]|jaar|yıl",
    "per": "pro|par|por",
}
_ANY_OTHER_WORD = re.compile(
    "|".join(rf"\b(?P<{word}>{others})\b" for word, others in _OTHER_WORDS.items()), re.IGNORECASE
)
# As in `Annual demand` and `Jahresbedarf`.
_PERIODS = {
    "hour": "hourly",
    "day": r"daily|tages\w+|journali[eè]re?s?|diari[oa]s?|dagelijkse?",
    "week": r"weekly|wkly|wochen(?:bedarf|verbrauch|absatz)|hebdo(?:madaires?)?|semanal(?:es)?",
    "month": r"monthly|mthly|monats\w+|mensu[ae]l(?:les?|es)?|maand(?:vraag|verbruik|afzet)",
    "quarter": "quarterly",
    "year": r"yearly|annual(?:i[sz]ed)?|jahres\w+|annuel(?:les?)?|anual(?:es)?|jaar\w+",
}
# Also inside a longer word, as in `LEADTIMEWEEKS`.
_HINT_OF_TIME = re.compile(
    r"hour|days|\bday\b|week|wks|month|year|annu[ae]l|ytd|\d ?m\b|\bkw\b|woche|monat|jahr|"
    r"werktag|mensu[ae]l|anual|\bwork",
    re.IGNORECASE,
)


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
            return Match(name, read_unit(f"({parts[2]})"), exact=False) if name else None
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
        """Return the name that this word may be a misspelling of, or None.

        Only names of nearly its length count, so `Order cost` is not taken for `backorder_cost`.
        """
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


def tidied(header: str) -> str:
    """A header with plain characters and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", header).split())


def read_unit(text: str) -> str | None:
    """The unit that these words give, such as `/year` for `(Euro per year)`.

    It is "" for words that change no figure, and None for words that are not known. A factor such
    as `per 100` is passed over, since `scale_in` reads it.
    """
    if len(text) > LONGEST_HEADER:
        return None
    text = CURRENCY.sub("", in_english(_without_scale(text)))
    text = re.sub(r"[,()\[\]-]", " ", text.casefold())
    text = text.replace("p.a.", "/year").replace("percent", "%")
    parts = _UNIT.fullmatch(_IDLE_WORDS.sub("", text).strip(" ."))
    if not parts:
        return None
    percent, per, word = parts.groups()
    if not word:
        return None if per else percent
    try:
        unit = unit_name(word)
    except InputError:
        return None
    return f"{percent}/{unit}" if per or percent else unit


def split_unit(header: str) -> tuple[str, str | None]:
    """Split `Lead time (weeks)` or `Lead time in weeks` into `Lead time` and `week`."""
    if parts := BRACKETED.fullmatch(tidied(header)):
        return (parts[1] + parts[3]).strip(), read_unit(parts[2])
    for gap in WORD_BREAK.finditer(header[:LONGEST_HEADER]):
        unit = read_unit(header[gap.start() :])
        if gap.start() and unit:
            return header[: gap.start()], unit
    return header, ""


def scale_in(text: str) -> float:
    """What a header's figures are multiplied by: 0.01 for `Price per 100`, and 1000 for `k€`."""
    for pattern, scale in _SCALES.items():
        if re.search(pattern, text.replace("_", " "), re.IGNORECASE):
            return scale
    return 1.0


def _without_scale(text: str) -> str:
    return re.sub("|".join(_SCALES), " ", text.replace("_", " "), count=1, flags=re.IGNORECASE)


def in_english(text: str) -> str:
    """The text with our words for times: `Lead Time week` for `LeadTime_Wochen`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text.replace("(s)", ""))
    return _ANY_OTHER_WORD.sub(lambda word: word.lastgroup or "", spaced)


def mentions_time(text: str) -> bool:
    return bool(_HINT_OF_TIME.search(in_english(text)))


def period_in(header: str) -> str | None:
    """The period that a header such as `Annual demand` gives its rate."""
    for word in re.findall(r"[^\W\d]+", in_english(header).lower()):
        for period, spellings in _PERIODS.items():
            if re.fullmatch(spellings, word):
                return period
    return None
