"""A Dask cluster, for a study's drops or a swarm's agents. What can go wrong with it becomes one message."""

import logging
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from orchestrator.errors import InputError, SwarmError
from orchestrator.version import __version__
from orchestrator.words import say

_CONNECT_S = 10
# Dask gives each of these a level of its own. Its other loggers follow the first.
_DASK_LOGGERS = ("distributed", "distributed.client", "distributed.gc", "tornado.application")


def connect(address: str) -> Any:
    """A `distributed.Client`, which the caller closes."""
    if not address.strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it: pip install 'dask[distributed]'.") from None
    for name in _DASK_LOGGERS:  # they log, with tracebacks, what is reported here in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        distributed.comm.get_address_host_port(address)  # Client hangs on a malformed one
        return distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None


@contextmanager
def lost_scheduler_reported(client: Any, address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise SwarmError(f"The Dask scheduler at {address} was lost. Start it again.") from None


def check_workers(client: Any, address: str) -> list[str]:
    """Wait for a worker, and refuse another version. Returns the workers that did not answer."""
    if not client.nthreads():
        say(f"Waiting for a worker to join {address}.")
        client.wait_for_workers(1)

    def installed() -> str:  # nested, so that it travels whole to a host that lacks the package
        try:
            return str(__import__("orchestrator").__version__)
        except (ImportError, AttributeError):
            return "no version"

    versions = client.run(installed, on_error="return")
    for worker, version in versions.items():
        if isinstance(version, str) and version != __version__:
            raise InputError(f"The Dask worker {worker} has {version} of d2d-swarm. Install {__version__}.")
    if client.run_on_scheduler(installed) == "no version":  # it unpickles every task
        raise InputError(f"The Dask scheduler at {address} lacks d2d-swarm. Install {__version__} there too.")
    return [worker for worker, version in versions.items() if not isinstance(version, str)]
