"""Warnings about users' classes that run, but do not do what their authors meant."""

import ast
import inspect
import random
from collections.abc import Iterator
from types import FunctionType, ModuleType

import numpy as np

from serialsim.engines.simpy.checks.inspection import (
    Definition,
    Reach,
    built_in,
    outer_variables,
    overrides,
    own_members,
    syntax_of,
)
from serialsim.engines.simpy.checks.validation import never_asked
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.demand import Demand
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.stage import Stage
from serialsim.inputs.user_code import Subclass
from serialsim.model.chain import Chain

_GENERATOR_MAKERS = (np.random.default_rng, np.random.PCG64, np.random.RandomState, random.Random)
# Without a hook, a constructor can still act through these.
_SET_BY_CONSTRUCTORS = {"tolerance", "rank", "transit", "reserve", "start", "env", "shared"}
_SET_BY_CONSTRUCTORS |= {"charge", "record", "accepts", "wait", "arrivals"}
_EVENTS = {"self.env.timeout", "self.env.at", "self.until_waiting"}
# Code that uses these can read a parameter without naming it.
_REFLECTION = {"getattr", "vars", "__dict__", "attrgetter", "eval", "format"}
# A method that nothing calls, with one of these in its name, was meant to be this hook.
_HINTS = {"review": "review", "order": "order", "replenish": "order", "restock": "order"}


def class_warnings(chain: Chain) -> list[str]:
    """All that can be said against a chain's classes without running them."""
    unseeded = seed_fault(chain)
    return [*idle_parts(chain), unseeded] if unseeded else idle_parts(chain)


def idle_parts(chain: Chain) -> list[str]:
    """A sentence for each class, hook or parameter that cannot change the results."""
    classes = {(own.cls, *own.parameters): own for own in chain.subclasses}.values()
    named = Reach(*classes).names
    found: list[str] = []
    for own in classes:
        found += list(_idle_methods(own.cls, named)) or _idle_class_or_parameters(own, named)
        found += _dropped_calls(own.cls)
    for cls in never_asked(chain, "quote"):
        found.append(f"{cls.__name__}.quote changes nothing: its stage has no customers.")
    return list(dict.fromkeys(found))


def _idle_methods(cls: type, named: set[str]) -> Iterator[str]:
    """Methods that look like hooks, and are not. `named` has all that the classes mention."""
    base = built_in(cls)
    for name, member in own_members(cls):
        if name in named or name in base.hooks or name.startswith("_") or not callable(member):
            continue
        idle = f"{cls.__name__}.{name} changes nothing"
        homes = [other for other in (Customer, Demand, Pipe, Stage) if name in other.hooks]
        meant = [hook for word, hook in _HINTS.items() if word in name and hook in base.hooks]
        if homes:
            yield f"{idle}: it is a hook of a {homes[0].__name__}. {_list_of_hooks(cls)}"
        elif meant:
            yield f"{idle}: it is not a hook. Did you mean {meant[0]}? {_list_of_hooks(cls)}"


def _idle_class_or_parameters(own: Subclass, named: set[str]) -> list[str]:
    name = own.cls.__name__
    if any(overrides(own.cls, hook) for hook in built_in(own.cls).hooks):
        unread = set() if named & _REFLECTION else own.parameters.keys() - named
        return [
            f"The parameter {parameter} changes nothing: no method of {name} reads it."
            for parameter in sorted(unread)
        ]
    members, mentioned = dict(own_members(own.cls)), Reach(own).names
    constructor_acts = "__init__" in members and mentioned & _SET_BY_CONSTRUCTORS
    is_read_by_another_class = members.keys() & (named - mentioned)
    if constructor_acts or is_read_by_another_class:
        return []
    return [f"{name} changes nothing: it overrides no hook. {_list_of_hooks(own.cls)}"]


def _list_of_hooks(cls: type) -> str:
    base = built_in(cls)
    return f"The hooks of a {base.__name__} are: {', '.join(base.hooks)}."


def _dropped_calls(cls: type) -> Iterator[str]:
    """Lines that make a process or an event, and neither start it nor wait for it."""
    methods = {name: item for name, item in own_members(cls) if inspect.isfunction(item)}
    processes = {
        f"self.{name}" for name in methods if inspect.isgeneratorfunction(getattr(cls, name, None))
    }
    for name, method in methods.items():
        for line in syntax_of(inspect.unwrap(method)):
            if isinstance(line, ast.Expr) and isinstance(line.value, ast.Call):
                call, called = ast.unparse(line), ast.unparse(line.value.func)
                idle = f"In {cls.__name__}.{name}, {call} changes nothing"
                if called in _EVENTS:
                    yield f"{idle}: to wait for it, write yield {call}."
                elif called in processes:
                    yield f"{idle}: write yield from {call}, or self.env.process({call})."


def seed_fault(chain: Chain) -> str | None:
    """Which class draws random numbers outside the run's seed, if its source shows one."""
    for own in {own.cls: own for own in chain.subclasses}.values():
        functions = Reach(own).functions
        used = [member for _, member in own_members(own.cls)] + list(own.parameters.values())
        used += [thing for function in functions for thing in _outer_objects(function)]
        sources = [source for source in map(_generator_in, used) if source]
        makes_one = any(thing is maker for thing in used for maker in _GENERATOR_MAKERS)
        if makes_one and not _has_a_seed(own.cls, functions):
            sources.append("a generator of its own")
        if sources:
            return (
                f"{own.cls.__name__} has randomness outside the seed, from {sources[0]}. So one "
                "seed may give two answers, or replications may be identical. Draw from "
                "self.random, or use `draw` in a timing hook."
            )
    return None


def _outer_objects(function: FunctionType) -> list[object]:
    """What its source names outside itself, by a variable or a path such as `np.random.rand`."""
    variables = outer_variables(function)

    def find(node: ast.AST) -> object:
        if isinstance(node, ast.Name):
            return variables.get(node.id)
        if isinstance(node, ast.Attribute) and isinstance(owner := find(node.value), ModuleType):
            return getattr(owner, node.attr, None)
        return None

    return [*map(find, syntax_of(function)), *(function.__defaults__ or ())]


def _has_a_seed(cls: type, functions: list[FunctionType]) -> bool:
    """Whether it reads `self.random` or a timing hook's `draw`, which can seed a generator."""
    timing_hook = inspect.unwrap(getattr(cls, built_in(cls).hooks[0]))
    if inspect.isfunction(timing_hook) and _reads_argument(timing_hook, 3, ""):
        return True
    return any(_reads_argument(function, 0, ".random") for function in functions)


def _reads_argument(function: FunctionType, position: int, attribute: str) -> bool:
    """Whether its source reads this argument, or an attribute of it, whatever it calls it."""
    syntax = syntax_of(function)
    if not (syntax and isinstance(syntax[0], Definition) and position < len(syntax[0].args.args)):
        return False
    wanted = syntax[0].args.args[position].arg + attribute
    reads = (node for node in syntax if isinstance(node, ast.Name | ast.Attribute))
    return any(ast.unparse(node) == wanted for node in reads)


def _generator_in(thing: object) -> str | None:
    """Names the source of random numbers that a thing is, or is a method of."""
    if inspect.isroutine(thing):
        thing = getattr(thing, "__self__", None)
    if thing is np.random.random.__self__:  # type: ignore[attr-defined]
        return "np.random"
    if thing is random.random.__self__:  # type: ignore[attr-defined]
        return "Python's random"
    if isinstance(thing, np.random.Generator | np.random.RandomState | random.Random):
        return "a generator outside the run"
    return None
