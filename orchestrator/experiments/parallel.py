"""Independent pieces of work on all cores, with a progress bar."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import TypeVar

from rich.console import Console
from rich.progress import track

Item = TypeVar("Item")
Value = TypeVar("Value")


def in_parallel(work: Callable[[Item], Value], items: Sequence[Item]) -> Iterator[tuple[Item, Value]]:
    console = Console(stderr=True)
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        done = zip(items, pool.map(work, items), strict=True)
        yield from track(done, total=len(items), console=console, disable=not console.is_terminal)
