"""Decides which rows of a table count: not its totals and notes, and only those that the user's
`where` chooses.

A row is taken for a total only if its label and its cells agree that it is no data. Where only one
of them says so, or the row is hidden, that is a doubt, and the user decides.
"""

import difflib
import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import doubt, note
from serialsim.inputs.values import is_number_text, shown
from serialsim.io.tables.bodies import Body
from serialsim.io.tables.columns import Column, Heading, Naming, columns_headed, no_such_column
from serialsim.io.tables.faults import NoRows, rows_text, some
from serialsim.io.tables.grids import UNCALCULATED, Appearance
from serialsim.io.tables.notation import CURRENCY
from serialsim.io.tables.source import Condition, RowChoice
from serialsim.io.tables.texts import Mask, Texts

Labels = dict[int, str]  # by the row's position in the body

_WORD = (
    r"(?:(?:grand|overall|sub|sous|zwischen|gesamt|teil|eind)[ -]?)?(?:totals?|sum|summe|gesamt|"
    r"insgesamt|ergebnis|totaal|totale|toplam|somme|summa|suma|razem|итого|всего|[合总小][计計]|Σ)"
)
# Total; Subtotal: pumps; Total for A-100; Total 12 rows
_TOTAL = rf"{_WORD}(?:\s*[:(].*|\s+(?:for\s|rows|records|parts|cases|[0-9]).*)?"
# Pumps Total; Total pumps; and as SAP writes them, Result and **
_GROUP_TOTAL = rf".*[\s(-]{_WORD}\)?:?|{_WORD}[\s-].*|(?:overall )?result|\*+"
_GROUP_WITH_SIZE = r".*\S\s*\((\d{1,6})(?: [a-z]+)?\)"  # Pumps (2)
_GROUP = rf"{_GROUP_WITH_SIZE}|.*\s(?:result|average)|\*+\s.*|.*:|group:.*"
_ENDS_AS_TOTAL = rf"{_TOTAL}|.*\s(?:{_WORD}|result|average)"
_NOTE = (
    r"(?:[#*]+\s|[-=_*`]{3}|\(?[0-9]+ (?:rows?|records?)\b|(?:notes?|source)\s*:|"
    r"(?:exported|generated|printed|created|page|end of)\s).*"
)
_AVERAGE = "average|mean"
_ANY_LABEL = "|".join([_TOTAL, _GROUP_TOTAL, _GROUP, _NOTE, _AVERAGE])

_REACH = 30  # a total may span so many groups, or so many rows of one
_ROUNDING = 1e-3


_MOST_VALUES_COMPARED = 1000


