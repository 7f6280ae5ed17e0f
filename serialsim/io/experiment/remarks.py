"""What is noted about an experiment once its cases are made: warnings, units and the currency."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

from serialsim.inputs.errors import InputError
from serialsim.inputs.units import unit_name
from serialsim.io.experiment.case_fields import CLASS_FIELDS, ways_to_give
from serialsim.io.experiment.column_names import parameter_notices
from serialsim.io.history.old_tables import Table
from serialsim.io.tables.currencies import CURRENCY, agree, mixture, signs_in
from serialsim.io.tables.faults import some
from serialsim.io.tables.header_units import in_english, read_unit
from serialsim.io.tables.headers import squeezed, stem
from serialsim.model.fields import FIELDS, KEPT
from serialsim.model.target import Target
from serialsim.planning.cases import Case
from serialsim.planning.settings import Settings

_CURRENCY_HEADER = re.compile("(?i)currency|ccy|währung|devise|moneda|valuta")
_PRICE_UNIT = re.compile("priceunit|priceper|preiseinheit|peinh")
_UNIT = re.compile(r"[0-9]\s*(?:/|per |an? )?\s*([a-z]+)", re.IGNORECASE)


def notices_on(cases: Sequence[Case], settings: Settings) -> Iterator[str]:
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


def notices_on_table(
    table: Table, cases: Sequence[Case], varied: Collection[str], currency: str | None
) -> Iterator[str]:
    """`varied` are the keys of the grid."""
    given = {stem(name) for name in table.columns if name not in table.extra}
    if "on_hand" not in given and given & {"on_order", "owed"}:
        yield f"{table.path}: has no column on_hand, so nothing says what to order now"
    for key in varied:
        for name in given.intersection(ways_to_give(key)):
            yield f"{table.path}: its {name} is not used, as the grid's {key} takes its place"
    if table.extra:
        yield from _column_notices(table, currency)
        kinds = {repr([case.fields.get(name) for name in CLASS_FIELDS]): case for case in cases}
        classes = (given for case in kinds.values() for given in case.chain.subclasses)
        yield from parameter_notices(table, classes)


def _column_notices(table: Table, currency: str | None) -> Iterator[str]:
    """An export may give each row's currency or unit in a column of its own."""
    for column in table.extra:
        texts = set(table.texts(column)) - {""}
        unused = f"{table.path}: the column '{column}' is not used"
        if _CURRENCY_HEADER.search(column) or all(map(CURRENCY.fullmatch, texts)):
            if not agree(signs := signs_in(" ".join([*texts, currency or ""]))):
                yield f"{unused}, but {mixture(signs)}"
        elif all(len(text) > 1 and (read_unit(in_english(text)) or "").isalpha() for text in texts):
            yield f"{unused}, though it names units of time; write each unit in its figure's cell"
        elif _PRICE_UNIT.fullmatch(squeezed(column)) and texts != {"1"}:
            yield f"{unused}; if a price is for so many units, divide it by that"


def typed_units(case: Case) -> dict[str, str]:
    """The time unit in which each field was typed, if it was typed with one."""
    found = {}
    for name in (name for name in KEPT if FIELDS[name].unit):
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
