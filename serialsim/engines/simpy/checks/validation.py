"""What is refused in a user's class before it runs, such as a misspelt hook.

The engine keeps its state in objects of its own, behind name-mangled handles, and never reads a
name from a user's object unless it is a hook or is listed here. So a user's own attribute wins
over any other name that the base classes gain.
"""

import difflib
import inspect
from collections.abc import Iterator
from typing import Any

from serialsim.engines.simpy.checks.inspection import Reach, built_in, overrides
from serialsim.inputs.user_code import annotated_names, signature_of
from serialsim.model.chain import Chain

# A name that is added here would refuse classes that run today.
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
    return next(_faults(chain), None)


def _faults(chain: Chain) -> Iterator[str]:
    for cls in dict.fromkeys(own.cls for own in chain.subclasses):
        yield from _naming_faults(cls, chain)
        yield from _signature_faults(cls)
    for cls in never_asked(chain, "offer"):
        yield f"{cls.__name__} defines offer(), which only the retailer is asked for"
    for stage, own in enumerate(chain.stage or ()):
        if not own:
            continue
        if overrides(own.cls, "offer") and "order sizes" in chain.features:
            yield f"{own.cls.__name__} is used with order_size: {OFFER_WITH_SIZES}"
        has_departures = chain.departures and chain.departures[stage]
        if "review" in own.cls.hooks and overrides(own.cls, "review") and not has_departures:
            yield (
                f"{own.cls.__name__} defines review(), which is asked at each departure, but stage "
                f"{chain.stages[stage]} has none; give the time between its reviews in departures"
            )


def _naming_faults(cls: Any, chain: Chain) -> Iterator[str]:
    """Names that the engine would overwrite, and methods that misspell a hook."""
    base = built_in(cls)
    own_classes = [each for each in cls.__mro__ if each not in base.__mro__]
    names = {name for each in own_classes for name in (*vars(each), *annotated_names(each))}
    for name in sorted(names & set(_RESERVED[base.role].split())):
        yield f"{cls.__name__} defines {name}, which the engine uses; choose another name"

    unused = [hook for hook in base.hooks if not overrides(cls, hook)]
    likeness = 0.6 if len(unused) == len(base.hooks) else 0.8  # a class needs some hook
    for name in sorted(names - set(base.hooks)):
        if name.startswith("_") or not inspect.isroutine(getattr(cls, name, None)):
            continue
        meant = difflib.get_close_matches(name, unused, n=1, cutoff=likeness)
        if meant and name not in Reach(*chain.subclasses).names:  # if it is called, it is a helper
            yield f"{cls.__name__}.{name} is not a hook; did you mean {meant[0]}?"


def _signature_faults(cls: type) -> Iterator[str]:
    """A constructor or a hook that the engine cannot call."""
    base = built_in(cls)
    if not _can_take(cls.__init__, base.__init__):  # type: ignore[misc]
        yield (
            f"{cls.__name__}.__init__ must take *args and pass them to super().__init__; "
            "make its parameters plain class attributes"
        )
    for hook in base.hooks:
        own, usual = inspect.getattr_static(cls, hook), getattr(base, hook)
        if inspect.isfunction(own) and not _can_take(own, usual):
            yield f"{cls.__name__}.{hook} must take ({', '.join(signature_of(usual).parameters)})"


def _can_take(own: Any, usual: Any) -> bool:
    """Whether a user's function can take the arguments of the built-in one."""
    if own is usual:
        return True
    try:
        signature_of(own, follow_wrapped=False).bind(*signature_of(usual).parameters)
    except TypeError:
        return False
    return True


def never_asked(chain: Chain, hook: str) -> list[type]:
    """The classes whose version of a hook for sellers is only at stages without customers."""
    classes = {
        stage: own.cls
        for stage, own in enumerate(chain.stage or ())
        if own and overrides(own.cls, hook)
    }
    asked = {getattr(cls, hook) for stage, cls in classes.items() if stage in chain.sellers}
    return [cls for cls in classes.values() if getattr(cls, hook) not in asked]
