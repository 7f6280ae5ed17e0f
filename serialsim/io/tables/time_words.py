"""Words for a time in people's own headers and formats, beyond the units that a value may have."""

import re

_FOREIGN = {
    "hour": "stunden?|std|heures?|horas?|uur|uren",
    "day": "tag(?:en?)?|jours?|d[ií]as?|giorn[oi]|dag(?:en)?|gün",
    "week": "wochen?|semaines?|semanas?|settiman[ae]|weken|hafta",
    "month": "mths?|monate?n?|mois|mes(?:es|e|i)?|maand(?:en)?",
    "year": "jahre?n?|années?|años?|anos?|ann[oi]|jaar|yıl",
    "per": "pro|par|por",
}
_ANY_FOREIGN = re.compile(
    "|".join(rf"\b(?P<{word}>{others})\b" for word, others in _FOREIGN.items()), re.IGNORECASE
)
_PERIODS = {f"{unit}ly": unit for unit in ("hour", "week", "month", "quarter", "year")}
_PERIODS |= {"daily": "day", "annual": "year", "annualised": "year", "annualized": "year"}
_PERIODS |= {"wkly": "week", "mthly": "month"}


# Also inside a longer word, as in `LEADTIMEWEEKS` and `Jahresbedarf`.
_HINT_OF_TIME = re.compile(
    r"hour|days|\bday\b|week|wks|month|year|annu[ae]l|ytd|\d ?m\b|\bkw\b|woche|monat|jahr|"
    r"(?:arbeits|werk|kalender)tag|mensu[ae]l|anual",
    re.IGNORECASE,
)


def mentions_time(text: str) -> bool:
    return bool(_HINT_OF_TIME.search(text))


def in_english(text: str) -> str:
    """`Lead Time week` for `LeadTime_Wochen`, and `week` for `week(s)`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text.replace("(s)", ""))
    return _ANY_FOREIGN.sub(lambda word: word.lastgroup or "", spaced)


def period_in(header: str) -> str | None:
    """`year` for `Annual demand`."""
    words = re.findall("[a-z]+", in_english(header).lower())
    return next(filter(None, map(_PERIODS.get, words)), None)
