"""Looks for an unused column that would change the figures: a status, a type or a unit.

Adding up cancelled lines, receipts and forecasts, or pieces and dozens, would give a wrong plan, so
the user is asked. Such a column is known by its header or by its words. Bare codes could mean
anything, so they are asked about too, unless the header says that they only describe the sale.
"""

import dataclasses
import re
from collections.abc import Mapping

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.io.history.by_period import are_totals
from serialsim.io.history.findings import Findings
from serialsim.io.history.layout import Layout, column_headed, holds_numbers, is_headed
from serialsim.io.history.rows import Rows, filled_by_line
from serialsim.io.tables.faults import some
from serialsim.io.tables.notation import CURRENCY, agree, signs_in
from serialsim.io.tables.table import Table
from serialsim.io.tables.texts import Mask, Positions, Texts
from serialsim.model.distribution import Floats

_FEW_VALUES = 15
_FEW_CODES = 8
_MOST_KINDS = 60  # under a header that says so: a ledger has dozens of movement types

# Headers, without spaces or capitals. `Order type` tells kinds of row, unlike `Customer type`.
_OF_SOMETHING_ELSE = (
    "customer|client|account|store|shop|channel|product|item|part|material|article|stock|price|tax"
)
_KIND_HEADER = (
    rf"(?!{_OF_SOMETHING_ELSE}|pay|card|ship|deliv|fulfil|pack|unit).*(?:type?|kind)|"
    rf"(?!{_OF_SOMETHING_ELSE}).*status(?:code|text|name)?|itemstatus|"
    "(?:order|line|doc|document|invoice)state|"
    "stat|sts|stage|outcome|action|fulfill?ment|orderclass|reason(?:code)?|valid|active|"
    # in other languages
    "(?:statut|[ée]tat|estado|stato|situa|tipo|soort|rodzaj|статус|тип).*|.*(?:状态|类型|区分)|"
    # in a stock ledger
    "movement(?:code)?|mvt|bwart|(?:.*(?:bewegungs|beleg|auftrags))?art|vorgang|grund|direction|inout|"
    "debitcredit.*|"
    # in a planning system, or an unpivoted table
    "scenario|version|measures?|metric|keyfigure|datafield|series|values|attribute|variable"
)
# Where a sale was made, to whom and by whom. A part's sales may be split by these.
_PLACE_HEADER = (
    ".*(?:store|shop|branch|outlet|office|warehouse|depot|site|plant|location|region|country|"
    "market|city|zone|area|territor|state|province|channel|filiale|lager|werk|land|pays|magasin|"
    "cust|client|account|dealer|buyer|segment|company|division|depart|cent(?:er|re)|kunde|"
    "person|seller|agent|clerk|cashier|operator|employee|user|manager|team|vend|supplier).*|"
    "(?:.*by|.*rep|soldto|shipto|org|wh|whs|dc|hub|loc|bin|till|dept|route)(?:no|id|code)?"
)
# When, how and for how much a sale was made, and of what. Codes under these tell no status.
_DESCRIBING_HEADER = (
    ".*(?:year|quarter|month|week|day|hour|time|period|shift|season|jahr|monat|woche|"
    "ship|carrier|priorit|term|pay|promo|campaign|gender|"
    "price|preis|prix|cost|amount|total|value|sales|revenue|margin|disc|rabatt|tax|currency|"
    "colou?r|size|weight|brand|categor|group|rating|stock|line|position|qty|quantit|units|menge).*|"
    "(?:lot|batch|pos|item|order|invoice|vat|mwst|ccy|qtr|wk|kw|dow)(?:no|nr|number|id|code)?"
)
_FLAG_HEADER = (
    r".*(?:cancel|void|storn|delet|reject).*|"
    r"(?:is)?(?:return|refund|test|creditnote)(?:ed|flag|reason|order)?"
)
_YES_OR_NO = "|y|n|yes|no|true|false|1"  # which may answer any question
# Such as RE, 601 or +. A column with a 0 more likely holds amounts.
_CODE = r"|(?-i:\p{Lu}{1,4})|[1-9]\d{0,2}|[-+]"

