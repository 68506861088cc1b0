"""A user's function from a cell to powers, as a scheme. docs/python.md says what is promised."""

import math
import random
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.files import is_users
from orchestrator.input.complaints import shown
from orchestrator.input.given_arrays import checked_power_w
from orchestrator.play.central import Central
from orchestrator.world.cell import Allocation
from orchestrator.world.held_cell import HeldCell, as_snapshot
from orchestrator.world.rounds import View
from orchestrator.world.streams import Stream, generator
from orchestrator.world.user_cell import UserCell, user_cell
from orchestrator.world.world import World

_OUR_FOLDER = Path(__file__).parents[1]


class Function(Central):
    def __init__(self, world: World, name: str, function: Callable[..., Any], place: str) -> None:
        """`place` names the scheme and the drop, for messages."""
        super().__init__(world, name, self._call, stated(function, "latency_ms", name))
        self._function, self._place = function, place
        self._snapshot, self._seed, self._drop = as_snapshot(world.scenario), world.seed, world.drop
        self._generators = GlobalGenerators(world.seed, world.drop)

    def _call(self, view: View) -> Allocation:
        quiet = replace(view.cell, warnings=())  # or each run that the function starts would repeat them
        cell = user_cell(HeldCell(quiet, self._snapshot, self._seed, self._drop, is_arrays=True), view)
        place = f"{self._place}, round {view.round}" if self._scenario.in_time else self._place
        with self._generators.in_place():
            allocation = _allocation_by(self._function, cell, place)
        self.latency_ms = stated(self._function, "latency_ms", self.algorithm)
        self.air_bytes = stated(self._function, "air_bytes", self.algorithm)
        return allocation


def name_of(function: object) -> str:
    if isinstance(function, partial) and not hasattr(function, "__name__"):
        plain = {key: v for key, v in function.keywords.items() if isinstance(v, Real | str)}
        keywords = ", ".join(f"{key}={value}" for key, value in plain.items())
        return name_of(function.func) + (f"({keywords})" if keywords else "")
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def stated(function: object, attribute: str, name: str) -> float | None:
    """What a function says of its own cost, as an attribute of itself or of what a partial wraps."""
    inner = function.func if isinstance(function, partial) else function
    value = getattr(function, attribute, getattr(inner, attribute, None))
    if value is not None and (not isinstance(value, Real) or not 0 <= float(value) < math.inf):
        unit = "milliseconds" if attribute.endswith("_ms") else "bytes"
        raise InputError(f"{name}.{attribute} is {shown(value)}. Give {unit}, from 0 up.")
    return None if value is None else float(value)


class GlobalGenerators:
    """numpy's and Python's, seeded for one drop. The calling program gets its own back after each call."""

    def __init__(self, seed: int, drop: int) -> None:
        own_seed = int(generator(seed, drop, Stream.FUNCTION).integers(2**32))
        self._states: tuple[Any, Any] = (
            np.random.RandomState(own_seed).get_state(),
            random.Random(own_seed).getstate(),
        )

    @contextmanager
    def in_place(self) -> Iterator[None]:
        self._swap()
        try:
            yield
        finally:
            self._swap()

    def _swap(self) -> None:
        (of_numpy, of_python), self._states = self._states, (np.random.get_state(), random.getstate())  # noqa: NPY002
        np.random.set_state(of_numpy)  # noqa: NPY002
        random.setstate(of_python)


def _allocation_by(function: Callable[..., Any], cell: UserCell, place: str) -> Allocation:
    shape = len(cell.flow_ids), cell.uplink_gain.shape[-1]
    try:
        returned = function(cell)
    except (Exception, SystemExit) as error:
        raise InputError(f"{place} raised {type(error).__name__}{_line_of(error)}: {error}") from error
    try:
        ue_power_w, relay_power_w = returned
    except (TypeError, ValueError):
        what = f"an array of the shape {returned.shape}" if hasattr(returned, "shape") else shown(returned)
        raise InputError(
            f"{place} returned {what}. Return (ue_power_w, relay_power_w), each of the shape {shape}."
        ) from None
    return Allocation(
        checked_power_w(ue_power_w, f"{place}: ue_power_w", shape),
        checked_power_w(relay_power_w, f"{place}: relay_power_w", shape),
    )


def _line_of(error: BaseException) -> str:
    """The last in the user's own code. A notebook's cells have no file."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if _OUR_FOLDER not in path.parents and (is_users(frame.filename) or not path.exists()):
            return f" at {path}, line {frame.lineno}"
    return ""
