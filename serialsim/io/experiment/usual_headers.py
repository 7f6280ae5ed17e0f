"""What ERP systems and shops call our columns, in English, German, French, Spanish and Dutch.

Each of our names has patterns, the likeliest first. A pattern must match a whole header, which has
lost its accents, spaces, units and perhaps its small words: `Qty. in stock (pcs)` is `stock`.
"""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from serialsim.io.tables.headers import BRACKETED, LONGEST_HEADER, in_english
from serialsim.io.tables.notation import CURRENCY

Patterns = Mapping[str, Sequence[str]]

_PER_PIECE = re.compile(r"(?:\bper |\bje |/ ?)(?:unit|item|piece|each|stuck|stuk|10+)\b")
_TIME_UNIT = re.compile(
    r"(?:\bper |\b)(?:hour|(?:work)?day|week|wk|month|quarter|year)s?\b|"
    r"\b(?:daily|weekly|monthly|yearly|annual)\b",
    re.IGNORECASE,
)
_SMALL_WORD = re.compile(
    r"qty|quantity|units?|pcs|current|actual|average|avg|mean|std|standard|default|"
    r"in|of|the|to|menge|aktuell(?:er?)?|quantite|qte|actuel|d|de|du|en|l|la|le|"
    r"cantidad|cant|unidades|del|aantal|huidige|op"
)

_CODE = "(?:no|nr|num|number|nummer|numero|code|codigo|cod|id|ref)"
_NAME = "(?:name|naam|nom|nombre)"
_PART = "(?:part|item|material|product|article|artikel|art|teile?|produit|articulo|producto)"
_SELLER = (
    "(?:preferred|primary|main|haupt)?"
    "(?:supplier|vendor|lieferant(?:en)?|kreditor|fournisseur|proveedor|leverancier)"
)
_PLACE = (
    "(?:location|store|warehouse|whse?|site|branch|plant|shop|depot|outlet|stage|lager(?:ort)?|"
    "filiale|werks?|standort|magasin|entrepot|almacen|tienda|magazijn|vestiging|filiaal|locatie)"
)
_LEAST = "(?:min|minimum|minimal|minimale|minimo|minima|mini|mindest)"
_MOST = "(?:max|maximum|maximal|maximale|maximo|maxi|hoe?chst)"
_STOCK = "(?:stocks?|inventory|inv|(?:lager)?bestand|existencias?|inventario|voorraad)"
_ORDER = "(?:order|ord|purchase|po|bestell?|abnahme|commande|cde|pedido|compra|afname)"
_AMOUNT = "(?:size|level|menge|groe?sse|grootte|hoeveelheid|aantal)?"
_BOX = "(?:pack|case|carton|ctn|box|inner|outer|casepack|innerpack|package|packaging|packing)"
_PRICE = "(?:price|preis|prix|precio|prijs)"

# Free stock is already less the units that are reserved.
FREE_STOCK = (
    f"{_STOCK}?(?:available|avail|free|(?:frei)?verfugbar(?:er)?|disponibles?|dispo|beschikba+re?|"
    f"vrije){_STOCK}?"
)
RESERVED = (
    f"(?:on|open)salesorders?|{_STOCK}?(?:allocated|alloc|committed|reserved|reserviert(?:er)?|"
    f"reservee?s?|reservado|comprometido|gereserveerde?){_STOCK}?"
)
# Such a figure is already less what has been received.
STILL_DUE = (
    "(?:open|outstanding|remaining|balance|pending|backorder(?:ed)?)(?:order|due)?|(?:qty|quantity)"
    "due|due(?:qty|quantity)|offene?|offenemenge|restmenge|reliquat|reste(?:alivrer)?|restante?|"
    "pendiente|openstaand|(?:still)?tobe(?:delivered|received)|toreceive|nochzuliefern"
)