# Cells, in lower case, that say that a row is no sale.
_NO_SALE = (
    r"cancel\w*|void\w*|storn\w*|annul\w*|delet\w*|reject\w*|fail\w*|draft|quot(?:e|ation)|"
    r"refund\w*|return\w*|retour\w*|rma|credit (?:memo|note)|gutschrift|"
    r"restocked|not (?:delivered|shipped)|(?:partners )?vendors|"
    r"forecast\w*|fcst|plan|planned|budget|target|prognose"
)
# These mean other things too, as in `Bank transfer`, so they count only among kinds of row.
_NO_SALE_BY_KIND = (
    r"receipts?|purchase\w*|transfer\w*|adjust\w*|scrap\w*|credit|count|opening|^in$|"
    r"replenish\w*"
)
# A wide table may have a row of each of these for a part.
_OTHER_MEASURE = r"revenue|amount|value|price|cost|margin|stock|inventory|on hand|receipts?"
# Words that may stand beside any of those.
_FILLER = (
    r"order|orders|line|total|sales|goods|customer|partially|fully|by|the|units|qty|"
    r"to|from|vendor|supplier|stock"
)
# Cells that say that a row is a sale. 601 and 261 are SAP's issues to customers and to production.
_SALE = re.compile(
    r"(?:(?:sales?|customer|total|partially|partly|fully|cash|goods) )*"
    r"(?:sales?|sold|orders?|ordered|invoices?|invoiced|billed|paid|shipped|shipment|delivered|"
    r"delivery|dispatched|fulfill?ed|completed?|closed|done|posted|confirmed|issues?|issued|ok|"
    r"actuals?|units|qty|quantity|demand|sales receipt|out|outbound|rechnung|geliefert|verkauf|"
    r"usage|retail|wholesale|web|online|phone|standard|rush|601|261)"
)
_NOT_SET = ("", "0", "0.0", "0.00", "no", "n", "false", "nein", "-")

# Units: the headers of their names and their sizes, and the names of single pieces and of packs.
_UNIT_HEADER = (
    r"(?:sales|order|selling|qty|quantity)?(?:units?(?:of.*|name)?|uom.*|um)|.*einheit|me|"
    r"vrkme|meins|unit[éeàa]|unidade?|eenheid|packaging"
)
_FACTOR_HEADER = (
    r".*(?:factor|faktor|conversion|multiplier).*|(?:pack|case|box|carton)(?:size|qty)|pack|"
    r"(?:units|qty|pcs|pieces)per.*|inhalt"
)
_PRICE_UNIT_HEADER = "priceunit|priceper|per|preiseinheit"
_PIECE = r"|(?:ea|each|pc|pce|piece|unit|no|nr|item|st|stk|stück|stuk|pièce|single)\(?s?\)?\.?"
_PACK = (
    r"(?:dozen|doz|dz|pair|pr|box|boxe|bx|case|cs|pack|pk|carton|ctn|pallet|pal|set|roll|bag)s?\b.*"
    r"|\d+[- ]?(?:pack|pk)"
)
_KNOWN_SIZES = {"dozen": 12, "doz": 12, "dz": 12, "douzaine": 12, "pair": 2, "pr": 2, "gross": 144}
_UNKNOWN_SIZE = "how many"


def without_doubtful_kinds(rows: Rows, findings: Findings) -> Rows:
    """Raise a doubt for each column of statuses, and keep the rows that its first line would."""
    if rows.times is None and len(rows.keys) == len(rows):
        return rows  # with one row for each part, no row can be a second kind
    for column in rows.layout.unused(rows.table):
        is_a_unit = _names_units(rows, column) or is_headed(rows.table, column, _FACTOR_HEADER)
        if is_a_unit or findings.accepts(rows.table.header(column)):
            continue
        if is_headed(rows.table, column, _FLAG_HEADER):
            rows = rows.only(_unflagged(rows, column, findings))
            continue
        is_a_kind = is_headed(rows.table, column, _KIND_HEADER)
        if is_a_kind:
            rows = _with_each_line_marked(rows, column, findings)
        if len(rows.table.cells[column].distinct) <= (_MOST_KINDS if is_a_kind else _FEW_VALUES):
            rows = rows.only(_of_selling_kinds(rows, column, findings))
    return rows


def _varies_within_a_part(rows: Rows, codes: Positions, among: Mask) -> bool:
    """Whether any part has two of these codes at one location, among the rows that are marked."""
    keys, own = rows.key_codes[among], codes[among]
    one_of_each_key = np.zeros(len(rows.keys), own.dtype)
    one_of_each_key[keys] = own
    return bool((one_of_each_key[keys] != own).any())


def _with_each_line_marked(rows: Rows, column: str, findings: Findings) -> Rows:
    """Some shops write an order's status on its first line only."""
    cells = rows.table.cells[column]
    if rows.times is None or cells.filled.all() or not cells.filled[0]:
        return rows
    goes_on = np.diff(rows.times.values, prepend=np.nan) == 0
    kinds = filter(None, cells.distinct.to_pylist())
    if not (cells.filled | goes_on).all() or all(map(_is_sale, kinds)):
        return rows
    table, filling = filled_by_line(rows.table, column, findings)
    findings.doubt(
        f"is blank after the first line of an order. If it holds for them all, add {filling}. If "
        f"all rows count, add {findings.accepting(table.header(column))}",
        table.place(column),
    )
    return dataclasses.replace(rows, table=table)


