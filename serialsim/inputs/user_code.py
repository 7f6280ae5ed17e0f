"""Users' own classes, given as objects or named as `file.py:Class`, and how to speak of them."""

import hashlib
import inspect
import linecache
import re
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Any

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, suggestion
from serialsim.inputs.helper_modules import (
    DataFile,
    Helper,
    data_named,
    data_read_by,
    helpers_of,
    importing,
    read_source,
    run_source,
)
from serialsim.inputs.units import Units

# A second thread must not find a module that is still being run.
_LOADING = threading.RLock()

# The folders of a whole path on any system: in quotes, where they may hold spaces, or else bare.
_FOLDERS = re.compile(
    r"""(?<=['"])(?:[A-Za-z]:)?[/\\][^'"\n]*[/\\](?=[^'"\n]+['"])"""
    r"""|(?<![^\s(\[=])(?:[A-Za-z]:)?[/\\][^\s'"]+[/\\](?=\S)"""
)

# From Python 3.14, an annotation is worked out when it is first looked at. That fails for a name
# that is imported under `TYPE_CHECKING`, unless it is asked for as text.
if sys.version_info >= (3, 14):
    from annotationlib import Format, get_annotations

    def annotated_names(cls: type) -> list[str]:
        """The attributes that a class declares with a type, as in `cap: int`."""
        return list(get_annotations(cls, format=Format.STRING))

    def signature_of(function: Callable, follow_wrapped: bool = True) -> inspect.Signature:
        return inspect.signature(
            function, follow_wrapped=follow_wrapped, annotation_format=Format.STRING
        )
else:

    def annotated_names(cls: type) -> list[str]:
        """The attributes that a class declares with a type, as in `cap: int`."""
        return list(inspect.get_annotations(cls))

    def signature_of(function: Callable, follow_wrapped: bool = True) -> inspect.Signature:
        return inspect.signature(function, follow_wrapped=follow_wrapped)


def line_of(path: str, number: int) -> str:
    """Names a line of the user's code, with its text where Python has it."""
    place = f"line {number} of {Path(path).name}"
    text = linecache.getline(path, number).strip()
    return f"{place} (`{text}`)" if text else place


def without_folders(message: str) -> str:
    """A message with each whole path cut down to its file's name, so that it can be handed on."""
    return _FOLDERS.sub("", message)


@dataclass(frozen=True)
class SourceClass:
    """A class by the text of its file, so that it reaches workers that cannot see the file."""

    path: str
    name: str
    source: str = field(repr=False)
    helpers: tuple[Helper, ...] = field(default=(), repr=False)
    data: frozenset[DataFile] = field(default=frozenset(), repr=False)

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
        helpers, data = helpers_of(source, file.parent), data_read_by(source, file.parent)
        return cls(str(file), name.strip(), source, helpers, data)

    @cached_property
    def digest(self) -> str:
        """Changes with the file, with the user's modules that it imports, and with their data."""
        helpers = [(helper.name, helper.source, sorted(helper.data)) for helper in self.helpers]
        return _digest(repr([self.source, sorted(self.data), *helpers]))

    def with_data(self, parameters: Mapping[str, object]) -> "SourceClass":
        """The same class, with a digest that also follows the files that its parameters name."""
        texts = [value for value in parameters.values() if isinstance(value, str)]
        named = data_named(texts, Path(self.path).parent)
        return self if named <= self.data else replace(self, data=self.data | named)

    def load(self) -> type:
        """Run the file, once for each value of its digest, and find the class."""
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
            theirs = error.__traceback__  # from the first frame in the user's file
            while theirs and theirs.tb_frame.f_code.co_filename != self.path:
                theirs = theirs.tb_next
            told = without_folders("".join(traceback.format_exception(type(error), error, theirs)))
            raise InputError(f"{Path(self.path).name} failed to run:\n{told.rstrip()}") from error
        return module


@dataclass(frozen=True)
class Subclass:
    """A user's process class, and the values that replace its class attributes."""

    origin: type | SourceClass
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)

    @property
    def cls(self) -> Any:
        return self.origin.load() if isinstance(self.origin, SourceClass) else self.origin

    @property
    def spec(self) -> str | dict[str, Any]:
        """The class and its parameters, as an experiment file would give them."""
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
        found = origin
        if isinstance(origin, SourceClass):
            origin = origin.with_data(parameters)
            found = origin.load()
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
    """Whether a value has the form `file.py:Class`."""
    return isinstance(value, str) and value.rpartition(":")[0].endswith(".py")


def _check_parameters(found: type, given: Mapping[Any, Any]) -> None:
    """A parameter is a public class attribute that the user's own classes declare."""
    declared = {
        name
        for base in found.__mro__
        if base.__module__.partition(".")[0] not in ("serialsim", "builtins")
        for name in (*vars(base), *annotated_names(base))
        if not name.startswith("_") and not inspect.isroutine(getattr(base, name, None))
    }
    for name in given:
        if name not in declared:
            hint = suggestion(name, sorted(declared)) if declared else "it declares none"
            raise InputError(f"not a class attribute of {found.__name__}; {hint}", (str(name),))


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:16]
