"""Users' own classes, given as objects or named as `file.py:Class`."""

import hashlib
import inspect
import sys
import threading
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.inputs.helper_modules import Helper, helpers_of, importing, read_source, run_source
from serialsim.inputs.units import Units

# A second thread must not find a module that is still being run.
_LOADING = threading.RLock()


@dataclass(frozen=True)
class SourceClass:
    """A class by the text of its file, so that it reaches workers that cannot see the file."""

    path: str
    name: str
    source: str = field(repr=False)
    helpers: tuple[Helper, ...] = field(default=(), repr=False)

    @classmethod
    def read(cls, reference: str) -> "SourceClass":
        path, _, name = reference.rpartition(":")
        if not is_reference(reference):
            raise InputError(f"expected file.py:Class, not {values.shown(reference)}")
        try:
            file, source = Path(path).resolve(), read_source(path)
        except (OSError, SyntaxError, ValueError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot read {path}: {reason}") from None
        return cls(str(file), name.strip(), source, helpers_of(source, file.parent))

    @cached_property
    def digest(self) -> str:
        """Of the file's text, and that of the user's own modules which it imports."""
        return _digest(repr([self.source, *((each.name, each.source) for each in self.helpers)]))

    def load(self) -> type:
        """Run the file, once for each version of its text, and find the class."""
        module_name = f"serialsim_user_{_digest(self.path + self.digest)}"
        with _LOADING:
            module = sys.modules.get(module_name) or self._run(module_name)
        found = getattr(module, self.name, None)
        if not isinstance(found, type):
            classes = [name for name, item in vars(module).items() if isinstance(item, type)]
            hint = suggestion(self.name, classes) if classes else "it has no classes"
            raise InputError(f"{Path(self.path).name} has no class {self.name}; {hint}")
        return found

    def _run(self, module_name: str) -> ModuleType:
        module = sys.modules[module_name] = ModuleType(module_name)
        try:
            with importing(self.helpers):
                run_source(module, self.path, self.source)
        except (Exception, SystemExit) as error:
            del sys.modules[module_name]
            theirs = error.__traceback__
            while theirs and theirs.tb_frame.f_code.co_filename != self.path:
                theirs = theirs.tb_next
            told = "".join(traceback.format_exception(type(error), error, theirs))
            raise InputError(f"{Path(self.path).name} failed to run:\n{told.rstrip()}") from error
        return module


@dataclass(frozen=True)
class Subclass:
    """A user's process class, and the values that replace its class attributes."""

    origin: type | SourceClass
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def cls(self) -> type:
        return self.origin.load() if isinstance(self.origin, SourceClass) else self.origin

    @property
    def spec(self) -> str | dict[str, Any]:
        name = self.cls.__name__
        if isinstance(self.origin, SourceClass):
            name = f"{Path(self.origin.path).name}:{name}"
        return {"class": name, **self.parameters} if self.parameters else name

    @property
    def digest(self) -> str:
        """Changes whenever the class's file does. A class without a file never matches twice."""
        if isinstance(self.origin, SourceClass):
            return self.origin.digest
        try:
            return _digest(inspect.getsource(sys.modules[self.origin.__module__]))
        except (KeyError, OSError, TypeError):
            return f"unsaved {id(self.origin)}"

    @classmethod
    def read(cls, value: object, role: str, units: Units | None = None) -> "Subclass":
        """`role` names the base class, which marks itself with a `role` attribute."""
        if isinstance(value, cls):
            return value
        parameters = dict(value) if isinstance(value, Mapping) else {"class": value}
        if "class" not in parameters:
            raise InputError("is required, as in {class: file.py:Class, parameter: 1}", ("class",))
        origin: Any = parameters.pop("class")
        if isinstance(origin, str):
            origin = SourceClass.read(origin)
        found = origin.load() if isinstance(origin, SourceClass) else origin
        if not isinstance(found, type) or getattr(found, "role", None) != role:
            name = found.__name__ if isinstance(found, type) else values.shown(found)
            raise InputError(f"expected a subclass of serialsim.{role.title()}, not {name}")
        _check_parameters(found, parameters)
        for name, item in parameters.items():
            if units and isinstance(item, str) and isinstance(getattr(found, name, 0), Real):
                with inside(name):
                    parameters[name] = units.quantity(item)
        return cls(origin, parameters)


def is_reference(value: object) -> bool:
    return isinstance(value, str) and value.rpartition(":")[0].endswith(".py")


def _check_parameters(found: type, given: Mapping[Any, Any]) -> None:
    """A parameter is a public class attribute that the user's own classes declare."""
    declared = {
        name
        for base in found.__mro__
        if base.__module__.partition(".")[0] not in ("serialsim", "builtins")
        for name in (*vars(base), *inspect.get_annotations(base))
        if not name.startswith("_") and not inspect.isroutine(getattr(base, name, None))
    }
    for name in given:
        if name not in declared:
            hint = suggestion(name, sorted(declared)) if declared else "it declares none"
            raise InputError(f"not a class attribute of {found.__name__}; {hint}", (str(name),))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]
