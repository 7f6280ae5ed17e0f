"""Decides which rows of a table count: not its totals and notes, and only those that the user's
`where` chooses. A row that may or may not count is a doubt."""

import difflib
from collections.abc import Sequence

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import doubt, note
from serialsim.inputs.values import is_number_text, shown
from serialsim.io.tables.bodies import Body
from serialsim.io.tables.columns import Column, Heading, Naming, columns_headed, no_such_column
from serialsim.io.tables.faults import NoRows, rows_text, some
from serialsim.io.tables.grids import Appearance
from serialsim.io.tables.source import Condition, RowChoice
from serialsim.io.tables.texts import Mask, Texts
from serialsim.io.tables.totals import Labels, rows_without_data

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
    for value in filter(is_number_text, values):
        digits = value.rstrip("0").rstrip(".") if "." in value else value
        pattern = digits.replace("+", r"\+").replace(".", "[.,]")
        found |= cells.matching(pattern + ("0*" if "." in digits else "(?:[.,]0+)?"))
    return found
