"""Tells which columns of a table are ours, by their headers or as the user maps them."""

import difflib
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, doubt, note
from serialsim.inputs.values import shown
from serialsim.io.tables.faults import some
from serialsim.io.tables.grids import column_letters, column_position
from serialsim.io.tables.headers import (
    Match,
    Vocabulary,
    in_english,
    mentions_time,
    period_in,
    read_unit,
    scale_in,
    split_unit,
    squeezed,
    stem,
)
from serialsim.io.tables.source import Source

_LETTERS = re.compile(r"(?:[Cc]olumn )?([A-Z]{1,3})")
_STAGE = re.compile(r"(?:stage ?)?([0-9]{1,4})", re.IGNORECASE)
_STATISTIC = re.compile(r"-?[0-9]+\.[0-9]{5,}")
_YEAR = re.compile(r"(?:FY ?)?(?:19|20)[0-9]{2}")
_TIME_WORD = re.compile("(?i)hours?|(?:work)?days?|weeks?|months?|years?")


class Column(NamedTuple):
    """A column of a table. One that is `known` is ours, and is `mapped` if `columns` says so.

    Each bare number is multiplied by `scale`, and `unit` goes after it: `day`, `/week`, `%`. The
    unit is `stated` if the experiment file gives it. `parts` are the column's cells in the header's
    rows, from the top. `stored` are the texts that the file holds as numbers, and not as text.
    """

    position: int
    name: str
    header: str
    known: bool
    unit: str = ""
    parts: tuple[str, ...] = ()
    scale: float = 1.0
    mapped: bool = False
    stated: bool = False
    hidden: bool = False
    stored: frozenset[str] = frozenset()


class Phrase(NamedTuple):
    """Some of a column's header cells that could be its name, with the cells below them."""

    text: str
    below: list[str]


class Heading(NamedTuple):
    """A column's cells in the header's rows, of which `main` is the row that names most columns.

    `place` counts from 1 among the columns that share one merged cell there, and is 0 otherwise.
    """

    parts: tuple[str, ...]
    main: int = 0
    place: int = 0
    hidden: bool = False

    @property
    def text(self) -> str:
        """All its cells, but for the statistics that people keep beside a header."""
        words = [part for part in self.parts if part and not _STATISTIC.fullmatch(part)]
        return " ".join(words or filter(None, self.parts))

    def phrases(self, anywhere: bool = False) -> Iterator[Phrase]:
        """Yield each run of adjacent header cells that could be the name, the longest first.

        A run must include the main row's cell, unless it may lie `anywhere`, or that cell is blank
        or merged.
        """
        filled = [at for at, part in enumerate(self.parts) if part]
        anywhere = anywhere or bool(self.place) or not self.parts[self.main]
        for length in range(len(filled), 0, -1):
            for start in range(len(filled) - length + 1):
                run = filled[start : start + length]
                if anywhere or self.main in run:
                    below = [self.parts[at] for at in filled[start + length :]]
                    yield Phrase(" ".join(self.parts[at] for at in run), below)


