"""Warnings about users' classes that run, but do not do what their authors meant."""

import inspect
import random
from collections.abc import Iterator

import numpy as np

from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain

from .customer import Customer
from .demand import Demand
from .pipe import Pipe
from .reach import Reach, own_members
from .stage import Stage
from .validation import built_in, never_asked, overrides

_MAKERS = (np.random.default_rng, np.random.Generator, np.random.RandomState, random.Random)
_HOOKS: dict[type, tuple[str, ...]] = {base: base.hooks for base in (Customer, Demand, Pipe)}
_HOOKS[Stage] = (*Stage.hooks, "quote")
# Without a hook, a constructor can still act through these.
_LEVERS = {"tolerance", "rank", "transit", "reserve", "start", "env", "shared", "charge", "record"}
# Code that uses these can read a parameter without naming it.
_REFLECTION = {"getattr", "vars", "__dict__", "attrgetter", "eval", "format"}


def cautions(chain: Chain) -> list[str]:
    return [*idle_parts(chain), *filter(None, [seed_fault(chain)])]


def idle_parts(chain: Chain) -> list[str]:
    """A sentence for each class, hook or parameter that cannot change the results."""
    classes = {(own.cls, *own.parameters): own for own in chain.subclasses}.values()
    named = Reach(*classes).names
    found = [note for own in classes for note in _idle_in(own, named)]
    for cls in never_asked(chain, "quote"):
        found.append(f"{cls.__name__}.quote changes nothing: its stage has no customers.")
    return list(dict.fromkeys(found))


def _idle_in(own: Subclass, named: set[str]) -> Iterator[str]:
    """`named` holds all that any of the chain's classes mentions."""
    cls, base, members = own.cls, built_in(own.cls), dict(own_members(own.cls))
    name, hooks = cls.__name__, _HOOKS[base]
    choices = f"The hooks of a {base.__name__} are: {', '.join(hooks)}."
    uncalled = {key for key, item in members.items() if key not in named and callable(item)}
    misplaced = [
        (key, other) for other in _HOOKS for key in _HOOKS[other] if key in uncalled - {*hooks}
    ]
    if misplaced:
        hook, other = misplaced[0]
        yield f"{name}.{hook} changes nothing: it is a hook of a {other.__name__}. {choices}"
    elif "quote" in uncalled and not overrides(cls, "quote"):
        yield f"{name}.quote changes nothing: as a hook it takes (self, customer, wait)."
    elif not any(overrides(cls, hook) for hook in hooks):
        mentions = Reach(own).names
        if not (
            ("__init__" in members and mentions & _LEVERS) or members.keys() & (named - mentions)
        ):
            yield f"{name} changes nothing: it overrides no hook. {choices}"
    elif not named & _REFLECTION:
        for parameter in sorted(own.parameters.keys() - named):
            yield f"The parameter {parameter} changes nothing: no method of {name} reads it."


def seed_fault(chain: Chain) -> str | None:
    """Which class draws random numbers that the run's seed does not set, if its code shows one."""
    for own in {own.cls: own for own in chain.subclasses}.values():
        reach = Reach(own)
        sources = [_generator_in(thing) for thing in reach.things]
        is_seeded = reach.variables & {"self.random", "draw"}
        if not is_seeded and any(thing is maker for thing in reach.things for maker in _MAKERS):
            sources.append("a generator of its own")
        if source := next(filter(None, sources), None):
            return (
                f"{own.cls.__name__} has randomness outside the seed, from {source}. So one seed "
                "may give two answers, or replications may be identical. Draw from self.random, "
                "or use `draw` in a timing hook."
            )
    return None


def _generator_in(thing: object) -> str | None:
    owner = getattr(thing, "__self__", None) if inspect.isroutine(thing) else None
    if owner is np.random.random.__self__:  # type: ignore[attr-defined]
        return "np.random"
    if owner is random.random.__self__:  # type: ignore[attr-defined]
        return "Python's random"
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return "a generator outside the run" if isinstance(owner or thing, kinds) else None