class RowChooser:
    """Chooses among the rows of a body, and says how in the notices of `naming`."""

    def __init__(
        self,
        headings: Sequence[Heading],
        columns: Sequence[Column],
        appearance: Appearance,
        naming: Naming,
    ) -> None:
        self._headings = headings
        self._columns = columns
        self._appearance = appearance
        self._source = naming.source
        self._notices = naming.notices
        self._name_at = next((one.position for one in columns if one.name == "case"), None)

    def position(self, header: str) -> int:
        """The column that the user means by a header, or by our name for it."""
        positions = list(columns_headed(header, self._headings))
        positions += [one.position for one in self._columns if one.known and one.name == header]
        if not positions:
            raise InputError(no_such_column(header, self._headings))
        return positions[0]

    def chosen(self, body: Body) -> Body:
        body = self._without(body, self._banners(body))
        no_data, maybe_totals = rows_without_data(body, self._name_at)
        doubted = body.row_numbers[[at for at in maybe_totals if at not in no_data]].tolist()
        body = self._without(body, no_data)

        for at in map(self.position, self._source.fill_down):
            body.columns[at] = body.columns[at].filled_down()
        for condition in self._source.where:
            body = self._where(body, condition)

        appearance, choices = self._appearance, self._source
        known = {column.position for column in self._columns if column.known}
        hidden = [row + 1 for row in appearance.hidden_rows]
        struck = [row + 1 for row, column in appearance.struck if column in known]
        for numbers, what, key, choice in [
            (doubted, "may be a total of other rows", "total_rows", choices.total_rows),
            (hidden, "hidden or filtered out", "hidden_rows", choices.hidden_rows),
            (struck, "struck through", "hidden_rows", choices.hidden_rows),
        ]:
            body = self._settled(body, np.isin(body.row_numbers, numbers), what, key, choice)
        if not len(body):
            raise NoRows("has no rows that count")
        return body

    def _banners(self, body: Body) -> Labels:
        """The rows that hold only a text merged across several columns, as a group's name does."""
        headed = {column.position for column in self._columns if column.header}
        found = {}
        for (top, left), (_, right) in self._appearance.merged:
            at = int(np.searchsorted(body.row_numbers, top + 1))
            is_wide = sum(left <= position <= right for position in headed) > 1
            if is_wide and at < len(body) and body.row_numbers[at] == top + 1:
                cells = body.row(at)
                if "".join(cells) == cells[left]:
                    found[at] = cells[left]
        return found

    def _without(self, body: Body, labels: Labels) -> Body:
        if not labels:
            return body
        listed = some([f"{body.row_numbers[at]} ({shown(text)})" for at, text in labels.items()])
        self._notices.append(note("taken for a total or a note, and left out", f"row {listed}"))
        return body.only(~np.isin(np.arange(len(body)), list(labels)))

    def _where(self, body: Body, condition: Condition) -> Body:
        at = self.position(condition.column)
        cells, place = body.columns[at], f"column '{condition.column}'"
        is_listed = _is_among(cells, condition.values)
        counts = ~is_listed if condition.negated else is_listed
        others = cells.only(~is_listed).distinct[:_MOST_VALUES_COMPARED].to_pylist()
        if not counts.any():
            found = some([shown(text) for text in cells.distinct[:100].to_pylist()], 10)
            error = NoRows if condition.negated else InputError  # a value may be misspelt
            raise error(f"`where` leaves no row, as its {place} has {found}")
        for value in condition.values:
            if not value[:1].isalpha() or _is_among(cells, [value]).any():
                continue
            spellings = {text.casefold(): text for text in others}
            if close := difflib.get_close_matches(value.casefold(), spellings, 1, cutoff=0.85):
                cause = f"has no {shown(value)}, which `where` names"
                self._notices.append(
                    doubt(f"{cause}; did you mean '{spellings[close[0]]}'?", place)
                )
        if not counts.all():
            told = f"`where` leaves out {np.sum(~counts):,} of {len(body):,} rows"
            if not self._headings[at].hidden:
                left_out = cells.only(~counts).distinct[:_MOST_VALUES_COMPARED].to_pylist()
                told += f", with {some([shown(text) for text in left_out])}"
            self._notices.append(note(told, place))
        return body.only(counts)

    def _settled(
        self, body: Body, rows: Mask, what: str, key: str, choice: RowChoice | None
    ) -> Body:
        """The body with doubtful rows left in or out, as the user has chosen under `key`."""
        if not rows.any():
            return body
        place = rows_text(body.row_numbers[rows].tolist())
        if choice is not None:
            done = "left out" if choice == "skip" else "read"
            self._notices.append(note(f"{done}, as `{key}` says", place))
            return body.only(~rows) if choice == "skip" else body
        if self._name_at is not None:
            place += f" ({some(body.columns[self._name_at].only(rows).distinct.to_pylist())})"
        skip, read = self._source.line(key, "skip"), self._source.line(key, "read")
        self._notices.append(doubt(f"{what}; add {skip} to leave such rows out, or {read}", place))
        return body


def _is_among(cells: Texts, values: Sequence[str]) -> Mask:
    """Which cells hold one of the values. 601.0 is 601, but 0601 may be another code."""
    found = cells.among(values)
    # A # alone is no prefix, but how some systems write a blank.
    if prefixes := [value for value in values if "#" in value and value != "#"]:
        found |= cells.prefixes().among(prefixes)
    for value in filter(is_number_text, values):
        digits = value.rstrip("0").rstrip(".") if "." in value else value
        pattern = digits.replace("+", r"\+").replace(".", "[.,]")
        found |= cells.matching(pattern + ("0*" if "." in digits else "(?:[.,]0+)?"))
    return found


