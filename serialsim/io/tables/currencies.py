"""Currency signs, and whether two of them can mean the same money."""

import re
from collections.abc import Iterable

_CODES = (
    "EUR USD GBP CHF JPY CNY INR TRY CAD AUD NZD SEK NOK DKK PLN BRL MXN SGD HKD RUB KRW "
    "CZK HUF RON ZAR AED SAR ILS THB MYR IDR TWD UAH"
)
_MEANINGS = {code: {code} for code in _CODES.split()} | {
    sign: set(codes.split())
    for signs, codes in {
        "€ EURO EUROS": "EUR",
        "$ DOLLAR DOLLARS": "USD CAD AUD NZD MXN SGD HKD BRL",
        "US$": "USD",
        "C$": "CAD",
        "A$": "AUD",
        "R$": "BRL",
        "£": "GBP",
        "¥": "JPY CNY",
        "₹": "INR",
        "₺ TL": "TRY",
        "₽": "RUB",
        "₩": "KRW",
        "KR": "SEK NOK DKK",
        "ZŁ": "PLN",
        "KČ": "CZK",
        "RMB": "CNY",
        "₪": "ILS",
        "฿": "THB",
        "₴": "UAH",
    }.items()
    for sign in signs.split()
}
_WORDS = "|".join(sorted(filter(str.isalpha, _MEANINGS), key=len, reverse=True))

CURRENCY = re.compile(
    rf"(?:\b(?:US|R|C|A))?[$€£¥₹₺₽₩₪฿₴]|(?<![a-z])(?:{_WORDS})(?![a-z])", re.IGNORECASE
)


def signs_in(text: str) -> set[str]:
    return {sign.upper() for sign in CURRENCY.findall(text)} & _MEANINGS.keys()


def agree(signs: Iterable[str]) -> bool:
    """Whether the signs can all mean one currency, as `$` and `CAD` can."""
    meanings = [_MEANINGS[sign] for sign in signs]
    return not meanings or bool(set.intersection(*meanings))


def one_name(signs: Iterable[str]) -> str | None:
    """The code that signs which agree stand for, or else the shortest of them."""
    found = sorted(signs, key=len)
    if not found or not agree(found):
        return None
    codes = set.intersection(*(_MEANINGS[sign] for sign in found))
    return codes.pop() if len(codes) == 1 else found[0]


def mixture(signs: Iterable[str]) -> str:
    return f"the table mixes {' and '.join(sorted(signs))}; convert to one currency"
