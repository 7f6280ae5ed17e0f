"""Reads a user's file within a limit, and turns its bytes into text."""

from pathlib import Path

from serialsim.inputs.errors import InputError

# What spreadsheets and databases write. Rarer encodings would only win by chance in a short file.
_LIKELY_ENCODINGS = (
    *("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "koi8-r"),
    *("cp932", "euc-jp", "gb18030", "big5", "cp949"),
)


def file_bytes(path: Path, most: int) -> bytes:
    try:
        if path.stat().st_size > most:
            raise InputError(f"is too large; the limit is {most:,} bytes")
        with path.open("rb") as file:
            return file.read() if path.is_file() else file.read(most)  # a pipe has no size
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text without byte-order marks, and its encoding: the one given, or else chardet's."""
    import chardet  # slow to load

    if encoding is None:
        guess = chardet.detect(data, max_bytes=len(data) + 1, include_encodings=_LIKELY_ENCODINGS)
        encoding = guess["encoding"]
    if encoding is None:
        raise InputError("is not text, or holds control characters")
    try:
        return data.decode(encoding).replace("\ufeff", ""), encoding
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line} is not text in the encoding {encoding}") from None
