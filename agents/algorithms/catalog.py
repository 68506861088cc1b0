"""Where algorithms are found: built in, installed as plug-ins, or in a user's own files."""

import sys
from contextlib import redirect_stdout, suppress
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from agents.algorithms import own_code
from agents.round.algorithm import Algorithm

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

# By name: a module, and after a colon the attribute if that is not ALGORITHM.
BUILT_IN = {name: f"agents.algorithms.{name}" for name in ("paper", "joint")}
BUILT_IN |= {name: f"agents.algorithms.online:{name.upper()}" for name in ("online", "split", "gathered")}
SCHEDULERS = ("round-robin", "pf", "max-weight")
BUILT_IN |= {name: f"agents.algorithms.schedulers:{name.upper().replace('-', '_')}" for name in SCHEDULERS}
# A plug-in may have had any other built-in's name first, and then keeps it.
_RESERVED = ("paper", "joint")
ENTRY_POINT_GROUP = "d2d_swarm.algorithms"


class UnknownAlgorithmError(LookupError):
    """The name is neither built in, nor installed, nor allowed."""


def built_in_names() -> list[str]:
    """Without the schedulers whose names plug-ins have. Those are listed where they always were."""
    taken = _plug_ins().names.intersection(SCHEDULERS)
    return [name for name in BUILT_IN if name not in taken]


def algorithm_names() -> list[str]:
    built_in = built_in_names()
    return [*built_in, *sorted(_plug_ins().names - set(built_in))]


def allow_algorithm(name: str) -> None:
    """For a name that the user gave this process. It may be that of code which is not installed."""
    if own_code.is_reference(name) and not isinstance(own_code.allow(name), Algorithm):
        raise own_code.OwnCodeError(f"{name} is not an agents.plugin.Algorithm. Name one after the colon.")


def load_algorithm(name: str) -> Algorithm:
    own = own_code.allowed.get(name)
    return own if isinstance(own, Algorithm) else _installed(name)


@cache
def _installed(name: str) -> Algorithm:
    if name not in _RESERVED and name in (plug_ins := _plug_ins()).names:
        with redirect_stdout(sys.stderr):  # what it prints is no part of a result or a Compose file
            found = plug_ins[name].load()
    elif name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        found = getattr(import_module(module), attribute or "ALGORITHM")
    else:
        raise UnknownAlgorithmError(name)
    if not isinstance(found, Algorithm):
        raise TypeError(f"the entry point {name!r} must name an agents.plugin.Algorithm")
    return found


def _plug_ins() -> "EntryPoints":
    """Reading every package's metadata is slow, so it is done again only if one may have come or gone."""
    changed_ns = []
    for folder in sys.path:
        with suppress(OSError):
            changed_ns.append((folder, Path(folder).stat().st_mtime_ns))
    return _entry_points(tuple(changed_ns))


@lru_cache(maxsize=1)
def _entry_points(changed_ns: tuple[tuple[str, int], ...]) -> "EntryPoints":
    from importlib.metadata import entry_points  # slow, and the default algorithm does not need it

    return entry_points(group=ENTRY_POINT_GROUP)
