"""A digest of all that a user's scheme is made of, the same in every process for as long as that is.

It follows code, defaults, closures and the globals that the code names, through the user's own functions,
classes and modules. What is installed counts by its name. Comments, line numbers and paths do not count.
"""

import copyreg
import dis
import hashlib
import io
import secrets
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec, resolve_name
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from orchestrator.studies.own_code.code_digests import code_digest, digest_of, file_checksum, is_users, nested

_OURS = ("agents", "orchestrator", "protocol")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_WITHOUT_CONTENT = (io.TextIOWrapper, type(threading.Lock()), type(threading.RLock()))


class Fingerprint:
    """`package` is followed even if it is installed."""

    def __init__(self, scheme: object, package: str) -> None:
        self.modules: dict[str, ModuleType] = {}  # the user's own that it met
        self.obstacle: str | None = None  # what could not be read; the digest then equals no other
        self._package = package.partition(".")[0]
        self._codes: set[str] = set()
        self._seen: dict[int, tuple[object, str]] = {}  # the object is kept, so that no other gets its id
        try:
            self.digest = self._of(scheme)
        except RecursionError:
            self.digest, self.obstacle = secrets.token_hex(), "data that is nested too deeply"

    @property
    def of_source(self) -> str:
        """Of its code and its modules' files, and of no data that running it could change."""
        return digest_of(sorted([*self._codes, *map(file_checksum, self.modules.values())]))

    def _of(self, value: object) -> str:
        if type(value) in _PLAIN:
            return hex(value) if type(value) is int else repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "itself"
            self._seen[id(value)] = (
                value,
                digest_of([type(value).__name__, *map(self._of, self._parts(value))]),
            )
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
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, type):
            return self._class(value)
        if isinstance(value, ModuleType):
            return self._module(value, None)
        return self._object(value)

    def _function(self, function: FunctionType) -> Iterator[object]:
        code, is_own = function.__code__, self._is_own(function.__globals__.get("__name__", ""))
        if is_own:
            self._codes.add(digest := code_digest(code))
            yield digest
            yield from self._named_by(code, function.__globals__)
        else:
            yield function.__module__, function.__qualname__
        if is_own or "<locals>" in code.co_qualname:  # a library's decorator holds the user's function
            yield function.__defaults__, function.__kwdefaults__, vars(function)
            for cell in function.__closure__ or ():
                with suppress(ValueError):  # it is empty
                    yield cell.cell_contents

    def _named_by(self, code: CodeType, scope: dict[str, Any]) -> Iterator[object]:
        steps = [step for each in nested(code) for step in dis.get_instructions(each)]
        words = {name for each in nested(code) for name in each.co_names}
        for at, step in enumerate(steps):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in scope:
                value = scope[step.argval]
                yield self._module(value, words) if isinstance(value, ModuleType) else value
            elif step.opname == "IMPORT_NAME" and (module := self._imported(steps[: at + 1], scope)):
                yield self._module(module, words), file_checksum(module)  # a worker imports it from its file

    def _imported(self, steps: list[dis.Instruction], scope: dict[str, Any]) -> ModuleType | None:
        """The user's own module that the last of these steps imports."""
        level, _, name = [step.argval for step in steps[-9:] if step.opname != "EXTENDED_ARG"][-3:]
        with suppress(Exception):  # the scheme will meet that itself, if it comes to it
            name = resolve_name("." * level + name, scope.get("__package__"))
            top = find_spec(name.partition(".")[0])
            if top and self._is_own(top.name, top.origin or next(iter(top.submodule_search_locations or ()))):
                return import_module(name)
        return None

    def _module(self, module: ModuleType, words: set[str] | None) -> list[object]:
        """Of the user's own, what those words name in it, or else all of it."""
        if not self._is_own(module.__name__):
            return [module.__name__]
        names = sorted(name for name in vars(module) if name[:2] != "__" and (words is None or name in words))
        return [
            (name, self._module(value, words - {name}) if words and isinstance(value, ModuleType) else value)
            for name in names
            for value in [vars(module)[name]]
        ]

    def _class(self, kind: type) -> list[object]:
        if not self._is_own(kind.__module__):
            return [kind.__module__, kind.__qualname__]
        own = {
            name: value
            for name, value in vars(kind).items()
            if callable(value) or not name.startswith(("__", "_abc_"))  # the rest is Python's bookkeeping
        }
        return [kind.__qualname__, kind.__bases__, own]

    def _object(self, value: Any) -> list[object]:
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, cached_property):
            return [value.func]
        if isinstance(value, _WITHOUT_CONTENT):
            return []
        try:
            if "__wrapped__" in getattr(value, "__dict__", ()) and not self._is_own(type(value).__module__):
                return [value.__wrapped__]  # a cache or a compiler around a function
            reduce: Any = copyreg.dispatch_table.get(type(value))
            made = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:
            self.obstacle = f"a {type(value).__name__}"
            return [secrets.token_hex()]
        if isinstance(made, str):
            return [getattr(value, "__module__", None), made]
        return [getattr(value, "__func__", None), *made[:3], *(list(items or ()) for items in made[3:5])]

    def _is_own(self, name: str, file: str | None = None) -> bool:
        top, module = str(name).partition(".")[0], sys.modules.get(name)
        file = file or getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), None)
        if top in _OURS or (top in sys.stdlib_module_names and not (file and is_users(file))):
            return False
        if file and not is_users(file) and top not in (self._package, "__main__"):
            return False
        if module:
            self.modules[name] = module
        return True
