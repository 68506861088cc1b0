"""A user's own schemes, and their way to a worker: a plain function, or an algorithm that is not installed.

They come only from a command line or a Python call. A function travels inside its task, whole enough for a
worker that has neither the notebook nor the script.
"""

import functools
import io
import marshal
import pickle
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, TypeAlias

import cloudpickle

from agents.algorithms import own_code
from agents.round.algorithm import Algorithm
from orchestrator.errors import InputError
from orchestrator.files import checksum, is_users
from orchestrator.play.functions import stated
from orchestrator.play.schemes import own_scheme
from orchestrator.studies.fingerprint import CACHED, LOCKS, Fingerprint, place_of

_loaded: dict[str, str] = {}  # the digest of each algorithm that this process has, by its name


@dataclass(frozen=True)
class OwnFunction:
    digest: str
    obstacle: str | None  # to telling whether it has changed
    content: bytes | Callable[..., Any]  # itself, if it cannot leave this process
    why_unpacked: str | None = None

    def copy(self, place: str) -> Callable[..., Any]:
        """One for each drop, so that no result depends on which worker had which drops before."""
        try:
            return self.content if callable(self.content) else unpacked(self.content)
        except ImportError as error:
            raise InputError(f"{place} needs {error.name} on every worker. Install it there.") from None


@dataclass(frozen=True)
class OwnAlgorithm:
    digest: str
    obstacle: str | None
    source: str  # a digest of the code alone
    reference: str  # with an absolute path

    def load(self, name: str) -> None:
        """A worker reads the code for itself, so it might find other code than the study began with."""
        if _loaded.get(name) != self.digest:
            found = own_code.allowed[name] = own_scheme(self.reference)
            if _source(_fingerprint(found, self.reference), self.reference) != self.source:
                raise InputError(
                    f"A worker has other code for {name} than this study began with. Run it again. If a "
                    "module has changed since it was imported, first restart Python and any Dask workers."
                )
            _loaded[name] = self.digest


OwnScheme: TypeAlias = OwnFunction | OwnAlgorithm


def from_reference(name: str) -> OwnScheme:
    """Runs the code that `file.py:attribute` or `module:attribute` names."""
    found = own_scheme(name)
    if isinstance(found, Algorithm):
        mark = _fingerprint(found, name)
        place, _, attribute = name.rpartition(":")
        place = str(Path(place).expanduser().resolve()) if place.endswith(".py") else place
        source = _source(mark, name)
        _loaded[name] = digest = mark.digest + source
        return OwnAlgorithm(digest, mark.obstacle, source, f"{place}:{attribute}")
    return from_function(found, name)


def from_function(function: Callable[..., Any], name: str) -> OwnFunction:
    latency_ms = stated(function, "latency_ms", name)
    content: bytes | Callable[..., Any]
    try:
        content, why_unpacked = (data := packed(function)), None
        running = unpacked(data)
    except Exception as error:
        content, running, why_unpacked = function, function, str(error) or type(error).__name__
    mark = Fingerprint((running, latency_ms), getattr(_inner(function), "__module__", None) or "")
    return OwnFunction(mark.digest, mark.obstacle, content, why_unpacked)


def _fingerprint(found: object, reference: str) -> Fingerprint:
    place = reference.rpartition(":")[0]
    return Fingerprint(found, getattr(found, "__module__", "") if place.endswith(".py") else place)


def _source(mark: Fingerprint, reference: str) -> str:
    """An algorithm's whole file counts, since a worker runs all of it."""
    place = reference.rpartition(":")[0]
    file = place if place.endswith(".py") else getattr(sys.modules[place], "__file__", None) or ""
    return f"{mark.of_code}{checksum(Path(file).expanduser())}"


def _inner(function: object) -> object:
    return function.func if isinstance(function, partial) else function


def packed(function: object) -> bytes:
    """The user's modules that it reaches go along, as they are in memory now."""
    already = cloudpickle.list_registry_pickle_by_value()
    along = [sys.modules[name] for name in list(sys.modules) if name not in already and _is_loose(name)]
    for module in along:
        cloudpickle.register_pickle_by_value(module)
    try:
        _Packer(file := io.BytesIO()).dump(function)
        return file.getvalue()
    finally:
        for module in along:
            cloudpickle.unregister_pickle_by_value(module)


def unpacked(data: bytes) -> Any:
    """A copy that shares nothing with the original, even in the process that packed it."""
    return _Unpacker(io.BytesIO(data)).load()


def _is_loose(name: str) -> bool:
    """Whether it is a module or a package of the user's Python files. cloudpickle takes a package whole."""
    if "." in name or getattr(sys.modules[name], "__name__", None) != name:
        return False
    place = place_of(name)
    is_python = isinstance(sys.modules[name], ModuleType) and not place.endswith((".so", ".pyd"))
    return is_python and bool(place) and (name.startswith("own_") or is_users(place))


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


class _Packer(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle may strip the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(value),)
        if isinstance(value, CACHED):  # it would go by its name, which a worker may not have
            return _cached, (value.__wrapped__, value.cache_parameters()), vars(value)
        if type(value) in LOCKS:
            return LOCKS[type(value)], ()
        return super().reducer_override(value)


class _Unpacker(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if module == "__main__":  # found here, but not on a worker
            raise pickle.UnpicklingError(f"{name} goes only by its name in your script")
        found = super().find_class(module, name)
        # cloudpickle knows a class again by an id, and would put the copy's methods into the original.
        if module.startswith("cloudpickle") and name.startswith("_make_skeleton_"):
            return lambda *parts: found(*parts[:-2], None, parts[-1])
        return found
