"""Scenarios, launchers, scoring and experiments. The names in `__all__` are the public API."""

from importlib import import_module
from typing import TYPE_CHECKING

from orchestrator.errors import InputError, SwarmError
from orchestrator.namesakes import refuse_namesakes
from orchestrator.version import __version__

if TYPE_CHECKING:
    from orchestrator.api import (
        Cell,
        Result,
        compare,
        drop,
        load_cell,
        load_sweep,
        make_cell,
        parallel_env,
        run,
        score,
        sweep,
        vector_env,
    )

__all__ = [
    "Cell",
    "InputError",
    "Result",
    "SwarmError",
    "__version__",
    "compare",
    "drop",
    "load_cell",
    "load_sweep",
    "make_cell",
    "parallel_env",
    "run",
    "score",
    "sweep",
    "vector_env",
]


def __getattr__(name: str) -> object:
    """The API loads on first use, so that `--help` and an agent's command need not wait for it."""
    if name in __all__:
        refuse_namesakes()  # before `agents` and `protocol` load
        from protocol.descriptors import open_closed_streams

        open_closed_streams()
        return getattr(import_module("orchestrator.api"), name)
    raise AttributeError(f"module 'orchestrator' has no attribute {name!r}")