def is_total(name: str) -> bool:
    return _is(_TOTAL, name)


def _is(pattern: str, label: str) -> bool:
    return bool(re.fullmatch(pattern, label, re.IGNORECASE | re.DOTALL))


def rows_without_data(body: Body, name_at: int | None) -> tuple[Labels, Labels]:
    """The rows that are surely totals or notes, and those that are in doubt.

    Each has its label: its cell in the column `name_at`, where rows have names, or its first text.
    """
    rows = _Rows(body, name_at)
    found, suspects = rows.by_label()
    rows.leave_out(found)
    group_sums = rows.group_sums(suspects)
    rows.leave_out(group_sums)
    for find in (lambda: rows.proved_totals(suspects), rows.closing_notes, rows.nameless_sums):
        more = find()
        rows.leave_out(more)
        found |= more

    doubted = group_sums | rows.sum_of_all_others()
    for at, label in suspects.items():
        if at not in found and rows.is_unique(at) and _is(_ENDS_AS_TOTAL, label):
            doubted[at] = label
    return dict(sorted(found.items())), dict(sorted(doubted.items()))


class _Rows:
    """The rows of a body. `is_data` marks those that have not yet been left out."""

    def __init__(self, body: Body, name_at: int | None) -> None:
        self.body = body
        self.name_at = name_at
        self.is_data = np.ones(len(body), bool)
        self.filled = body.count_filled()
        self.names = body.columns[name_at or 0]
        self.has_name = self.names.filled if name_at is not None else ~self.is_data

    def leave_out(self, rows: Labels) -> None:
        self.is_data[list(rows)] = False

    def is_unique(self, at: int) -> bool:
        """Whether no other row has this row's name. A name that many rows share is a part's."""
        return self._rows_with_name[self.names.codes[at]] == 1

    @cached_property
    def _rows_with_name(self) -> NDArray[np.intp]:
        return np.bincount(self.names.codes)

    def by_label(self) -> tuple[Labels, Labels]:
        """The rows that their labels show to be no data, and those whose cells must decide."""
        found, suspects = {}, {}
        for at, label in self._marked_rows():
            is_nearly_empty = 2 * self.filled[at] <= min(len(self.body.columns), 4)
            is_note = _is(_NOTE, label) and is_nearly_empty
            is_group = _is(_GROUP_TOTAL, label) or (_is(_GROUP, label) and self.is_unique(at))
            if is_note or (is_total(label) and not self.has_name[at]):
                found[at] = label
            elif is_total(label) or is_group:
                suspects[at] = label
            elif _is(_AVERAGE, label) and at == len(self.body) - 1:  # higher up, it is a scenario
                found[at] = label
        return found, dict(sorted(suspects.items()))

    def _marked_rows(self) -> Iterator[tuple[int, str]]:
        """The few rows whose labels need a closer look."""
        columns = self.body.columns
        if self.name_at is not None:
            columns = [self.names, *columns]
        unlabelled = np.ones(len(self.body), bool)
        for column in columns:
            for at in np.flatnonzero(unlabelled & column.matching(_ANY_LABEL)):
                yield int(at), column[at]
            unlabelled &= ~column.filled
            if not unlabelled.any():
                return

    def proved_totals(self, suspects: Labels) -> Labels:
        """The suspects that lack cells which the other rows have, or hold those rows' sums."""
        suspects = {at: label for at, label in suspects.items() if self.is_data[at]}
        others = self.is_data.copy()
        others[list(suspects)] = False
        if not suspects or not others.any():
            return {}
        usual = [column for column in self.body.columns if column.filled[others].mean() > 0.5]
        gaps = sum(column.among(["", UNCALCULATED]).astype(np.int16) for column in usual)
        gaps = np.broadcast_to(gaps, len(self.body))
        found = {}
        for at, label in suspects.items():
            # A name such as `Pumps Total` needs more proof than `Total`.
            lacks_most = 2 * gaps[at] > len(usual) and not _is(_GROUP_WITH_SIZE, label)
            if gaps[at] and (is_total(label) or self.filled[at] == 1 or lacks_most):
                found[at] = label
        if len(found) < len(suspects):
            found |= self._sums(suspects, others, found)
        return found

    def _sums(self, suspects: Labels, others: Mask, proved: Labels) -> Labels:
        """The suspects whose figures are mostly the sums of a run of rows above or below them."""
        figures = self._figures(others)
        running = np.vstack([np.zeros(figures.shape[1]), figures[others].cumsum(axis=0)])
        edges = np.cumsum(others)[list(suspects)]  # the other rows above each; groups end there
        found, groups_of_one = {}, {}
        for order, (at, label) in enumerate(suspects.items()):
            here = edges[order]
            size = re.fullmatch(_GROUP_WITH_SIZE, label, re.IGNORECASE)
            if size and not is_total(label):
                ends = np.array([here - int(size[1]), here + int(size[1])])
            else:
                groups = edges[max(order - _REACH, 0) : order + _REACH]
                runs = np.arange(here - _REACH, here - 1)
                ends = np.concatenate([[0, len(running) - 1], groups, runs])
            if at not in proved and _sums_a_run(figures[at], running, here, ends):
                if size and int(size[1]) == 1:
                    groups_of_one[at] = label
                else:
                    found[at] = label
        # `Seals (1)` only repeats its neighbour, so it takes a larger group to show what it is.
        if any(_is(_GROUP_WITH_SIZE, label) for label in (found | proved).values()):
            found |= groups_of_one
        # Among the many order lines of `Brand Total`, some are sums by chance.
        parts = {label for at, label in suspects.items() if at not in found and at not in proved}
        return {at: label for at, label in found.items() if is_total(label) or label not in parts}

    def closing_notes(self) -> Labels:
        """The lone phrases and nameless scraps that stand after an empty row at the table's end."""
        rows = np.flatnonzero(self.is_data)
        start = len(rows)
        while start and self._is_scrap(rows[start - 1], usual=self.filled[rows[0]]):
            start -= 1
        if start == 0:
            return {}
        numbers = self.body.row_numbers
        for first in range(start, len(rows)):
            if numbers[rows[first]] > numbers[rows[first - 1]] + 1:
                return {int(at): next(filter(None, self.body.row(at))) for at in rows[first:]}
        return {}

    def _is_scrap(self, at: int, usual: int) -> bool:
        if self.name_at is not None and not self.has_name[at] and 2 * self.filled[at] < usual:
            return True
        if self.filled[at] > 1:
            return False
        text = max(self.body.row(at))
        return " " in text and not text[0].isdigit() and text[0] not in "[{"

    def nameless_sums(self) -> Labels:
        """The last row, if it alone starts with a blank, and holds nothing but sums."""
        rows = np.flatnonzero(self.is_data)
        starts_filled = self.body.columns[0].filled[rows]
        if len(rows) < 3 or starts_filled[-1] or not starts_filled[:-1].all():
            return {}
        for column in self.body.columns:
            if column[rows[-1]]:
                figures = _rough_figures(column)[rows]
                if not math.isclose(figures[-1], figures[:-1].sum(), rel_tol=_ROUNDING):
                    return {}
        return {int(rows[-1]): "the sums of the rows above"}

    def sum_of_all_others(self) -> Labels:
        """The row, under any name, whose figures are mostly the sums of all the other rows."""
        rows = np.flatnonzero(self.is_data)
        is_named_once = self.has_name[rows] & (self._rows_with_name[self.names.codes[rows]] == 1)
        # Among rows that share their names, such as order lines, a total stands at one end.
        if len(rows) < 3 or not (is_named_once[0] or is_named_once[-1]):
            return {}
        figures = self._figures(self.is_data)[rows]
        totals = figures.sum(axis=0)
        # A figure that only one other row has is no sum, but a repeat.
        has_terms = np.count_nonzero(figures, axis=0) > 2
        is_sum = np.isclose(2 * figures, totals, rtol=_ROUNDING / 2, atol=0) & has_terms
        for at in np.flatnonzero(is_sum.any(axis=1) & is_named_once):
            sums, given = is_sum[at].sum(), np.count_nonzero(figures[at])
            cells = self.body.row(rows[at])
            if len(rows) == 3:
                is_proved = sums == given >= 3
            elif sums == 1:
                is_proved = given == 1 and len(rows) > 4 and at in (0, len(rows) - 1)
            else:
                is_proved = 2 * sums >= given and (sums > 2 or sums == given or "0" not in cells)
            if is_proved:
                return {int(rows[at]): self.names[rows[at]]}
        return {}

    def group_sums(self, suspects: Labels) -> Labels:
        """The rows that sum up a pivot table's groups, each above its group or each below."""
        others = self.is_data.copy()
        others[list(suspects)] = False
        names = self.names.codes[others & self.has_name]
        if len(names) < 3 or np.bincount(names).max() > 1:
            return {}
        figures = self._figures(others)
        for rows in (np.flatnonzero(others), np.flatnonzero(others)[::-1]):
            for sums, columns in Counter(map(_sums_before_terms, figures[rows].T)).items():
                if len(sums) > 1 and columns >= max(2, len(self.body.columns) / 3):
                    return {int(rows[at]): self.names[rows[at]] for at in sums}
        return {}

    def _figures(self, rows: Mask) -> NDArray[np.float64]:
        """By row and column, for the columns that have only numbers and blanks in these rows."""
        first = int(np.argmax(rows))
        found = [np.zeros(len(self.body))]
        for at, column in enumerate(self.body.columns):
            if at != self.name_at and not math.isnan(_rough_figure(column[first])):
                figures = _rough_figures(column)
                if not np.isnan(figures[rows]).any():
                    found.append(figures)
        return np.column_stack(found)


