"""Work on a Dask cluster. Dask itself runs again whatever a lost worker had in hand."""

import logging
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from importlib import import_module
from itertools import islice
from typing import Any, TypeVar

from orchestrator.errors import InputError, SwarmError
from orchestrator.version import __version__

Item = TypeVar("Item")
Value = TypeVar("Value")

_CONNECT_S = 10
_LEAST_UNDER_WAY = 512  # enough for workers that join later
# Dask gives each of these a level of its own. Its other loggers follow the first.
_DASK_LOGGERS = ("distributed", "distributed.client", "distributed.gc", "tornado.application")


def on_cluster(
    work: Callable[[Item], Value], items: Sequence[Item], address: str
) -> Generator[tuple[Item, Value], None, None]:
    try:
        distributed = import_module("distributed")
    except ImportError:
        raise InputError("--scheduler needs Dask. Install it: pip install 'd2d-swarm[dask]'.") from None
    for name in _DASK_LOGGERS:  # they log, with tracebacks, what is reported below in one line
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        distributed.comm.get_address_host_port(address)  # Client hangs on a malformed one
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        try:
            _check_workers(client, address)
            yield from _spread(client, distributed.as_completed(loop=client.loop), work, items)
        except distributed.KilledWorker:
            raise SwarmError("One drop killed several Dask workers in turn. Give them more memory.") from None
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise SwarmError(f"The Dask scheduler at {address} was lost. Start it again.") from None


def _check_workers(client: Any, address: str) -> None:
    if not client.nthreads():
        print(f"Waiting for a worker to join {address}.", file=sys.stderr)
        client.wait_for_workers(1)

    def installed() -> str:  # nested, so that it travels whole to a worker that lacks the package
        try:
            return str(__import__("orchestrator").__version__)
        except (ImportError, AttributeError):
            return "no version"

    for worker, version in client.run(installed, on_error="ignore").items():
        if version != __version__:
            raise InputError(f"The Dask worker {worker} has {version} of d2d-swarm. Install {__version__}.")


def _spread(
    client: Any, finished: Any, work: Callable[[Item], Value], items: Sequence[Item]
) -> Generator[tuple[Item, Value], None, None]:
    """Only so many items are under way, so that a long list does not swamp the scheduler."""
    waiting, running = iter(items), dict[Any, Item]()
    room = max(_LEAST_UNDER_WAY, 4 * sum(client.nthreads().values()))
    while True:
        for item in islice(waiting, room - len(running)):
            future = client.submit(work, item, pure=False)
            running[future] = item
            finished.add(future)
        if not running:
            return
        for future in finished.next_batch():
            yield running.pop(future), future.result()
