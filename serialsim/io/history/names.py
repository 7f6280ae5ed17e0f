"""Gives each part one name, though files spell it in several ways.

A spreadsheet makes 7 of 007, and an ERP system pads it to 18 digits. Names that differ only in
capitals, spaces or leading zeros are joined, where just one name fits. Looser matches are doubts.
"""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping

from serialsim.io.history.findings import Findings
from serialsim.io.history.rows import Rows
from serialsim.io.tables.faults import some

_SCIENTIFIC = r"\d(?:[.,]\d+)?e\+\d\d"
_MOST_DOUBTS = 20


def same_name(name: str) -> str:
    """What the spellings of one name have in common."""
    text = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    text = re.sub(r"^(\d+)\.0$", r"\1", text)  # a whole number that went through a float
    return text.lstrip("0") or text[:1]


def by_spelling(
    names: Iterable[str], common: Callable[[str], str] = same_name
) -> dict[str, list[str]]:
    """The names, grouped by what they have in `common`."""
    groups = defaultdict(list)
    for name in names:
        groups[common(name)].append(name)
    return dict(groups)


def with_listed_names(rows: Rows, listed: Collection[str], findings: Findings) -> Rows:
    """The rows with each part spelt as in `listed`, or else in the longest way that they have."""
    layout = rows.layout
    if layout.location:
        places = rows.table.cells[layout.location]
        spelling = _longest_spellings(places.distinct.to_pylist())
        rows = rows.with_cells(layout.location, places.changed(spelling.__getitem__))
    if not layout.case:
        return rows
    cells = rows.table.cells[layout.case]
    damaged = cells.matching(_SCIENTIFIC)
    if damaged.any():
        names = some(cells.only(damaged).distinct.to_pylist(), 3)
        findings.doubt(
            f"{names} is a long number that a spreadsheet has rounded, so its last digits are "
            "lost. Export the table again, and keep this column as text",
            rows.table.place(layout.case, damaged),
        )
    spelling = spellings_of(cells.distinct.to_pylist(), listed, findings)
    return rows.with_cells(layout.case, cells.changed(spelling.__getitem__))


def spellings_of(names: list[str], listed: Collection[str], findings: Findings) -> dict[str, str]:
    """For each of a table's names, the one that the part goes by."""
    given = findings.options.names
    exact = set(listed)
    alike = by_spelling(listed)
    spelling = _longest_spellings(name for name in names if name not in exact and name not in given)
    ambiguous = {}
    for name in names:
        fitting = alike.get(same_name(name), [])
        if name in given:
            spelling[name] = given[name]
        elif name in exact:
            spelling[name] = name
        elif len(fitting) == 1:
            spelling[name] = fitting[0]
        elif fitting:
            ambiguous[name] = fitting

    joined = [f"'{name}' as '{spelling[name]}'" for name in names if spelling[name] != name]
    if joined:
        findings.note(f"other spellings of a name are joined: {some(joined, 3)}")
    if not findings.accepts("near_names"):
        _doubt_near_names(ambiguous | _near_names(spelling, exact), spelling, findings)
    return spelling


def _longest_spellings(names: Iterable[str]) -> dict[str, str]:
    groups = by_spelling(names).values()
    return {name: max(group, key=len) for group in groups for name in group}


def _near_names(spelling: Mapping[str, str], listed: set[str]) -> dict[str, list[str]]:
    """The unlisted names that resemble listed ones. Without a list, any two that are alike."""
    names = dict.fromkeys(spelling.values())
    longest_first = sorted(listed or names, key=lambda name: (-len(name), name))
    known = by_spelling(longest_first, _loosely_marked) | by_spelling(longest_first, _unmarked)
    # A looser likeness counts only for a listed part that would otherwise have no sales.
    lacking = by_spelling(sorted(listed.difference(names)), _ungarbled)
    near = {}
    for name, spelt in spelling.items():
        if spelt in listed or not spelt:
            continue
        code = spelt.split()[0]  # a description may follow it
        alike = known.get(_loosely_marked(spelt)) or lacking.get(_ungarbled(spelt))
        alike = alike or lacking.get(_ungarbled(code))
        if alike and alike[0] != spelt:
            near[name] = alike
    return near


def _loosely_marked(name: str) -> str:
    """A name without zeros before a number, and with marks only between digits: 1-11 is no 11-1."""
    text = re.sub(r"(?<!\d)0+(?=\d)", "", name.casefold())
    text = re.sub(r"[-–—_./,'\s]+", "-", text)
    return re.sub(r"(?<!\d)-|-(?!\d)", "", text)


def _unmarked(name: str) -> str:
    return _loosely_marked(name).replace("-", "")


def _ungarbled(name: str) -> str:
    """An unmarked name with `?` for its accents, which a wrong encoding would have garbled."""
    if not re.search("[A-Za-z0-9]", name):
        return name
    return re.sub(r"[^\x00-\x7f?]+|\?+", "?", _unmarked(name))


def _doubt_near_names(
    near: Mapping[str, list[str]], spelling: dict[str, str], findings: Findings
) -> None:
    if not near:
        return
    pairs = [f"'{name}' and '{others[0]}'" for name, others in near.items()]
    names = {**findings.options.names, **{name: others[0] for name, others in near.items()}}
    garbled = "" if "".join(pairs).isascii() else " Garbled letters need the file's `encoding`."
    findings.doubt(
        f"some names differ only a little: {some(pairs, _MOST_DOUBTS)}.{garbled} If "
        f"these are the same parts, add {findings.line('names', names)}. If they are not, add "
        f"{findings.accepting('near_names')}"
    )
    spelling.update(names)
