"""Reads the unit that a header or a number format gives its figures, such as `(€ per year)`."""

import re
import unicodedata

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.io.tables.currencies import CURRENCY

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
    "day": r"daily|tages\w+",
    "week": r"weekly|wkly|wochen(?:bedarf|verbrauch|absatz)",
    "month": r"monthly|mthly|monats\w+",
    "quarter": "quarterly",
    "year": r"yearly|annual(?:i[sz]ed)?|jahres\w+",
}
# Also inside a longer word, as in `LEADTIMEWEEKS`.
_HINT_OF_TIME = re.compile(
    r"hour|days|\bday\b|week|wks|month|year|annu[ae]l|ytd|\d ?m\b|\bkw\b|woche|monat|jahr|"
    r"werktag|mensu[ae]l|anual|\bwork",
    re.IGNORECASE,
)


def tidied(header: str) -> str:
    """A header with plain characters and single spaces."""
    return " ".join(unicodedata.normalize("NFKC", header).split())


def read_unit(text: str) -> str | None:
    """The unit that these words give, such as `/year` for `(Euro per year)`.

    It is "" for words that change no figure, and None for words that are not known. A factor such
    as `per 100` is passed over, since `scale_in` reads it.
    """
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