class Naming:
    """Names a table's columns, and adds to `notices` how it has read their headers.

    The columns of `names` hold no figures. `timed` has a usual unit, such as `days`, for each
    column whose figures depend on a unit of time.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        source: Source,
        names: Collection[str],
        timed: Mapping[str, str],
        notices: list[Notice],
    ) -> None:
        self.vocabulary = vocabulary
        self.source = source
        self.names = names
        self.timed = timed
        self.notices = notices
        self._keys = {key: match for key in source.columns if (match := vocabulary.match(key))}
        self._mapped_headers = {}
        for key, match in self._keys.items():
            if header := source.columns[key]:
                self._mapped_headers[squeezed(header)] = match.name
                self._mapped_headers[squeezed(split_unit(header)[0])] = match.name

    def name(self, cell: str) -> str | None:
        """The known column that one cell names."""
        if match := self.vocabulary.match(cell):
            return match.name
        if not cell or not self._mapped_headers:
            return None
        mapped = self._mapped_headers
        return mapped.get(squeezed(cell)) or mapped.get(squeezed(split_unit(cell)[0]))

    def holds_names(self, column: Column) -> bool:
        return column.known and stem(column.name) in self.names

    def columns(self, headings: Sequence[Heading]) -> list[Column]:
        """The columns in the table's order. One that is mapped to two names comes twice."""
        headers = _headers(headings)
        mapped = list(self._mapped(headings, headers))
        known = sorted([*mapped, *self._named_as_ours(headings, headers, mapped)])
        _require_each_once(known, self.source)

        found = list(known)
        names = {column.name for column in known} | {match.name for match in self._keys.values()}
        for at in sorted(set(range(len(headings))) - {column.position for column in known}):
            name = headers[at] or f"column {column_letters(at)}"
            while name in names:
                name += f" ({column_letters(at)})"
            names.add(name)
            heading = headings[at]
            found.append(
                Column(at, name, headers[at], False, "", heading.parts, hidden=heading.hidden)
            )
        return sorted(found, key=lambda column: column.position)

    def _mapped(self, headings: Sequence[Heading], headers: list[str]) -> Iterator[Column]:
        """The columns that the user's `columns` names."""
        for key, match in self._keys.items():
            given = self.source.columns[key]
            if given is None:
                continue
            places = columns_headed(given, headings)
            if not places and key not in self.source.optional:
                cause = no_such_column(given, headings)
                raise InputError(f"{cause} (`columns` gives it for {match.name})")
            if len(places) > 1 and not all(headings[at].place for at in places):
                letters = [column_letters(at) for at in places]
                line = self.source.line(f"columns.{key}", f"column {letters[0]}")
                cause = f"{shown(given)} heads the columns {some(letters)}"
                raise InputError(f"{cause}; choose one by its letter, as in {line}")
            for at, phrase in places.items():
                if len(given) > 1 and given == column_letters(at) != phrase.text:
                    line = self.source.line(f"columns.{key}", f"column {given}")
                    cause = f"no header is '{given}'; for the column with those letters, add {line}"
                    self.notices.append(doubt(cause))
                heading = headings[at] if len(places) > 1 else headings[at]._replace(place=0)
                column = Column(at, match.name, headers[at], True, mapped=True)
                yield self._completed(
                    self._with_their_unit(column, key, phrase.text), heading, phrase
                )

    def _with_their_unit(self, column: Column, key: str, header: str) -> Column:
        """A mapped column with the unit that its entry in `columns` gives, or else its header."""
        match, given = self._keys[key], self.source.columns[key] or ""
        if self.holds_names(column) or column.name == "date":
            return column
        if not match.exact:  # transit (weeks): LT
            return column._replace(unit=match.unit or "", scale=scale_in(key), stated=True)
        if squeezed(given) != squeezed(header) and split_unit(given)[1]:  # transit: LT (weeks)
            return column._replace(unit=split_unit(given)[1] or "", stated=True)

        column = column._replace(scale=scale_in(header))
        text = in_english(header)
        if _TIME_WORD.fullmatch(text):  # `Weeks` is a unit, but a `Week` of sales may hold dates
            return column if column.name == "time" else column._replace(unit=read_unit(text) or "")
        words, unit = split_unit(text)
        is_understood = unit is not None and (period_in(text) or not mentions_time(words))
        if stem(column.name) in self.timed and not is_understood:
            self.doubt_unit(column, f"the unit in the header '{header}' is not known")
        return column._replace(unit=unit or "")

    def _named_as_ours(
        self, headings: Sequence[Heading], headers: list[str], mapped: list[Column]
    ) -> Iterator[Column]:
        """The other columns whose headers have our names, unless `columns` has settled those."""
        settled = {column.name for column in mapped}
        settled |= {m.name for key, m in self._keys.items() if self.source.columns[key] is None}
        positions = {column.position for column in mapped}
        found = {}
        for at, heading in enumerate(headings):
            named = None if at in positions else self._name_in(heading)
            if named and not settled & {named[0].name, stem(named[0].name)}:
                found[at] = named

        exact = {match.name for match, _ in found.values() if match.exact}
        for at, (match, phrase) in found.items():
            if match.unit is None and match.name in exact:
                continue  # `rate (old)` beside `rate`
            column = Column(at, match.name, headers[at], True, match.unit or "")
            if not match.exact:
                column = column._replace(scale=scale_in(phrase.text))
            if match.unit is None and not self.holds_names(column):
                self.doubt_unit(
                    column, f"the brackets in the header '{headers[at]}' hold no known unit"
                )
            yield self._completed(column, headings[at], phrase)

    def _name_in(self, heading: Heading) -> tuple[Match, Phrase] | None:
        """The longest phrase that names one of our columns, with a known unit if any has one."""
        found = []
        for phrase in heading.phrases():
            if match := self.vocabulary.match(phrase.text):
                found.append((match, phrase))
        return min(found, key=lambda named: named[0].unit is None, default=None)

    def _completed(self, column: Column, heading: Heading, phrase: Phrase) -> Column:
        """The column with the stage that a merged header gives it, and the unit under its name."""
        units = list(filter(None, map(read_unit, phrase.below)))
        words = [part for part in phrase.below if read_unit(part) is None]
        header = heading.parts[heading.main] or heading.text
        if heading.place and not column.name[-1].isdecimal():
            label = words.pop(0) if words else ""
            stage = _STAGE.fullmatch(label)
            number = int(stage[1]) if stage else heading.place
            column = column._replace(name=f"{column.name}_{number}")
            if label and not stage:
                self.notices.append(note(f"'{label}' under '{header}' is read as stage {number}"))
        if not column.stated:
            if units and column.unit in ("", "%"):
                column = column._replace(unit=column.unit + units[0].removeprefix(column.unit))
            if column.scale == 1:
                column = column._replace(scale=scale_in(" ".join(phrase.below)))
            for word in filter(re.compile(r"[^\W\d]").search, words):
                if stem(column.name) in self.timed and mentions_time(word):
                    self.doubt_unit(column, f"'{word}' under '{header}' is no known unit")
                else:
                    self.notices.append(note(f"'{word}' under '{header}' is not used"))
        if column.scale != 1 and not column.stated:
            self.notices.append(note(f"'{header}': its figures are multiplied by {column.scale:g}"))
        return column._replace(parts=heading.parts, hidden=heading.hidden)

    def doubt_unit(self, column: Column, cause: str) -> None:
        """Ask the user for a column's unit."""
        header = column.header or f"column {column_letters(column.position)}"
        as_typed = self.source.line(f"columns.{column.name} (as typed)", header)
        remedy = f"if the figures are right as they stand, add {as_typed}"
        if usual := self.timed.get(stem(column.name)):
            line = self.source.line(f"columns.{column.name} ({usual})", header)
            remedy = f"give the unit, as in {line}, or {remedy}"
        self.notices.append(doubt(f"{cause}; {remedy}"))