_NAMING: Patterns = {
    "case": (
        f"(?:variant)?sku{_CODE}?|stockcode|matnr|{_PART}{_CODE}|{_CODE}{_PART}",
        f"(?!item){_PART}|internalreference|pn",
        "item|reference|referencia|ref|code|codigo|no",  # which may also number a line or an order
        f"{_PART}{_NAME}",
    ),
    "location": (f"{_CODE}?{_PLACE}(?:{_CODE}|{_NAME})?|(?:ship|deliver)to|destination",),
}

SUPPLIER_HEADERS: Patterns = {
    "supplier": (
        f"{_SELLER}{_NAME}|{_NAME}{_SELLER}",
        _SELLER,
        f"{_SELLER}{_CODE}|{_CODE}{_SELLER}|lifnr",
    )
}

ITEM_HEADERS: Patterns = {
    **_NAMING,
    "supplied_by": (f"(?:supplied|replenished|sourced)from|(?:source|supplying|parent){_PLACE}",),
    "price_unit": (
        f"(?:{_PRICE}|cost)(?:per|units?|einheit|eenheid|qty|quantity)|unite(?:de)?prix|"
        "unidad(?:de)?precio",
    ),
    "unit_value": (
        "(?:item|last|latest|landed|purchase|moving|direct|lastdirect)?costs?(?:price)?|"
        f"(?:purchase|purchasing|buy|buying|supplier|vendor|moving|einkaufs|einstands|ek|inkoop|"
        f"kost){_PRICE}|ek|gleitenderpreis|standardpreis|verpr|stprs|prix(?:achat|revient)(?:ht)?|cout(?:unitaire)?|"
        "precio(?:compra|cost[eo])|cost[eo](?:unitario)?|purchaserate",
        f"(?:net|variant|item|stuck|einzel|stuks?)?{_PRICE}(?:unitaire|unitario)?(?:ht)?",
    ),
    "transit": (
        r"\w*(?:leadtime|lieferzeit|beschaffungszeit|levertijd)\w*|lead|lt|wbz|plifz|"
        r"(?:planned)?deliv(?:ery)?time|delai(?:livraison|appro\w*|fournisseur)?|"
        "(?:plazo|tiempo)(?:entrega|reposicion)|plazo",
    ),
    "rate": (
        r"(?:demand|usage|consumption|sales|sold|forecast|runrate)(?:last)?(?:\d+m?|ytd)?|"
        "(?:jahres|monats|wochen|tages)?(?:bedarf|verbrauch|absatz)|"
        r"(?:demande|consommation|ventes|demanda|consumo|ventas)(?:[am]\w+)?|"
        "(?:jaar|maand|week)?(?:vraag|verbruik|afzet)",
    ),
    "batch": (
        f"{_ORDER}?(?:multiples?|mult|multiplo|increment|vielfaches|veelvoud){_ORDER}?|"
        "rounding(?:value)?|rundungswert|bstrf|spq|"
        f"(?:supplier|vendor|purchase|order)?(?:pieces|items)?(?:per)?{_BOX}{_AMOUNT}|"
        f"vpe|ve|(?:verpackungs|packungs|gebinde|verpakkings|bestel)(?:einheit|eenheid|{_AMOUNT})|"
        "colisage|conditionnement|pcb|(?:per)?(?:colis|caja|paquete|doos|karton)|embalaje|colli",
        "(?:fixed)?(?:lot|batch)(?:size|qty|quantity)|losgroe?sse|(?:taille|tamano)lote?|"
        "seriegrootte|(?:reorder|fixedorder)(?:qty|quantity|amount)|roq|eoq|ordersize|batch",
    ),
    "minimum_order": (
        f"(?:supplier|vendor)?(?:moq|{_LEAST}(?:{_ORDER}|lot|buy){_AMOUNT})|{_ORDER}{_LEAST}|"
        "mindestmenge|mindestlosgroe?sse|mbm|bstmi",
    ),
    "order_cost": (
        "(?:ordering|setup|fixedorder)costs?(?:perorder)?|costperorder|bestell?kosten|"
        "coutcommande|cost[eo]pedido",
    ),
    "on_hand": (
        f"{_STOCK}?onhand{_STOCK}?|soh|qoh|labst|freiverwendbar|unrestricted(?:use)?(?:stock)?|"
        f"(?:total|variant|physical|closing|end|ending|ist)?{_STOCK}(?:level|balance|physique|fisico)?",
        FREE_STOCK,
        "qty|quantity|balance|menge|quantite|cantidad|aantal",
    ),
    "on_order": (
        "on(?:purch(?:ase)?)?order|onpo|(?:open|outstanding)(?:purchase)?(?:orders?|pos?)|"
        f"ordered|po(?:qty|quantity)|{_STOCK}?(?:incoming|inbound){_STOCK}?|duein|.*intransit.*|"
        "expected|bestellt|bestellbestand|offenebestell(?:ungen|menge)|zulauf|(?:cours)?commandee?|"
        "encours|pedido|pendienterecibir|transito|besteld|bestelling|onderweg",
    ),
    "owed": (
        "owed|(?:on)?backorder(?:s|ed)?|backlog|dueout|rue?ckstand|auftragsbestand|reliquats?|"
        "nalevering",
        RESERVED,
    ),
    "min": (
        f"(?:reorder|order)(?:point|level|pt|at|threshold)|rop|{_LEAST}{_STOCK}?(?:level)?|"
        f"{_STOCK}{_LEAST}|meldebestand|bestell?punk?t|bestelniveau|minbe|"
        r"(?:point|seuil)(?:commande|reappro\w*)|punto(?:pedido|reorden)",
    ),
    "max": (
        f"{_MOST}{_STOCK}?(?:level)?|{_STOCK}{_MOST}|(?:order|top)up(?:to)?(?:level)?|"
        "parlevel|(?:preferred|target)stock(?:level)?|sollbestand|mabst",
    ),
}