def _unflagged(rows: Rows, column: str, findings: Findings) -> Mask:
    """The rows for which a column such as `Cancelled at` is not set."""
    cells, header = rows.table.cells[column], rows.table.header(column)
    is_clear = cells.among(_NOT_SET)
    flagged = ~is_clear & (rows.totals > 0)
    if not (flagged.any() and is_clear.any()):
        return np.ones(len(rows), bool)
    unset = [text or None for text in cells.only(is_clear).distinct.to_pylist()]
    findings.doubt(
        f"is set for {flagged.sum():,} rows, which may be no sales. To leave them out, add "
        f"{findings.line(f'where.{header}', unset)}. If they count, add "
        f"{findings.accepting(header)}",
        rows.table.place(column),
    )
    return is_clear


def _of_selling_kinds(rows: Rows, column: str, findings: Findings) -> Mask:
    """The rows whose value in a column of few values may well mean a sale."""
    cells, header = rows.table.cells[column], rows.table.header(column)
    every_row = np.ones(len(rows), bool)
    would_count = rows.totals > 0
    counts = np.bincount(cells.codes[would_count], minlength=len(cells.distinct))
    kinds = [
        cells.distinct[code].as_py() for code in np.argsort(-counts, kind="stable") if counts[code]
    ]
    if len(kinds) < 2 or all(_is_sale(text) for text in kinds if text):
        return every_row

    sales = [text for text in kinds if _is_sale(text)]
    movements = [text for text in kinds if re.fullmatch(_NO_SALE_BY_KIND, _gist(text))]
    is_a_kind = is_headed(rows.table, column, _KIND_HEADER)
    if not is_a_kind and not is_headed(rows.table, column, _PLACE_HEADER):
        is_a_kind = bool(sales and movements) or _holds_codes(rows, column)
        is_a_kind = is_a_kind or _splits_totals(rows, column, findings)
    varies = _varies_within_a_part(rows, cells.codes, would_count)
    others = [text for text in kinds if _is_no_sale(text, is_a_kind, is_wide=rows.times is None)]
    if not varies and not (is_a_kind and others and rows.times):
        return every_row
    condition: object
    # Most statuses are stages of a sale, but most of a ledger's movements are none.
    if others and others != kinds and not (is_a_kind and sales and movements):
        keep, condition = ~cells.among(others), {"not": others}
    elif is_a_kind and sales != kinds:
        sales = sales or kinds[:1]
        keep, condition = cells.among(sales), [text or None for text in sales]
    else:
        return every_row
    findings.doubt(
        f"has {some([repr(text) for text in kinds], _FEW_VALUES)}, so some rows may be no sales. "
        f"Say which count, as in {findings.line(f'where.{header}', condition)}. If all do, add "
        f"{findings.accepting(header)}",
        rows.table.place(column),
    )
    return keep


def _holds_codes(rows: Rows, column: str) -> bool:
    """Whether a column has a few bare codes, under a header that does not explain them."""
    cells = rows.table.cells[column]
    if is_headed(rows.table, column, _DESCRIBING_HEADER) or cells.matching(_YES_OR_NO).all():
        return False
    are_few = len(cells.distinct) <= min(_FEW_CODES, len(rows) / 3)
    return are_few and bool(cells.matching(_CODE).all())


def _splits_totals(rows: Rows, column: str, findings: Findings) -> bool:
    """Whether this column alone gives a part several totals for one period."""
    if not are_totals(rows, findings.options.period):
        return False
    return rows.has_one_for_each_time(column) and not rows.has_one_for_each_time()


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _gist(text: str) -> str:
    """A cell without its filler words: `receipt`, for `Goods receipt from supplier`."""
    return " ".join(word for word in _plain(text).split() if not re.fullmatch(_FILLER, word))


def _is_sale(text: str) -> bool:
    if re.search("vendor|supplier", text.casefold()):  # their invoices are purchases
        return False
    return bool(_SALE.fullmatch(_plain(text)) or _SALE.fullmatch(_gist(text)))


def _is_no_sale(text: str, is_a_kind: bool, is_wide: bool) -> bool:
    """Under any other header, a cell must say nothing else: `Plan B Ltd` is a customer."""
    if _is_sale(text):
        return False
    pattern = f"{_NO_SALE}|{_OTHER_MEASURE}" if is_wide else _NO_SALE
    if is_a_kind:
        return bool(re.search(rf"\b(?:{pattern}|{_NO_SALE_BY_KIND})\b", _plain(text)))
    return bool(re.fullmatch(pattern, _gist(text) or _plain(text)))


