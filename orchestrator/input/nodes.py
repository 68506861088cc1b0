"""The nodes file: where a user's nodes stand."""

import math
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input import tables
from orchestrator.input.complaints import shown
from orchestrator.input.tables import name_key

MOST_COORDINATE_M = 1e9
_COLUMNS = ("name", "x_m", "y_m")
_MOST_SPAN_DEGREES = 1.0  # about 100 km


class Place(NamedTuple):
    x_m: float
    y_m: float
    z_m: float | None = None  # the antenna's height above the ground


def read_places(path: Path, names: Sequence[str], with_heights: bool = False) -> dict[str, Place]:
    """Of those that the file has. Roles come from the scenario, so that column is not read."""
    wanted = {name_key(name): name for name in names}
    found: dict[str, Place] = {}
    marks = tables.DecimalMarks(path)
    for line, (cell, *cells) in tables.read_rows(path, _COLUMNS, names, ["z_m"] * with_heights):
        if (name := wanted.get(tables.node(cell))) is None:
            continue
        given = dict(zip(("x_m", "y_m", "z_m"), cells if cells[-1] else cells[:2], strict=False))
        for column, text in given.items():
            if not math.fabs(tables.number(text)) <= MOST_COORDINATE_M:
                raise InputError(f"{path}, line {line}: {column} is {shown(text)}. Give a number of metres.")
        marks.check(line, *cells)
        place = Place(*map(tables.number, given.values()))
        if found.setdefault(name, place) != place:
            raise InputError(f"{path}, line {line}: {shown(cell)} has a second position. Keep one.")
    return found


def read_positions_m(path: Path, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Of all these nodes."""
    found = read_places(path, names)
    for name in names:
        if name not in found:
            raise InputError(f"{path} has no row for {shown(name)}. Add one, or remove channel.nodes.")
    return {name: (found[name].x_m, found[name].y_m) for name in names}


def could_be_degrees(points_m: Collection[complex]) -> bool:
    """Whether they fit on the globe, and as metres would all be within arm's reach of each other."""
    points = np.array(list(points_m), np.complex128)
    if not points.size or abs(points.real).max() > 180 or abs(points.imag).max() > 180:
        return False
    return bool(0 < abs(points - points[0]).max() < _MOST_SPAN_DEGREES)
