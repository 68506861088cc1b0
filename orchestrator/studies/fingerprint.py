"""A digest of a user's scheme, by which a sweep tells whether its stored drops still hold.

The rule errs toward measuring anew. Two things count:

- All that the scheme holds, with no guess at which parts it uses. A function runs as a copy, so the copy
  holds all that it can read of a script or a notebook: code, defaults, closures, globals and modules.
  Where there is no copy, every global of the script counts.
- Whatever a word in it names outside: the text of the user's modules, a data file, an environment variable.

Line numbers and the script's own path do not count, so the digest is the same in every process.
"""

import copyreg
import dis
import hashlib
import io
import os
import re
import secrets
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from orchestrator.files import checksum, is_users

RULE = "2:"  # how a digest by this rule begins
CACHED = type(cache(abs))
LOCKS = {type(threading.Lock()): threading.Lock, type(threading.RLock()): threading.RLock}

_OURS = ("agents", "orchestrator", "protocol")
_PLAIN = (type(None), bool, float, complex, bytes, type(...))
# Not .txt, .log or .csv: a scheme that logs to one would never resume.
_DATA_FILE = re.compile(r"\.(np[yz]|mat|h5|pkl|pickle|pth?|onnx|safetensors|json|toml|ya?ml)\Z")
_BOOKKEEPING = re.compile(r"__\w+__|_abc_impl")
_IMPORT_LINE = re.compile(r"^[^#\n]*import.*", re.MULTILINE)


def place_of(name: str) -> str:
    """A module's file or a package's folder, found without running it. Empty for ours, or if it has none."""
    if name.partition(".")[0] in _OURS:
        return ""
    with suppress(Exception):  # sys.modules may hold anything
        if name in sys.modules:
            found = vars(sys.modules[name])
            return str(next(iter(found.get("__path__", ())), None) or found.get("__file__") or "")
        if "." not in name and (spec := find_spec(name)):
            return next(iter(spec.submodule_search_locations or ()), None) or spec.origin or ""
    return ""


class _UnreadableError(Exception):
    pass


class Fingerprint:
    """`package` is the scheme's, and counts as the user's even if it is installed."""

    def __init__(self, scheme: object, package: str) -> None:
        self.obstacle: str | None = None  # what could not be read; the digest then equals no other
        self._package = package.partition(".")[0]
        self._codes: set[str] = set()
        self._words = {package}
        self._seen: dict[int, tuple[object, str]] = {}  # the object is kept, so that no other gets its id
        try:
            held = self._of(scheme)
        except _UnreadableError as error:
            held, self.obstacle = secrets.token_hex(), str(error)
        except RecursionError:
            held, self.obstacle = secrets.token_hex(), "data that is nested too deeply"
        self.digest = RULE + _digest([held, *self._module_texts(), *self._surroundings()])

    @property
    def of_code(self) -> str:
        """Of its compiled code alone, and of no data that running it could change."""
        return _digest(sorted(self._codes))

    def _of(self, value: object) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if type(value) is int:
            return hex(value)  # repr refuses a long one
        if type(value) is str or isinstance(value, PurePath):
            self._words.add(str(value))
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = value, _digest([type(value).__name__, *map(self._of, self._parts(value))])
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[object]:
        if type(value) in (list, tuple):
            return list(value)
        if type(value) in (dict, MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(map(self._of, value))
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return [str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        if isinstance(value, CodeType):
            shape = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
            return [value.co_code, value.co_exceptiontable, repr(shape), value.co_names, value.co_consts]
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, ModuleType):
            return _content(vars(value)) if self._is_own(value.__name__) else [value.__name__]
        if isinstance(value, type):
            is_own = self._is_own(value.__module__)
            return [
                value.__qualname__,
                (value.__bases__, _content(vars(value))) if is_own else value.__module__,
            ]
        return self._object(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        if is_own := self._is_own(module):
            self._words.add(module)
            self._codes.add(self._of(code))
            yield code, self._imported_by(code), _content(function.__globals__)
        else:
            yield function.__module__, function.__qualname__
        if is_own or "<locals>" in code.co_qualname:  # a library's decorator holds the user's function
            yield function.__defaults__, function.__kwdefaults__, vars(function)
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # it is empty
                    yield cell.cell_contents

    def _imported_by(self, code: CodeType) -> list[ModuleType]:
        """The user's modules that it imports as it runs. In memory they may differ from their text."""
        names, modules = list[str](), []
        for step in dis.get_instructions(code):
            if step.opname == "IMPORT_NAME":
                names.append(parent := step.argval)
            elif step.opname == "IMPORT_FROM":
                names.append(f"{parent}.{step.argval}")
            elif isinstance(step.argval, CodeType):
                modules += self._imported_by(step.argval)
        for name in names:
            if self._own_place(name):
                with suppress(Exception):  # it is no module, or the scheme will meet that fault itself
                    modules.append(import_module(name))
        return modules

    def _object(self, value: Any) -> list[object]:
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, (io.TextIOWrapper, *LOCKS)):
            return []
        try:
            is_compiled = type(value).__module__.startswith(("numba.", "jaxlib."))
            if (is_compiled or type(value) is CACHED) and hasattr(value, "__wrapped__"):
                return [value.__wrapped__]  # it computes the same, and the rest differs by process
            reduce: Any = copyreg.dispatch_table.get(type(value))
            made = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            raise _UnreadableError(f"a {type(value).__name__}") from None
        if isinstance(made, str):
            return [getattr(value, "__module__", None), made]
        return [getattr(value, "__func__", None), *made[:3], *(list(items or ()) for items in made[3:5])]

    def _is_own(self, module: str) -> bool:
        """Code with no module to its name, such as a notebook's, is the user's too."""
        top = str(module).partition(".")[0]
        is_homeless = top not in (*_OURS, *sys.stdlib_module_names) and not place_of(top)
        return top == "__main__" or is_homeless or bool(self._own_place(top))

    def _own_place(self, name: str) -> str:
        """Of the user's module, or whole package, that this names. The running script is not one."""
        top = name.partition(".")[0]
        place = place_of(top) if top.isidentifier() else ""
        is_own = place and (top == self._package or is_users(place))
        return place if is_own and place != place_of("__main__") else ""

    def _module_texts(self) -> list[str]:
        """Of those that a word names, and of those that they name in turn where they import."""
        sums, words, tried = set[str](), set(self._words), set[str]()
        while words := {word.partition(".")[0] for word in words} - tried:
            tried |= words
            places = [Path(place) for word in words if (place := self._own_place(word))]
            for file in (file for place in places for file in [place, *place.rglob("*.py")]):
                if file.is_file():
                    sums.add(f"{file.name} {checksum(file)}")
                    text = file.read_text(errors="replace") if file.suffix == ".py" else ""
                    words |= set(re.findall(r"\w+", " ".join(_IMPORT_LINE.findall(text))))
        return sorted(sums)

    def _surroundings(self) -> Iterator[str]:
        for word in sorted(self._words):
            if _DATA_FILE.search(word):
                with suppress(ValueError):  # it cannot be a path
                    yield str(checksum(Path(word)))
            elif word.isidentifier() and word.isupper():
                yield os.environ.get(word, "")


def _content(namespace: Mapping[str, object]) -> list[tuple[str, object]]:
    """Without Python's own bookkeeping, which has paths and line numbers."""
    kept = (name for name, value in namespace.items() if callable(value) or not _BOOKKEEPING.fullmatch(name))
    return [(name, namespace[name]) for name in sorted(kept)]


def _digest(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()[:24]
