"""What is noted about an experiment once its cases are made: warnings, units and the currency."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

from serialsim.experiment.description import Case
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.model.fields import KEPT
from serialsim.model.target import Target
from serialsim.tables.currencies import agree, mixture, signs_in
from serialsim.tables.faults import some
from serialsim.tables.table import Table

from .case_fields import CLASS_FIELDS, PER_TIME, TIMES
from .column_names import parameter_notices
from .settings import Settings
from .table_cases import CaseTable

_UNIT = re.compile(r"[0-9]\s*(?:/|per |an? )?\s*([a-z]+)", re.IGNORECASE)


def notices_on(cases: Sequence[Case], settings: Settings, table: CaseTable | None) -> Iterator[str]:
    targets = [case.target for case in cases if case.target]
    if (overall := settings.overall) and not overall.is_budget:
        targets.append(Target(overall.kind, overall.limit))
    if frontier := settings.frontier:  # a wide range of levels is deliberate
        levels = [Target(frontier.measure, level) for level in frontier.levels]
        if all(level.caveat for level in levels):
            targets += levels
    if caveat := next((target.caveat for target in targets if target.caveat), None):
        yield caveat
    if short := [case.name for case in cases if case.position and min(case.position.on_hand) < 0]:
        yield f"an on_hand below 0 counts as units owed ({len(short):,} in all: {some(short)})"
    if table:
        yield from _currency_notices(table.table)
        if "on_hand" not in table.columns and table.columns.keys() & {"on_order", "owed"}:
            yield f"{table.path}: has no column on_hand, so nothing says what to order now"
    if table and table.extra:
        kinds = {repr([case.fields.get(name) for name in CLASS_FIELDS]): case for case in cases}
        classes = (given for case in kinds.values() for given in case.chain.subclasses)
        yield from parameter_notices(table.table, classes)


def _currency_notices(table: Table) -> Iterator[str]:
    for column in table.extra:
        if re.search(r"(?i)currency|ccy|währung|devise|moneda|valuta", column):
            signs = {sign for text in set(table.texts(column)) for sign in signs_in(text)}
            if not agree(signs):
                yield f"{table.path}: the column '{column}' is not used, but {mixture(signs)}"


def typed_units(case: Case) -> dict[str, str]:
    """The time unit in which each field was typed, if it was typed with one."""
    found = {}
    for name in (name for name in KEPT if name in (*TIMES, *PER_TIME)):
        typed = _UNIT.search(str(case.fields.get(name)))
        with suppress(InputError):
            # A time such as 36:00:00 has become seconds on its way here.
            if typed and (unit := unit_name(typed[1])) != "second":
                found[name] = unit
    return found


def currency_of(typed: str | None, tables: Sequence[Table]) -> str | None:
    """That of the experiment file, or else the one that its tables show. All must agree."""
    shown = {table.path.name: table.currency for table in tables if table.currency}
    named = {"the experiment file": typed, **shown} if typed else shown
    if not agree(sign for currency in named.values() for sign in signs_in(currency)):
        told = " and ".join(f"{where} has {currency}" for where, currency in named.items())
        raise InputError(f"{told}; convert to one currency")
    return next(iter(named.values()), None)
