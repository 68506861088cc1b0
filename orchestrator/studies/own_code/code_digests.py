"""Whose a file is, and digests of compiled code and of files."""

import hashlib
import sysconfig
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import CodeType, ModuleType

from orchestrator.files import checksum

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


def is_users(file: str) -> bool:
    """Whether it is no part of Python or of an installed package."""
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & {*path.parts} or path.is_relative_to(_STANDARD_LIBRARY)
    return path.exists() and not installed


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def code_digest(code: CodeType) -> str:
    def plain(constant: object) -> str:
        if isinstance(constant, CodeType):
            return code_digest(constant)
        return repr(sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant)

    shape = code.co_argcount, code.co_kwonlyargcount, code.co_varnames, code.co_freevars, code.co_names
    return digest_of([repr((code.co_code, code.co_exceptiontable, shape)), *map(plain, code.co_consts)])


def file_checksum(module: ModuleType) -> str:
    return str(checksum(Path(getattr(module, "__file__", None) or "")))


def digest_of(parts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(parts).encode(errors="backslashreplace")).hexdigest()[:24]
