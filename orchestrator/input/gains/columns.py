"""Arrays that are the columns of a gains table, flat or not."""

from typing import Literal

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.gains.array_files import Array, ArrayFile
from orchestrator.input.gains.rows import MOST_ROWS, GainRows, too_many_rows


def rows_of_columns(file: ArrayFile, variable: str, values: Array) -> GainRows:
    if values.size > MOST_ROWS:
        raise too_many_rows(file.path)
    nodes: dict[str, int] = {}
    columns: dict[str, Array] = {}
    for end in ("tx", "rx"):
        indices = np.array([nodes.setdefault(name, len(nodes)) for name in file.names(end)], dtype=np.int64)
        columns[end] = indices.reshape(file.arrays[end].shape)
    columns |= {"rb": file.numbers("rb").astype(np.float64), variable: values}
    if len({column.size for column in columns.values()}) > 1:
        sizes = ", ".join(f"{name} has {column.size}" for name, column in columns.items())
        raise InputError(f"{file.path}: the arrays differ in length ({sizes}). Give each one entry per gain.")
    times = file.arrays.get("time_s")
    if times is not None and times.size == values.size and times.dtype.kind in "iufO":
        columns["time_s"] = file.numbers("time_s").astype(np.float64)
    order = _flattening(file, columns)
    flat = {name: column.ravel(order) for name, column in columns.items()}
    ends = flat["tx"], flat["rx"], flat["rb"], flat[variable], flat.get("time_s")
    return GainRows(list(nodes), *ends, place=lambda row: f"entry {row + file.is_mat}")


def _flattening(file: ArrayFile, columns: dict[str, Array]) -> Literal["C", "F"]:
    """The order, NumPy's or MATLAB's, in which flat columns run through those that are not flat."""
    shapes = {column.squeeze().shape for column in columns.values() if column.squeeze().ndim > 1}
    flat = [column for column in columns.values() if column.squeeze().ndim < 2]
    if not shapes or (len(shapes) == 1 and not flat):
        return "F" if file.is_mat else "C"
    if len(shapes) == 1:
        orders: tuple[Literal["C", "F"], ...] = ("C", "F")
        fits = [o for o in orders if all(_is_index(each.reshape(*shapes, order=o)) for each in flat)]
        if len(fits) == 1 or not file.is_mat:
            return fits[0] if fits else "C"
    listed = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
    raise InputError(
        f"{file.path}: the arrays differ in shape ({listed}), so it is not clear which gain belongs to which "
        "link. Flatten them all alike, as with gain_db(:) in MATLAB or ravel() in NumPy."
    )


def _is_index(grid: Array) -> bool:
    """Whether it varies along one axis at most."""
    return sum(bool((grid != grid.take([0], axis)).any()) for axis in range(grid.ndim)) <= 1
