"""The headers and the cells by which exports tell sales from their other rows."""

import re

YES = re.compile(r"yes|y|true|t|ja|wahr|oui|vrai|s[ií]|verdadero|evet", re.IGNORECASE)
NO = re.compile(r"no|n|false|f|nein|falsch|non|faux|falso|hayır", re.IGNORECASE)

# Headers, without spaces or capitals. `Order type` tells kinds of row, unlike `Customer type`.
_OF_SOMETHING_ELSE = (
    "cust|client|account|store|shop|channel|product|item|part|material|article|stock|price|tax|"
    "(?:sales)?(?:rep|person)(?:type|status)|bin|location|warehouse|region"
)
KIND_HEADER = (
    rf"(?!{_OF_SOMETHING_ELSE}|pay|card|ship|deliv|fulfil|pack|unit).*(?:type?|kind)|"
    rf"(?!{_OF_SOMETHING_ELSE}).*status(?:code|text|name)?|itemstatus|"
    "(?:order|line|doc|document|invoice)state|"
    "stat|sts|stage|outcome|action|fulfill?ment|orderclass|reason(?:code)?|valid|active|"
    # in other languages
    "(?:statut|[ée]tat|estado|stato|situa|tipo|soort|rodzaj|статус|тип).*|.*(?:状态|类型|区分)|"
    # in a stock ledger
    "movement(?:code)?|mvt|bwart|(?:.*(?:bewegungs|beleg|auftrags))?art|vorgang|grund|direction|inout|"
    "debitcredit.*|"
    # in SAP's tables
    "auart|fkart|vbtyp|pstyv|"
    # in a planning system, or an unpivoted table
    "scenario|version|measures?|metric|keyfigure|datafield|series|values|attribute|variable"
)
# Where a sale was made, to whom and by whom. A part's sales may be split by these.
PLACE_HEADER = (
    ".*(?:store|shop|branch|outlet|office|warehouse|depot|site|plant|location|region|country|"
    "market|city|zone|area|territor|state|province|channel|filiale|lager|werk|land|pays|magasin|"
    "cust|client|account|dealer|buyer|segment|company|division|depart|cent(?:er|re)|kunde|"
    "person|seller|agent|clerk|cashier|operator|employee|user|manager|team|vend|supplier|"
    "salesm[ae]n|sls[mp]|vertreter|verkäufer|gebiet|district|shelf|aisle|rack|project|"
    "(?:sales|price)gro?u?p).*|"
    "(?:.*by|.*rep(?:type)?|soldto|shipto|.*org|wh|whse?|dc|hub|s?loc|.*bin|till|dept|route|terr|"
    "rgn|ctry|vtweg|vkbur|vkgrp|kdgrp|lgort|spart)(?:no|id|code)?"
)
CUSTOMER_HEADER = "(?:customer|cust|client|kunden?|soldto(?:party)?)(?:no|nr|number|id|code|name)?"
SUPPLIER_HEADER = "(?:supplier|vendor|lieferant)(?:no|nr|number|id|code|name)?"
# Where a prefix tells the kind of document. That of an order more often tells the shop.
DOCUMENT_HEADER = (
    "(?:.*(?:doc(?:umento?)?|beleg|voucher)|ref(?:erence|erenz)?|trans(?:action)?|txn|entry|"
    "invoice|rechnungs?|movement|)(?:no|nr|num|number|nummer|id|ref)?"
)
# A customer's own number for an order may well begin with PO.
CUSTOMERS_OWN_HEADER = "(?:your|external|pay|purchaseorder|po(?:no|num|ref|st(?:al)?code|$)).*"
# When, how and for how much a sale was made, and of what. Codes under these tell no status.
DESCRIBING_HEADER = (
    ".*(?:year|quarter|month|week|day|hour|time|period|shift|season|jahr|monat|woche|"
    "ship|carrier|priorit|term|inco|pay|promo|campaign|gender|"
    "price|preis|prix|cost|amount|total|value|sales|revenue|margin|disc|rabatt|tax|currency|"
    "colou?r|size|weight|brand|group|rating|stock|line|position|qty|quantit|units|menge).*|"
    "(?:lot|batch|pos|item|order|invoice|vat|mwst|ccy|qtr|wk|kw|dow)(?:no|nr|number|id|code)?"
)
FLAG_HEADER = (
    r".*(?:cancel|void|storn|delet|reject|annul|revers[ae][ld]|dropship).*|abgru|"
    r"(?:is|sales)?(?:return|refund|test|creditnote)(?:ed|flag|reason|order)?"
)
# A row is a sale whether the answer to these is yes or no.
HARMLESS_QUESTION = (
    ".*(?:tax|promo|discount|campaign|gift|marketing|newsletter|mail|print|online|member|loyal|"
    "day|weekend|event|rush|urgent|express|priorit|shipping|freight|paid|backorder|ontime|"
    "instock|outofstock|stockout|availab|(?:new|repeat|returning)cust).*|vat|late"
)
YES_OR_NO = rf"{YES.pattern}|{NO.pattern}|x|-?[01](?:\.0)?|"
# The two sides of a ledger. Which of debit and credit is the sale depends on whose account it is.
DIRECTIONS = (
    "[dc]",
    "[sh]",
    "[io]",
    "[-+]1?|1",
    "dr|cr|d[eé]bit|cr[eé]dit|soll|haben",
    "(?:in|out)(?:ward|bound|going|coming)?|(?:zu|ab|ein|aus)gang|entrada|salida|entrée|sortie",
)
NO_DIRECTION_HEADER = ".*(?:pay|card|tender|bin|shelf|aisle|zone|class|group|grade|size).*"
# Such as RE, 601 or +. A column with a 0 more likely holds amounts.
CODE = r"|(?-i:\p{Lu}{1,4})|[1-9]\d{0,2}|[-+]"
COMPASS = "[NS]?[EW]?"

