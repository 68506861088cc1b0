"""The positions of a user's nodes."""

import math
from collections.abc import Sequence
from pathlib import Path

from orchestrator.errors import InputError
from orchestrator.input import tables
from orchestrator.input.complaints import shown
from orchestrator.input.tables import name_key

_MOST_COORDINATE_M = 1e9


def read_positions_m(path: Path, names: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Roles come from the scenario, so that column is not read. Other nodes are passed over."""
    wanted = {name_key(name) for name in names}
    found: dict[str, tuple[float, float]] = {}
    marks: set[str] = set()
    for line, (name, *cells) in tables.read_rows(path, ("name", "x_m", "y_m"), names):
        if tables.node(name) not in wanted:
            continue
        x_m, y_m = map(tables.number, cells)
        for column, cell, value in zip(("x_m", "y_m"), cells, (x_m, y_m), strict=True):
            if math.isnan(value) or abs(value) > _MOST_COORDINATE_M:
                raise InputError(f"{path}, line {line}: {column} is {shown(cell)}. Give a number of metres.")
        marks |= {mark for cell in cells for mark in ".," if mark in cell}
        if len(marks) > 1:  # then 1,250 could be either number
            raise InputError(
                f"{path}, line {line}: numbers have both . and , in them. Keep one decimal mark."
            )
        if found.setdefault(tables.node(name), (x_m, y_m)) != (x_m, y_m):
            raise InputError(f"{path}, line {line}: {shown(name)} has a second position. Keep one.")
    for name in names:
        if name_key(name) not in found:
            raise InputError(f"{path} has no row for {shown(name)}. Add one, or remove channel.nodes.")
    return {name: found[name_key(name)] for name in names}
