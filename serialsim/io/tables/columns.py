"""Tells which columns of a table are ours, by their headers or as the user maps them."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.values import shown
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import column_letters, column_position
from serialsim.io.tables.headers import Match, Vocabulary, read_unit, split_unit, squeezed, stem
from serialsim.io.tables.table import Column
from serialsim.io.tables.time_words import in_english, mentions_time, period_in

_WITHOUT_UNIT = ("case", "location", "supplied_by", "date")
_LETTERS = re.compile(r"(?:[Cc]olumn )?([A-Z]{1,3})")
_STAGE = re.compile(r"(?:stage ?)?([0-9]{1,4})", re.IGNORECASE)
_STATISTIC = re.compile(r"-?[0-9]+\.[0-9]{5,}")
_YEAR = re.compile(r"(?:FY ?)?(?:19|20)[0-9]{2}")
_TIME_WORD = re.compile("(?i)hours?|days?|weeks?|months?|years?")
_SCALE = re.compile(r"(?i)(?:\bper|/) ?10+\b|\b000s?\b|\b(?:thousand|million)s?\b")


class Heading(NamedTuple):
    """A column's cells in the header's rows, of which `main` is the row that names most columns.

    `place` counts from 1 among the columns that share one merged cell there, and is 0 otherwise.
    """

    parts: tuple[str, ...]
    main: int = 0
    place: int = 0

    @property
    def text(self) -> str:
        """Without the statistics that people keep beside a header."""
        words = [part for part in self.parts if part and not _STATISTIC.fullmatch(part)]
        return " ".join(words or filter(None, self.parts))

    def phrases(self) -> Iterator[tuple[str, list[str]]]:
        """Each run of cells that could be the name, the longest first, with the cells below it."""
        filled = [at for at, part in enumerate(self.parts) if part]
        for length in range(len(filled), 0, -1):
            for start in range(len(filled) - length + 1):
                run = filled[start : start + length]
                if self.main in run or not self.parts[self.main] or self.place:
                    below = [self.parts[at] for at in filled[start + length :]]
                    yield " ".join(self.parts[at] for at in run), below


class Naming:
    """Names columns. `theirs` maps our names to the user's headers, as in a `Source`."""

    def __init__(
        self,
        vocabulary: Vocabulary,
        theirs: Mapping[str, str | None],
        optional: Collection[str] = (),
    ) -> None:
        self.vocabulary = vocabulary
        matches = {key: vocabulary.match(key) for key in theirs}
        self._theirs = {match: theirs[key] for key, match in matches.items() if match}
        self._optional = {matches.get(key) for key in optional}
        self._ours = {
            squeezed(spelling): match.name
            for match, header in self._theirs.items()
            for spelling in ([header, split_unit(header)[0]] if header else [])
        }

    def name(self, cell: str) -> str | None:
        """The known column that one cell names."""
        if match := self.vocabulary.match(cell):
            return match.name
        spellings = (cell, split_unit(cell)[0]) if self._ours and cell else ()
        return next(filter(None, (self._ours.get(squeezed(text)) for text in spellings)), None)

    def columns(self, headings: Sequence[Heading], notices: list[str]) -> list[Column]:
        """In the table's order. A column that is mapped to two names comes twice."""
        mapped = self._mapped(headings, notices)
        taken = {match.name for matches in mapped.values() for match in matches}
        taken |= {match.name for match, header in self._theirs.items() if header is None}
        own = [
            None if at in mapped else self._own(h, taken, notices) for at, h in enumerate(headings)
        ]
        exact = {match.name for match in own if match and match.exact}
        present = taken | {match.name for match in own if match}
        headers = _headers(headings)
        found: dict[str, Column] = {}
        for at, (heading, header, match) in enumerate(zip(headings, headers, own, strict=True)):
            usable = match and (match.unit is not None or match.name not in exact)
            for known in mapped.get(at) or ([match] if match and usable else []):
                _check(at, header, known, found.get(known.name))
                unit = known.unit or ""
                found[known.name] = Column(at, known.name, header, True, unit, heading.parts)
            if not usable and at not in mapped:
                name = header or f"column {column_letters(at)}"
                while name in found or name in present:
                    name += f" ({column_letters(at)})"
                found[name] = Column(at, name, header, False, "", heading.parts)
                if meant := (match.name if match else self._missed(header, present)):
                    notices.append(f"the column '{header}' is not used; did you mean '{meant}'?")
        return list(found.values())

    def _own(self, heading: Heading, taken: Collection[str], notices: list[str]) -> Match | None:
        found = [
            (m, below) for text, below in heading.phrases() if (m := self.vocabulary.match(text))
        ]
        match, below = next(
            (f for f in found if f[0].unit is not None), found[0] if found else (None, [])
        )
        if match is None or {match.name, stem(match.name)} & set(taken):
            return None
        return _completed(match, heading, below, notices)

    def _mapped(self, headings: Sequence[Heading], notices: list[str]) -> dict[int, list[Match]]:
        found: dict[int, list[Match]] = {}
        for match, header in self._theirs.items():
            if header is None:
                continue
            places = _places(header, headings)
            if not places and match not in self._optional:
                raise InputError(self._not_found(match.name, header, headings))
            if len(places) > 1 and not all(headings[at].place for at in places):
                letters = some([column_letters(at) for at in places])
                raise InputError(
                    f"{shown(header)} heads the columns {letters}; choose one by its letter, as in "
                    f"`columns: {{{match.name}: {column_letters(min(places))}}}`"
                )
            for at, (text, below) in places.items():
                if header[1:] and header == column_letters(at) != text:  # `LT` may be a slip
                    notices.append(
                        f"no header is '{header}', so {match.name} is read from the column with "
                        f"those letters, '{text}'; if that is meant, write `column {header}`"
                    )
                heading = headings[at] if len(places) > 1 else headings[at]._replace(place=0)
                unit = match.unit or _their_unit(match.name, header, text, notices)
                whole = _completed(Match(match.name, unit), heading, below, notices)
                found.setdefault(at, []).append(whole)
        return found

    def _not_found(self, name: str, header: str, headings: Sequence[Heading]) -> str:
        headers = list(filter(None, _headers(headings)))
        close = difflib.get_close_matches(header, headers, n=1)
        hint = f"did you mean '{close[0]}'?" if close else f"it has {some(headers, 15)}"
        return f"has no column {shown(header)}, which `columns` gives for {name}; {hint}"

    def _missed(self, header: str, present: Collection[str]) -> str | None:
        """`holding form` beside `holding` is no slip for it. Nor is it where that column comes
        by stage, or in another form such as `holding_rate`."""
        meant = self.vocabulary.nearest(header)
        if meant and any(name == meant or name.startswith(f"{meant}_") for name in present):
            return None
        return meant