def _headers(headings: Sequence[Heading]) -> list[str]:
    """Give each column a name: its cell in the main row, or else all its header cells joined.

    They are joined where the main cell is not enough, as for a month under its year.
    """
    count = Counter(heading.parts[heading.main] for heading in headings)
    found = []
    for heading, following in zip(headings, [*headings[1:], None], strict=True):
        *above, main, below = (*heading.parts, "")[: heading.main + 2]
        spans = following is not None and following.text and not following.parts[following.main]
        has_label = below and (spans or any(map(str.isdecimal, below)))
        is_enough = count[main] == 1 and not has_label and not any(map(_YEAR.fullmatch, above))
        found.append(main if main and is_enough else heading.text)
    return found


def columns_headed(header: str, headings: Sequence[Heading]) -> dict[int, Phrase]:
    """The columns that the user means by a header, by their positions.

    It is looked for as typed, then in any spelling, then without a unit, and then as letters.
    """
    phrases = [
        (at, phrase)
        for at, heading in enumerate(headings)
        for phrase in heading.phrases(anywhere=True)
    ]
    bare, unit = split_unit(header)
    for is_meant in (
        lambda text: text == header,
        lambda text: squeezed(text) == squeezed(header),
        lambda text: squeezed(split_unit(text)[0]) == squeezed(bare if unit else header),
    ):
        if found := {at: phrase for at, phrase in phrases if is_meant(phrase.text)}:
            return found
    letters = _LETTERS.fullmatch(header)
    if not letters or column_position(letters[1]) >= len(headings):
        return {}
    at = column_position(letters[1])
    main, *below = headings[at].parts[headings[at].main :]
    return {at: Phrase(main, list(filter(None, below)))}


def is_letters(header: str) -> bool:
    """Whether the user plainly names a column by its letters, and not by its header."""
    return bool(re.fullmatch("[Cc]olumn [A-Z]{1,3}|[A-Z]{1,2}", header))


def no_such_column(header: str, headings: Sequence[Heading]) -> str:
    """The message for a header that the user names, and the table does not have."""
    named = zip(_headers(headings), headings, strict=True)
    headers = [text for text, heading in named if text and not heading.hidden]
    close = difflib.get_close_matches(header, headers, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"it has {some(headers, 15)}"
    return f"has no column {shown(header)}; {hint}"


def _require_each_once(columns: Sequence[Column], source: Source) -> None:
    first: dict[str, Column] = {}
    for column in columns:
        earlier = first.setdefault(column.name, column)
        if earlier is not column:
            one, other = column_letters(earlier.position), column_letters(column.position)
            raise InputError(
                f"columns {one} ('{earlier.header}') and {other} ('{column.header}') both give "
                f"{column.name}; choose one, as in "
                f"{source.line(f'columns.{column.name}', f'column {one}')}"
            )


def require_columns(columns: Collection[Column], required: Collection[str], naming: Naming) -> None:
    present = {column.name.removesuffix("_1") for column in columns if column.known}
    missing = [name for name in required if name not in present]
    if not missing:
        return
    visible = [column for column in columns if column.header and not column.hidden]
    cause = f"has no column {' or '.join(missing)} among '{some([c.header for c in visible], 15)}'"
    lines = {name: naming.source.line(f"columns.{name}", "its header") for name in missing}
    for column in visible:
        meant = None if column.known else naming.vocabulary.nearest(column.header)
        if meant in lines:
            lines[meant] = naming.source.line(f"columns.{meant}", column.header)
    raise InputError(
        f"{cause}; if it is there under another name, add {' and '.join(lines.values())}"
    )
