"""Keeps a spreadsheet from running a CSV file's text as a formula."""

import re

_FORMULA = re.compile(r"['\s]*[-+=@＝＋－＠]|'*[\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.,]*(e[-+]?[0-9]+)?%?", re.IGNORECASE)


def neutralised(text: str) -> str:
    """The text with an apostrophe in front, if a spreadsheet would run it as a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def restored(text: str) -> str:
    """The text as it was before `neutralised` guarded it."""
    return text[1:] if text[:1] == "'" and neutralised(text[1:]) == text else text