def _headers(headings: Sequence[Heading]) -> list[str]:
    """The main cell, or all the cells of a column that it does not name alone: one of many weeks,
    or a month under its year."""
    count = Counter(heading.parts[heading.main] for heading in headings)
    found = []
    for at, heading in enumerate(headings):
        *above, main, below = (*heading.parts, "")[: heading.main + 2]
        spans = any(one.text and not one.parts[one.main] for one in headings[at + 1 : at + 2])
        has_label = bool(below) and (spans or any(map(str.isdecimal, below)))
        is_enough = count[main] == 1 and not has_label and not any(map(_YEAR.fullmatch, above))
        found.append(main if main and is_enough else heading.text)
    return found


def _places(header: str, headings: Sequence[Heading]) -> dict[int, tuple[str, list[str]]]:
    """The columns that a header names, with their phrases: as typed if any is, or else in any
    spelling, or but for a unit, or by their letters."""
    phrases = [
        (at, phrase)
        for at, heading in enumerate(headings)
        for phrase in heading._replace(place=1).phrases()
    ]
    bare, unit = split_unit(header)
    for is_it in (
        lambda text: text == header,
        lambda text: squeezed(text) == squeezed(header),
        lambda text: squeezed(split_unit(text)[0]) == squeezed(bare if unit else header),
    ):
        if found := {at: phrase for at, phrase in phrases if is_it(phrase[0])}:
            return found
    letters = _LETTERS.fullmatch(header)
    if letters and (at := column_position(letters[1])) < len(headings):
        parts = headings[at].parts[headings[at].main :]
        return {at: (parts[0], list(filter(None, parts[1:])))}
    return {}


def _their_unit(name: str, given: str, header: str, notices: list[str]) -> str:
    """The unit of a column that is mapped as `given`. The user has said what it means, so words
    that are no unit only get a warning."""
    if squeezed(given) != squeezed(header) and (added := split_unit(given)[1]):
        return added  # `LT (weeks)` for `LT`
    text = in_english(header)
    if name in _WITHOUT_UNIT:
        return ""
    if _TIME_WORD.fullmatch(text):  # `Weeks` is a unit, but a `Week` of sales may hold dates
        return "" if name == "time" else read_unit(text) or ""
    words, unit = split_unit(text)
    is_unsure = (
        mentions_time(text) and not period_in(text) and (not unit or "work" in words.casefold())
    )
    if unit is None or is_unsure or _SCALE.search(text):
        taken = f"in {unit}s" if unit and unit.isalpha() else "as they stand"
        notices.append(f"the header '{header}' has no known unit, so its figures are read {taken}")
    return unit or ""


def _completed(match: Match, heading: Heading, below: list[str], notices: list[str]) -> Match:
    """With the stage that a merged header gives it, and the unit in the cells below its name."""
    units = {part: read_unit(part) for part in below}
    words = [part for part, unit in units.items() if unit is None]
    header = heading.parts[heading.main] or heading.text
    if heading.place and not match.name[-1].isdecimal():
        stage = _STAGE.fullmatch(words[0]) if words else None
        match = match._replace(name=f"{match.name}_{int(stage[1]) if stage else heading.place}")
        if words and not stage:
            notices.append(f"'{words[0]}' under '{header}' is read as stage {heading.place}")
        words = words[1:]
    if words := [f"'{word}'" for word in words if re.search(r"[^\W\d]", word)]:
        notices.append(f"under the header '{header}', no unit is known in {some(words)}: not used")
    if match.unit == "" or (match.unit == "%" and any(units.values())):
        unit = next(filter(None, units.values()), "")
        match = match._replace(unit=match.unit + unit.removeprefix(match.unit))
    return match


def _check(position: int, header: str, match: Match, earlier: Column | None) -> None:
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


def require_columns(
    columns: Collection[Column], required: Collection[str], vocabulary: Vocabulary
) -> None:
    present = {re.sub("_1$", "", column.name) for column in columns if column.known}
    if missing := [name for name in required if name not in present]:
        hints = "".join(
            f"; is '{column.header}' meant to be {meant}?"
            for column in columns
            if not column.known and (meant := vocabulary.nearest(column.header)) in missing
        )
        found = some([column.header for column in columns if column.header], 15)
        raise InputError(f"has no column {' or '.join(missing)} among '{found}'{hints}")
