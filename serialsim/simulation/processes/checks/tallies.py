"""The names under which users' processes may charge costs and record measures."""

import re

from serialsim.inputs.values import shown
from serialsim.model.measures import CHARGE, MEASURES

_OTHER_FIGURES = ("realised_transit", "total_stock", "stock", "reserve")
# A measure's columns in a result table are its name, with an interval's end or a stage's number.
_BUILT_IN = re.compile(rf"({'|'.join([*MEASURES, *_OTHER_FIGURES])})(_low|_high|_\d+)?")


def name_fault(name: object, charged: bool) -> str | None:
    """Why this cannot be the name of a charge, or else of a record, if it cannot."""
    if not isinstance(name, str):
        return f"the name comes first, and must be text, not {shown(name)}"
    if not (name.strip() and name.isprintable()):
        return f"{shown(name)} is not a name"
    for full_name in (name, CHARGE + name) if charged else (name,):
        if _BUILT_IN.fullmatch(full_name):
            return f"{full_name} is a built-in measure; choose another name"
    if name.startswith(CHARGE) and not charged:
        return f"names that start with {CHARGE} are for charge(); choose another name"
    return None
