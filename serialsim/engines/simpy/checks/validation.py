"""What can be told of a user's class before it runs.

The engine keeps its state in objects of its own, behind name-mangled handles, and never reads a
name from a user's object unless it is a hook or is listed here. So a user's own attribute or
method wins over any name that the base classes gain.
"""

import difflib
import inspect
from typing import Any

from serialsim.engines.simpy.checks.inspection import built_in, overrides
from serialsim.model.chain import Chain

# Closed for good: a name added here would refuse classes that run today.
_LINK = "role hooks env chain random name index ahead waiting until_waiting dispatch"
_RESERVED = {
    "customer": "role hooks env chain random number time rank tolerance customer_class "
    "quote bought cancel cancelled delivery delivered",
    "demand": "role hooks chain random start",
    "pipe": f"{_LINK} transit",
    "stage": f"{_LINK} stock reserve on_hand",
}
OFFER_WITH_SIZES = "offer() picks a single unit, so every customer must ask for one"


def class_fault(chain: Chain) -> str | None:
    """Why the chain's classes cannot run, if they cannot."""
    checks = _naming_fault, _init_fault, _hook_fault
    faults = (check(own.cls) for own in chain.subclasses for check in checks)
    return next(filter(None, faults), None) or _offer_fault(chain)


def _naming_fault(cls: Any) -> str | None:
    """A name that the engine would overwrite, or that misspells a hook."""
    base = built_in(cls)
    own = (c for c in cls.__mro__ if c not in base.__mro__)
    names = {name for c in own for name in (*vars(c), *inspect.get_annotations(c))}
    if clashes := sorted(names & set(_RESERVED[base.role].split())):
        return f"{cls.__name__} defines {clashes[0]}, which the engine uses; choose another name"
    unused = [hook for hook in base.hooks if not overrides(cls, hook)]
    likeness = 0.6 if len(unused) == len(base.hooks) else 0.8
    for name in sorted(names - set(base.hooks)):
        meant = difflib.get_close_matches(name, unused, n=1, cutoff=likeness)
        if meant and name[0] != "_" and inspect.isroutine(getattr(cls, name, None)):
            return f"{cls.__name__}.{name} is not a hook; did you mean {meant[0]}?"
    return None


def _init_fault(cls: type) -> str | None:
    """A constructor that the engine cannot call."""
    try:
        inspect.signature(cls).bind(*inspect.signature(built_in(cls)).parameters)
    except TypeError:
        advice = "make its parameters plain class attributes"
        return (
            f"{cls.__name__}.__init__ must take *args and pass them to super().__init__; {advice}"
        )
    return None


def _hook_fault(cls: type) -> str | None:
    """A hook that the engine cannot call."""
    base = built_in(cls)
    for hook in base.hooks:
        wanted = inspect.signature(getattr(base, hook)).parameters
        if inspect.isfunction(own := inspect.getattr_static(cls, hook)):
            try:
                inspect.signature(own, follow_wrapped=False).bind(*wanted)
            except TypeError:
                return f"{cls.__name__}.{hook} must take ({', '.join(wanted)})"
    return None


def _offer_fault(chain: Chain) -> str | None:
    if idle := never_asked(chain, "offer"):
        return f"{idle[0].__name__} defines offer(), which only the retailer is asked for"
    choosy = [given.cls for given in chain.stage or () if given and overrides(given.cls, "offer")]
    if choosy and "order sizes" in chain.features:
        return f"{choosy[0].__name__} is used with order_size: {OFFER_WITH_SIZES}"
    return None


def never_asked(chain: Chain, hook: str) -> list[type]:
    """The classes whose version of a hook for sellers is only at stages without customers."""
    classes = {at: own.cls for at, own in enumerate(chain.stage or ()) if own}
    asked = {
        getattr(classes[at], hook)
        for at in chain.sellers
        if at in classes and overrides(classes[at], hook)
    }
    return [
        cls for cls in classes.values() if overrides(cls, hook) and getattr(cls, hook) not in asked
    ]