ORDER_HEADERS: Patterns = {
    **_NAMING,
    "quantity": (
        STILL_DUE,
        "qty|quantity|units|(?:order|po)(?:qty|quantity)|ordered|onorder|(?:bestell)?menge|"
        "bestellt|quantite|qte|commandee|cantidad|pedida|aantal|besteld",
    ),
    "received": (
        "(?:already)?(?:received|recd|rcvd|delivered)|geliefert(?:e|emenge)?|wemenge|recue?|"
        "livree?|recibid[ao]|ontvangen|geleverd",
    ),
    "due": (
        r"(?:confirmed|promised?|revised)(?:delivery|receipt)?(?:date)?|bestatigt\w*",
        "(?:due|eta|(?:expected|planned|requested)?(?:delivery|receipt|arrival)|expected)"
        "(?:date|on)?|datedue|liefer(?:termin|datum)|(?:date)?livraison(?:prevue)?|"
        "(?:fecha)?entrega|leverdatum",
    ),
}


class Likeness(NamedTuple):
    """One of our names that a header may stand for. A lower `rank` is likelier."""

    name: str
    rank: int


def likeness(header: str, patterns: Patterns) -> Likeness | None:
    for name, ranked in patterns.items():
        # `Days in stock` and `Stock (€)` count no units.
        if name not in ("transit", "rate", "due") and _TIME_UNIT.search(in_english(header)):
            continue
        if name not in ("unit_value", "price_unit", "order_cost") and CURRENCY.search(header):
            continue
        for rank, pattern in enumerate(ranked):
            if is_like(header, pattern):
                return Likeness(name, rank)
    return None


def is_like(header: str, pattern: str) -> bool:
    return any(re.fullmatch(pattern, spelling) for spelling in _spellings(header))


@lru_cache(maxsize=16)  # each header meets all the patterns in turn
def _spellings(header: str) -> tuple[str, str]:
    """A header as the patterns spell it: with its small words, and without."""
    text = BRACKETED.sub(r"\1\3", header[:LONGEST_HEADER])
    text = CURRENCY.sub("", in_english(text)).casefold()
    letters = unicodedata.normalize("NFKD", text)
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = re.findall(r"[^\W_]+", _TIME_UNIT.sub(" ", _PER_PIECE.sub(" ", text)))
    return "".join(words), "".join(word for word in words if not _SMALL_WORD.fullmatch(word))
