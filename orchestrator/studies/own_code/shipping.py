"""A user's function as bytes, whole enough for a worker that has neither the notebook nor the script."""

import functools
import io
import marshal
import pickle
import sys
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from orchestrator.files import is_users
from orchestrator.studies.own_code.fingerprint import CACHED, LOCKS, place_of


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
