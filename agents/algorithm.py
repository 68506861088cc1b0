"""What an algorithm consists of, and where algorithms are found."""

import sys
from collections.abc import Callable, Iterable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from protocol.schema import Message

if TYPE_CHECKING:
    from importlib.metadata import EntryPoints

    from agents.agent import Program
    from agents.grants import Grants
    from agents.relay import Relay
    from agents.ue import Ue

BUILT_IN = {"paper": "agents.paper", "joint": "agents.joint"}
ENTRY_POINT_GROUP = "d2d_swarm.algorithms"

Answer = Callable[[Message], Iterable[Message]]


class UnknownAlgorithmError(LookupError):
    """The name is neither built in nor installed."""


@dataclass(frozen=True)
class NoOptions:
    pass


@dataclass(frozen=True)
class Algorithm:
    relay: "Callable[[Relay], Program[Grants]]"  # the relay's program, from CSI to grants
    ue: "Callable[[Ue], Answer]"  # makes the function that answers each message from the relay
    messages: tuple[type[Message], ...] = ()  # its own types, beside the shared ones
    options: type[Any] = NoOptions  # a frozen dataclass: the scenario's section of the same name


def algorithm_names() -> list[str]:
    return [*BUILT_IN, *sorted(_plug_ins().names - set(BUILT_IN))]


@cache
def load_algorithm(name: str) -> Algorithm:
    if name in BUILT_IN:
        found = import_module(BUILT_IN[name]).ALGORITHM
    elif name in (plug_ins := _plug_ins()).names:
        with redirect_stdout(sys.stderr):  # what it prints is no part of a result or a Compose file
            found = plug_ins[name].load()
    else:
        raise UnknownAlgorithmError(name)
    if not isinstance(found, Algorithm):
        raise TypeError(f"the entry point {name!r} must name an agents.plugin.Algorithm")
    return found


def _plug_ins() -> "EntryPoints":
    from importlib.metadata import entry_points  # slow, and the built-in algorithms do not need it

    return entry_points(group=ENTRY_POINT_GROUP)