def in_one_unit(rows: Rows, findings: Findings) -> Rows:
    """Apply the user's `unit_factor`, and raise a doubt if a part's units still differ."""
    table, given = rows.table, findings.options.unit_factor
    if isinstance(given, str):
        return rows.multiplied(_factors_in(rows, _column(rows, given), findings))

    sizes = {_column(rows, header): sizes for header, sizes in (given or {}).items()}
    unused = rows.layout.unused(table)
    columns = {name: table.cells[name] for name in unused if _names_units(rows, name)}
    columns |= {name: table.cells[name] for name in sizes}
    if rows.unit_words is not None and rows.layout.quantity:
        columns[rows.layout.quantity] = rows.unit_words
    factors = [name for name in unused if _holds_factors(rows, name)]
    if factors and not sizes and not findings.accepts(table.header(factors[0])):
        header = table.header(factors[0])
        findings.doubt(
            "differs between the lines of one part. If it says how many units each of the "
            f"quantity is, add {findings.line('unit_factor', header)}. If not, add "
            f"{findings.accepting(header)}",
            table.place(factors[0]),
        )
        return rows
    for column, words in columns.items():
        rows = _converted(rows, column, words, sizes.get(column, {}), findings)
    return rows


def _column(rows: Rows, header: str) -> str:
    column = column_headed(rows.table, header)
    if column is None:
        raise InputError(f"{rows.table.name} has no column '{header}'", ("unit_factor",))
    rows.layout.others.add(column)
    return column


def _factors_in(rows: Rows, column: str, findings: Findings) -> Floats:
    """A column's factors, where a blank is 1."""
    factors = np.nan_to_num(rows.table.numbers(column), nan=1)
    if (factors <= 0).any():
        raise findings.mistake("must be above 0", rows.table.place(column, factors <= 0))
    return factors


def _names_units(rows: Rows, column: str) -> bool:
    cells = rows.table.cells[column]
    if len(cells.distinct) > _FEW_VALUES or holds_numbers(rows.table, column):
        return False
    are_units = cells.matching(f"{_PIECE}|{_PACK}").all()
    return bool(are_units) or is_headed(rows.table, column, _UNIT_HEADER)


def _holds_factors(rows: Rows, column: str) -> bool:
    if not is_headed(rows.table, column, _FACTOR_HEADER) or not holds_numbers(rows.table, column):
        return False
    return _varies_within_a_part(rows, rows.table.cells[column].codes, rows.totals != 0)


def _converted(
    rows: Rows, column: str, words: Texts, sizes: Mapping[str, float], findings: Findings
) -> Rows:
    """Multiply the lines whose units have `sizes`. Any other unit must be a part's only one."""
    sizes_by_word = {word.casefold(): size for word, size in sizes.items()}
    names = words.distinct.to_pylist()
    factors = np.array([sizes_by_word.get(name.casefold(), 1.0) for name in names])[words.codes]

    def unit(word: str) -> str:
        is_settled = word.casefold() in sizes_by_word or re.fullmatch(_PIECE, word.casefold())
        return "" if is_settled else word.casefold().removesuffix("s")

    header = rows.table.header(column)
    packs = [name for name in names if unit(name)]
    needs_a_look = bool(packs) and not findings.accepts(header)
    if needs_a_look and _varies_within_a_part(rows, words.changed(unit).codes, rows.totals != 0):
        suggested = {**sizes, **{name: _likely_size(name) for name in packs}}
        findings.doubt(
            f"has {some(list(map(repr, names)), _FEW_VALUES)}, and some parts are sold in "
            f"more than one. Say how many units each is, as in "
            f"{findings.line(f'unit_factor.{header}', suggested)}. "
            f"If the quantities are all in one unit already, add {findings.accepting(header)}",
            rows.table.place(column),
        )
    elif needs_a_look:
        findings.note(f"each part is counted in its own unit, such as {some(packs, 3)}")
    return rows.multiplied(factors) if sizes else rows


def _likely_size(unit: str) -> int | str:
    """12 for `Dozens`, and 10 for `Box of 10`."""
    figure = re.search(r"\d+", unit)
    if figure:
        return int(figure[0])
    return _KNOWN_SIZES.get(unit.casefold().rstrip("s."), _UNKNOWN_SIZE)


def doubt_prices(table: Table, layout: Layout, findings: Findings) -> None:
    """Raise a doubt if a column puts the prices in several currencies, or makes them per 100."""
    for column in layout.unused(table):
        cells, header = table.cells[column], table.header(column)
        if len(cells.distinct) > _FEW_VALUES or findings.accepts(header):
            continue
        texts = [text for text in cells.distinct.to_pylist() if text]
        are_mixed = all(map(CURRENCY.fullmatch, texts)) and not agree(signs_in(" ".join(texts)))
        are_for_many = is_headed(table, column, _PRICE_UNIT_HEADER) and bool(set(texts) - {"1"})
        if are_mixed or are_for_many:
            findings.doubt(
                f"has {some(texts)}, so the prices may not be for one unit in one currency. Give "
                f"each part a unit_value in the item list, or add {findings.accepting(header)} to "
                "take them as they are",
                table.place(column),
            )