def _sums_a_run(
    own: NDArray[np.float64], running: NDArray[np.float64], here: int, ends: NDArray[np.intp]
) -> bool:
    """Whether half of a row's figures are the sums of the rows from `here` to one of the `ends`.

    `running` has the columns' running sums.
    """
    ends = ends[(ends >= 0) & (ends < len(running)) & (ends != here)]
    given = np.isfinite(own) & (own != 0)
    sums = np.abs(running[ends] - running[here])
    hits = np.isclose(sums[:, given], np.abs(own[given]), rtol=_ROUNDING, atol=0).sum(axis=1)
    # A group of one row repeats it, and so may its neighbour in a few figures.
    enough = np.where(np.abs(ends - here) == 1, given.sum(), given.sum() / 2)
    return bool(given.any() and (hits >= enough).any())


def _sums_before_terms(figures: NDArray[np.float64]) -> tuple[int, ...]:
    """The positions of the sums, if the column is all sums that are followed by their terms."""
    heads: list[int] = []
    terms, total, left = 0, 0.0, 0.0
    for at, figure in enumerate(figures):
        only_repeats = len(heads) >= max(terms, _REACH)
        if figure < 0 or left < 0 or only_repeats:
            return ()
        if figure and left:
            terms += 1
            left -= figure
            if abs(left) <= _ROUNDING * total:
                left = 0.0
        elif figure:
            heads.append(at)
            total = left = figure
    if left or terms <= len(heads):
        return ()
    return tuple(heads)


def _rough_figures(column: Texts) -> NDArray[np.float64]:
    return np.array(list(map(_rough_figure, column.distinct.to_pylist())))[column.codes]


def _rough_figure(cell: str) -> float:
    """A cell as a number, with its last point or comma as the decimal mark. Words are NaN."""
    if cell.isascii() and cell.isdecimal() and len(cell) < 100:
        return float(cell)
    digits = "".join(CURRENCY.sub("", cell).split()).replace(",", ".")
    try:
        figure = float(digits.replace(".", "", digits.count(".") - 1) or 0)
    except ValueError:
        return math.nan
    return figure if math.isfinite(figure) else math.nan
