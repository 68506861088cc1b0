"""Code that is not installed, named as `file.py:attribute` or `module:attribute`.

Only `allow` runs such code, and only a command line or a Python call may lead to it. A name that comes from
a scenario, a result or the wire finds nothing here unless this process was given it too.
"""

import hashlib
import sys
from contextlib import redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path, PureWindowsPath
from types import ModuleType

allowed: dict[str, object] = {}  # by reference, the latest last


class OwnCodeError(LookupError):
    """The file, the module or the attribute is not there, or is of the wrong kind."""


def is_reference(name: str) -> bool:
    return ":" in name


def parts(reference: str) -> tuple[str, str]:
    """The module's own name and the attribute, which stay the same wherever a host keeps the file."""
    place, _, attribute = reference.rpartition(":")
    return PureWindowsPath(place).stem if place.endswith(".py") else place.rpartition(".")[2], attribute


def allow(reference: str) -> object:
    """Run that code, and return the attribute. A file runs again once it has changed."""
    place, _, attribute = reference.rpartition(":")
    with redirect_stdout(sys.stderr):  # what it prints is no part of a result
        module = _from_file(Path(place)) if place.endswith(".py") else _from_module(place)
    if not hasattr(module, attribute):
        raise OwnCodeError(f"{place} has no {attribute!r}. Name its attribute after the colon.")
    allowed.pop(reference, None)
    allowed[reference] = getattr(module, attribute)
    return allowed[reference]


def _from_file(path: Path) -> ModuleType:
    try:
        path = path.expanduser().resolve()
        source = path.read_bytes()
    except OSError as error:
        raise OwnCodeError(f"Cannot read {path} ({error.strerror}). Check the path.") from None
    name = f"own_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        _search_last(path.parent)
        module = sys.modules[name] = ModuleType(name)  # a dataclass looks its module up there
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))  # not from bytecode, which can be out of date
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _from_module(name: str) -> ModuleType:
    _search_last(Path.cwd())
    words = name.split(".")
    packages = (".".join(words[: depth + 1]) for depth in range(len(words)))
    try:
        found = all(word.isidentifier() for word in words) and all(map(find_spec, packages))
    except (ValueError, ModuleNotFoundError):
        found = False
    if not found or name == "__main__":  # which is another module in every process
        raise OwnCodeError(
            f"No module {name!r} can be imported. Name its file, as in my_scheme.py:ALGORITHM."
        )
    return import_module(name)


def _search_last(folder: Path) -> None:
    """Last, so that a user's agents.py cannot hide ours."""
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
