"""Independent pieces of work, on this machine's cores or on a Dask cluster, with progress on stderr."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module
from itertools import islice
from multiprocessing import get_context
from types import ModuleType
from typing import Any, TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from orchestrator import dask_client
from orchestrator.errors import InputError, SwarmError
from orchestrator.interrupts import interrupts_held
from orchestrator.play.swarm import capacity
from orchestrator.words import say

Item = TypeVar("Item")
Value = TypeVar("Value")

_LOG_EVERY_S = 15.0
_UNDER_WAY_PER_WORKER = 3
_BYTES_PER_WORKER = 150 * 2**20
_THREADS_PER_WORKER = 3  # its own, its watch on the parent, and a solver's
_POOL_THREADS = 5
_MOST_ON_WINDOWS = 61  # a process pool refuses more there
_BLAS_THREADS = "OPENBLAS_NUM_THREADS"
_LEAST_UNDER_WAY = 512  # enough for workers that join later


@dataclass(frozen=True)
class Workers:
    count: int | None = None  # local processes; None is one for each core, as far as memory allows
    scheduler: str | None = None  # a Dask scheduler's address, in place of local processes


ALL_CORES = Workers()


def workers_for(count: int | None, scheduler: str | None) -> Workers:
    if scheduler is not None and not str(scheduler).strip():
        raise InputError("--scheduler is empty. Give the address that `dask scheduler` prints.")
    if count and scheduler:
        raise InputError("--workers counts local processes, and --scheduler uses none. Choose one.")
    return Workers(count, scheduler)


def in_parallel(
    work: Callable[[Item], Value], items: Sequence[Item], workers: Workers = ALL_CORES
) -> Generator[tuple[Item, Value], None, None]:
    """Yield (item, work(item)) in the order of finishing. `work` and the items must pickle."""
    if not items:
        return
    count = min(_local_count(workers), len(items))
    if workers.scheduler:
        finished = on_cluster(work, items, workers.scheduler)
    elif count > 1:
        finished = _in_processes(work, items, count)
    else:
        finished = ((item, work(item)) for item in items)
    with closing(finished), _progress(len(items)) as advance:
        for pair in finished:
            yield pair
            advance()


def _local_count(workers: Workers) -> int:
    """The results do not depend on it, so a limit on processes lowers even a count that was asked for."""
    wanted = workers.count or min(capacity.available_cores(), capacity.available_bytes() // _BYTES_PER_WORKER)
    wanted = min(wanted, _MOST_ON_WINDOWS) if sys.platform == "win32" else wanted
    threads = capacity.available_threads(_POOL_THREADS + wanted * _THREADS_PER_WORKER)
    return max(1, (threads - _POOL_THREADS) // _THREADS_PER_WORKER)


def _in_processes(
    work: Callable[[Item], Value], items: Sequence[Item], count: int
) -> Generator[tuple[Item, Value], None, None]:
    context = get_context("spawn")
    lifeline, held_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_live_while_open, initargs=(lifeline,))
    waiting, running = iter(items), dict[Future[Value], Item]()
    try:
        while True:
            with interrupts_held(), _fresh_start():  # a worker may start here
                for item in islice(waiting, _UNDER_WAY_PER_WORKER * count - len(running)):
                    running[pool.submit(work, item)] = item
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    except BrokenProcessPool:
        raise SwarmError("A worker process died, perhaps for lack of memory. Try fewer --workers.") from None
    finally:
        held_end.close()
        pool.shutdown()
        lifeline.close()


@contextmanager
def _fresh_start() -> Iterator[None]:
    """A spawned worker would run the caller's script again, which needs a `__main__` guard, unless it finds
    none. It has one core, so its BLAS gets one thread."""
    main, threads_unset = sys.modules["__main__"], _BLAS_THREADS not in os.environ
    sys.modules["__main__"] = ModuleType("__main__")
    os.environ.setdefault(_BLAS_THREADS, "1")
    try:
        yield
    finally:
        sys.modules["__main__"] = main
        if threads_unset:
            del os.environ[_BLAS_THREADS]


def _live_while_open(lifeline: Any) -> None:
    """The pipe closes when the parent is done or dead, however it died."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to handle
    os.dup2(2, 1)  # a plug-in's print() is no part of the results
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line now and then."""
    console = Console(stderr=True)
    columns = (BarColumn(), MofNCompleteColumn(), TimeRemainingColumn(), "left")
    bar = Progress(*columns, console=console, transient=True, speed_estimate_period=600)
    task, logged_s = bar.add_task("", total=total), time.monotonic()

    def log() -> None:
        nonlocal logged_s
        bar.advance(task)
        state = bar.tasks[0]
        if time.monotonic() - logged_s > _LOG_EVERY_S and state.time_remaining:
            left = timedelta(seconds=state.time_remaining)
            say(f"{state.completed:,.0f} of {total:,} done, {left} left")
            logged_s = time.monotonic()

    if console.is_terminal:
        with bar:
            yield lambda: bar.advance(task)
    else:
        yield log


def on_cluster(
    work: Callable[[Item], Value], items: Sequence[Item], address: str
) -> Generator[tuple[Item, Value], None, None]:
    with dask_client.connect(address) as client, dask_client.lost_scheduler_reported(client, address):
        distributed = import_module("distributed")
        dask_client.check_workers(client, address)
        failure = yield from _spread(client, distributed.as_completed(loop=client.loop), work, items)
    if isinstance(failure, distributed.KilledWorker):
        raise SwarmError("One drop killed several Dask workers in turn. Give them more memory.")
    if failure:
        raise failure


def _spread(
    client: Any, finished: Any, work: Callable[[Item], Value], items: Sequence[Item]
) -> Generator[tuple[Item, Value], None, Any]:
    """Only so many items are under way, so that a long list does not swamp the scheduler.

    It returns what the work raised, if it did. What it raises itself comes from the link to the scheduler.
    """
    waiting, running = iter(items), dict[Any, Item]()
    room = max(_LEAST_UNDER_WAY, 4 * sum(client.nthreads().values()))
    while True:
        for item in islice(waiting, room - len(running)):
            future = client.submit(work, item, pure=False)
            running[future] = item
            finished.add(future)
        if not running:
            return None
        for future in finished.next_batch():
            if future.status == "error":
                return future.exception()
            yield running.pop(future), future.result()
