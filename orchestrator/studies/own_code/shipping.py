"""A user's function as bytes, whole enough for a worker that has neither the notebook nor the script."""

import io
import marshal
import pickle
from collections.abc import Iterable
from types import CodeType, ModuleType
from typing import Any

import cloudpickle

from orchestrator.studies.own_code.code_digests import is_users


def packed(function: object, modules: Iterable[ModuleType]) -> bytes:
    """Those of the modules that are not installed go along, as they are in memory now."""
    already = cloudpickle.list_registry_pickle_by_value()
    along = [module for module in modules if module.__name__ not in already and _is_loose(module)]
    for module in along:
        cloudpickle.register_pickle_by_value(module)
    try:
        _WithFileNames(file := io.BytesIO()).dump(function)
        return file.getvalue()
    finally:
        for module in along:
            cloudpickle.unregister_pickle_by_value(module)


def unpacked(data: bytes) -> Any:
    """A copy that shares nothing with the original, even in the process that packed it."""
    return _Afresh(io.BytesIO(data)).load()


def _is_loose(module: ModuleType) -> bool:
    file = getattr(module, "__file__", None) or next(iter(getattr(module, "__path__", ())), "")
    return module.__name__.startswith("own_") or (bool(file) and is_users(file))


class _WithFileNames(cloudpickle.Pickler):  # type: ignore[misc]
    """cloudpickle may strip them from code, and a traceback would then show no source."""

    def reducer_override(self, value: object) -> Any:
        if isinstance(value, CodeType):
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


class _Afresh(pickle.Unpickler):
    """cloudpickle knows a class again by an id, and would put the copy's methods into the original."""

    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if module.startswith("cloudpickle") and name.startswith("_make_skeleton_"):
            return lambda *parts: found(*parts[:-2], None, parts[-1])
        return found