# Cells, in lower case, that say that a row is no sale.
_NO_SALE = (
    r"cancel\w*|void\w*|storn\w*|annul\w*|delet\w*|reject\w*|fail\w*|draft|quot(?:e|ation)|"
    r"refund\w*|return\w*|retour\w*|rma|credit (?:memo|note)|gutschrift|"
    r"restocked|not (?:delivered|shipped)|(?:partners )?vendors|virtual locations .*|"
    r"estimate|pro ?forma|lost|"
    r"forecast\w*|fcst|plan|planned|budget|target|prognose"
)
# These mean other things too, as in `Bank transfer`, so they count only among kinds of row.
_NO_SALE_BY_KIND = (
    r"receipts?|purchase\w*|transfer\w*|adjust\w*|scrap\w*|credit|count|opening|^in$|"
    r"replenish\w*|received|production|assembly|bill"
)
# The prefixes of documents that are no sales, and of those that are.
_NO_SALE_PREFIX = (
    r"grn?|grv|po|pur|pinv|pre|rcv|rcpt|we|in|cn|cm|crn?|scn|gs|rma|ret|rtn|adj|trf|tfr|int|mo"
)
_SALE_PREFIX = r"s?inv|si|so|dn|out|pos"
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
# One sale may have a row for each of these documents.
_STEPS_OF_A_SALE = ("invoice|rechnung", "delivery|shipment|lieferschein", "order|auftrag")
NOT_SET = rf"|0(?:[.,]0+)?|-|{NO.pattern}"


def _plain(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text.casefold()))


def _gist(text: str) -> str:
    """A cell without its filler words: `receipt`, for `Goods receipt from supplier`."""
    return " ".join(word for word in _plain(text).split() if not re.fullmatch(_FILLER, word))


def is_sale(text: str) -> bool:
    if re.search("vendor|supplier", text.casefold()):  # their invoices are purchases
        return False
    return bool(_SALE.fullmatch(_plain(text)) or _SALE.fullmatch(_gist(text)))


def is_no_sale(text: str, is_a_kind: bool, is_wide: bool) -> bool:
    """Under any other header, a cell must say nothing else: `Plan B Ltd` is a customer."""
    if is_sale(text):
        return False
    pattern = f"{_NO_SALE}|{_OTHER_MEASURE}" if is_wide else _NO_SALE
    if is_a_kind:
        return _has_word(f"{pattern}|{_NO_SALE_BY_KIND}", text)
    return bool(re.fullmatch(pattern, _gist(text) or _plain(text)))


def is_a_movement(text: str) -> bool:
    """Whether a cell says no more than that stock moved without a sale."""
    return bool(re.fullmatch(_NO_SALE_BY_KIND, _gist(text)))


def further_steps(kinds: list[str]) -> list[str]:
    """Beside invoices, their orders and deliveries would count each sale again."""
    present: list[str] = []
    further: list[str] = []
    for step in _STEPS_OF_A_SALE:
        found = [text for text in kinds if re.fullmatch(f"(?:sales )?(?:{step})", _plain(text))]
        if present:
            further += found
        present += found
    return further


def is_prefix(text: str) -> bool:
    """Whether one of a column's `prefixes` has letters before a number."""
    return bool(re.search(r"[^\W\d].*#", text))


def is_known_prefix(text: str) -> bool:
    is_known = is_sale_prefix(text) or _has_code(_NO_SALE_PREFIX, text)
    return is_known and is_prefix(text)


def is_sale_prefix(text: str) -> bool:
    return _has_code(_SALE_PREFIX, text) or is_sale(text)


def is_no_sale_prefix(text: str) -> bool:
    return _has_code(_NO_SALE_PREFIX, text) or is_no_sale(text, is_a_kind=True, is_wide=False)


def _has_code(pattern: str, text: str) -> bool:
    """`WH/IN/#` has the code IN, unlike `Due in # days`."""
    return (text.isupper() or " " not in text) and _has_word(pattern, text)


def _has_word(pattern: str, text: str) -> bool:
    return bool(re.search(rf"\b(?:{pattern})\b", _plain(text)))
