"""Finds the rows that an export lists, though they should not count: old parts, closed orders."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from serialsim.inputs.notices import Notice, doubt
from serialsim.io.experiment.usual_headers import is_like
from serialsim.io.tables.faults import some
from serialsim.io.tables.table import Table

_STATUS_HEADER = (
    "(?:item|part|material|product|article|artikel|purchasing|order|po|line|bestell)?"
    "(?:status|statut|estado|lifecycle(?:status)?)(?:code)?"
)
_NO = "no?|false|0|nein|non|nee|falsch|faux|falso"
_YES = "y|yes|true|1|x|ja?|oui|s[ií]|wahr|vrai|all|purchasing"
_MOST_STATUSES = 15


class Statuses(NamedTuple):
    """The words for rows that are `live` or `dead`, and what becomes of the dead if they stay."""

    live: str
    dead: str
    outcome: str


OF_PARTS = Statuses(
    "(?:is)?(?:active|enabled)|live|current|new|ok|normal|released|stock(?:ed)?|aktiv|frei|actif|"
    "activo|actief|(?:in|low|out of) stock",
    "(?:is)?(?:obsolete|discontinued|blocked|inactive)|disabled|archived|deleted|superseded|eol|"
    "end.?of.?life|phased?.?out|run.?out|do.?not.?(?:re)?(?:order|buy)|non.?stock|gesperrt|"
    "inaktiv|auslauf(?:artikel)?|obsolète|inactif|bloqu[ée]|arrêté|obsoleto|inactivo|bloqueado|"
    "descatalogado|inactief|geblokkeerd|vervallen|uitlopend",
    "would be planned and ordered like the others",
)
OF_ORDERS = Statuses(
    "open|ordered|confirmed|approved|released|sent|issued|shipped|in transit|overdue|late|"
    "part(?:ly|ial|ially)?(?: received| delivered)?|offen|bestellt|bestätigt|ouverte?|en cours|"
    "abiert[oa]|besteld",
    "cancell?ed|closed|(?:fully )?(?:received|delivered)|completed?|void(?:ed)?|deleted|draft|"
    "rejected|storniert|erledigt|geliefert|annul[ée]e?|sold[ée]e?|livrée?|cancelad[oa]|cerrad[oa]|"
    "recibid[oa]|geannuleerd|gesloten|ontvangen",
    "would count as open",
)


def status_doubts(table: Table, statuses: Statuses) -> Iterator[Notice]:
    for column in table.extra:
        cells, header = table.cells[column], table.header(column)
        is_dead = cells.matching(statuses.dead)
        is_yes_or_no = cells.matching(f"|{_YES}|{_NO}").all()
        if is_yes_or_no and is_like(header, statuses.dead):
            is_dead = cells.matching(_YES)
        elif is_yes_or_no and is_like(header, statuses.live):
            is_dead = cells.matching(_NO)
        elif is_like(header, _STATUS_HEADER) and 1 < len(cells.distinct) <= _MOST_STATUSES:
            is_dead = cells.filled & ~cells.matching(statuses.live)
        if column in table.chosen_by or not is_dead.any():
            continue
        words = cells.only(is_dead).distinct.to_pylist()
        every = [text or None for text in cells.distinct.to_pylist()]
        told = f"rows with {some(list(map(repr, words)))} {statuses.outcome}; "
        if is_dead.all() and not re.fullmatch(statuses.dead, words[0], re.IGNORECASE):
            told += "say which count, as in "  # bare codes, any of which may be the live one
            told += table.source.line(f"where.{header}", every)
        else:
            told += f"add {table.source.line(f'where.{header}', {'not': words})} to leave them out"
            if len(every) <= _MOST_STATUSES:
                told += f", or {table.source.line(f'where.{header}', every)} to keep them"
        yield doubt(told, *table.place(column, is_dead))
