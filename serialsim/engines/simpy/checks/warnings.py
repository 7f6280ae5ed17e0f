"""Warnings about users' classes that run, but do not do what their authors meant."""

import ast
import difflib
import inspect
import random
import textwrap
from collections.abc import Iterator

import numpy as np

from serialsim.engines.simpy.checks.inspection import (
    Reach,
    built_in,
    overrides,
    own_members,
    uses_argument,
)
from serialsim.engines.simpy.checks.validation import never_asked
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.demand import Demand
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.stage import Stage
from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain

_MAKERS = (np.random.default_rng, np.random.PCG64, np.random.RandomState, random.Random)
_HOOKS: dict[type, tuple[str, ...]] = {base: base.hooks for base in (Customer, Demand, Pipe)}
_HOOKS[Stage] = (*Stage.hooks, "quote")
# Without a hook, a constructor can still act through these.
_LEVERS = {"tolerance", "rank", "transit", "reserve", "start", "env", "shared", "charge", "record"}
_LEVERS |= {"accepts", "wait", "arrivals"}
_EVENTS = {"self.env.timeout", "self.env.at", "self.until_waiting"}
# Code that uses these can read a parameter without naming it.
_REFLECTION = {"getattr", "vars", "__dict__", "attrgetter", "eval", "format"}


def class_warnings(chain: Chain) -> list[str]:
    return [*idle_parts(chain), *filter(None, [seed_fault(chain)])]


def idle_parts(chain: Chain) -> list[str]:
    """A sentence for each class, hook or parameter that cannot change the results."""
    classes = {(own.cls, *own.parameters): own for own in chain.subclasses}.values()
    named = Reach(*classes).names
    found = [note for own in classes for note in _idle_in(own, named)]
    found += [note for own in classes for note in _dropped_calls(own.cls)]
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
    elif base is Stage and (
        typos := difflib.get_close_matches("quote", uncalled - {*hooks}, 1, 0.8)
    ):
        yield f"{name}.{typos[0]} changes nothing: it is not a hook. Did you mean quote?"
    elif not any(overrides(cls, hook) for hook in hooks):
        mentions = Reach(own).names
        if not (
            ("__init__" in members and mentions & _LEVERS) or members.keys() & (named - mentions)
        ):
            yield f"{name} changes nothing: it overrides no hook. {choices}"
    elif not named & _REFLECTION:
        for parameter in sorted(own.parameters.keys() - named):
            yield f"The parameter {parameter} changes nothing: no method of {name} reads it."


def _dropped_calls(cls: type) -> Iterator[str]:
    """Lines that make a process or an event, and neither start it nor wait for it."""
    methods = {name: item for name, item in own_members(cls) if inspect.isfunction(item)}
    processes = {
        f"self.{name}" for name in methods if inspect.isgeneratorfunction(getattr(cls, name, None))
    }
    for name, method in methods.items():
        try:
            lines = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method))))
        except (OSError, SyntaxError):  # it was typed at a prompt, or is a part of a line
            continue
        for line in lines:
            if isinstance(line, ast.Expr) and isinstance(line.value, ast.Call):
                call, called = ast.unparse(line), ast.unparse(line.value.func)
                idle = f"In {cls.__name__}.{name}, {call} changes nothing"
                if called in _EVENTS:
                    yield f"{idle}: to wait for it, write yield {call}."
                elif called in processes:
                    yield f"{idle}: write yield from {call}, or self.env.process({call})."


def seed_fault(chain: Chain) -> str | None:
    """Which class draws random numbers that the run's seed does not set, if its code shows one."""
    for own in {own.cls: own for own in chain.subclasses}.values():
        reach = Reach(own)
        sources = [_generator_in(thing) for thing in reach.things]
        makes_one = any(thing is maker for thing in reach.things for maker in _MAKERS)
        if makes_one and not _has_a_seed(own.cls, reach):
            sources.append("a generator of its own")
        if source := next(filter(None, sources), None):
            return (
                f"{own.cls.__name__} has randomness outside the seed, from {source}. So one seed "
                "may give two answers, or replications may be identical. Draw from self.random, "
                "or use `draw` in a timing hook."
            )
    return None


def _has_a_seed(cls: type, reach: Reach) -> bool:
    """Whether it reads `self.random` or a timing hook's `draw`, which can seed a generator."""
    timing_hook = getattr(cls, built_in(cls).hooks[0])
    if inspect.isfunction(timing_hook) and uses_argument(timing_hook, 3):
        return True
    return any(uses_argument(function, 0, "random") for function in reach.functions)


def _generator_in(thing: object) -> str | None:
    owner = getattr(thing, "__self__", None) if inspect.isroutine(thing) else None
    if owner is np.random.random.__self__:  # type: ignore[attr-defined]
        return "np.random"
    if owner is random.random.__self__:  # type: ignore[attr-defined]
        return "Python's random"
    kinds = np.random.Generator | np.random.RandomState | random.Random
    return "a generator outside the run" if isinstance(owner or thing, kinds) else None
