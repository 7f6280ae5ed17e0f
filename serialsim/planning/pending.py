"""Stand-ins for what the search is about to offer."""

from serialsim.inputs.notices import note
from serialsim.planning.orders import least_order


def starved_notices(result, target):
    return []


def most_held(result):
    pairs = enumerate(zip(result.stock, result.order_rate, strict=True))
    return [s + least_order(result.chain, at) - 1 if rate else s for at, (s, rate) in pairs]


def notices_of(optimum):
    return getattr(optimum, "notices", None) or list(map(note, optimum.notes))


def as_notices(items):
    return [note(item) if isinstance(item, str) else item for item in items]
