"""Gains from the arrays of a file, in any form: columns, a list of links, a cube, or named axes."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.input.gains.array_files import Array, ArrayFile, read_arrays
from orchestrator.input.gains.rows import MOST_ROWS, GainRows, table_of_rows, too_many_rows
from orchestrator.input.gains.steps import even_step_s, stated_step_s
from orchestrator.input.gains.table import GainTable, Request, check_size, in_db
from orchestrator.input.tables import name_key
from orchestrator.input.units import linear

_ORDER = ("tx", "rx", "time", "rb", "subcarrier", "tx_antenna", "rx_antenna")


def read_array_table(request: Request) -> GainTable:
    file = read_arrays(request.path)
    variable, arrays = _variable(file, request), file.arrays
    if request.channel.axes:
        table = _from_axes(file, variable, request.channel.axes, request)
        return replace(table, step_s=_step_s(file, table.gain_db.shape[1])) if table.has_time else table
    values = file.numbers(variable, complex_too=True)
    if "tx" in arrays and "rx" in arrays:
        is_flat = values.squeeze().ndim < 2
        if "rb" in arrays and (is_flat or values.size in (arrays["tx"].size, arrays["rb"].size)):
            return table_of_rows(_rows_of_columns(file, variable, values), request)
        if not is_flat and (
            "nodes" not in arrays or len(values) == arrays["tx"].size != arrays["nodes"].size
        ):
            return _from_links(file, variable, values, request)
    if "nodes" in arrays:
        return _from_cube(file, variable, values, request)
    raise _no_form(file)


def _no_form(file: ArrayFile) -> InputError:
    return InputError(
        f"{file.path} needs the arrays tx, rx, rb and gain_db; or tx, rx, gain_db (links × steps × RBs) and "
        f"step_s; or nodes and gain_db (nodes × nodes × RBs). {file.contents()} Save them under those names, "
        'or describe one array under [channel], as with axes = ["tx", "rx", "rb"], tx = [...] and rx = [...].'
    )


def _variable(file: ArrayFile, request: Request) -> str:
    """The array that holds the gains."""
    if name := request.channel.array:
        for spelling in (name, name.partition(".")[2]):  # a struct's field has a short name too
            if spelling in file.arrays:
                return spelling
        raise InputError(f"{file.path} has no {shown(name)}, which channel.array names. {file.contents()}")
    if "gain_db" in file.arrays:
        return "gain_db"
    if not request.channel.axes:
        raise _no_form(file)
    large = [name for name, array in file.arrays.items() if array.squeeze().ndim > 1] or list(file.arrays)
    if len(large) != 1:
        raise InputError(f'{file.path}: name the gains as array = "NAME" under [channel]. {file.contents()}')
    return large[0]


def _step_s(file: ArrayFile, steps: int) -> float | None:
    if "step_s" in file.arrays:
        step_s = file.numbers("step_s")
        if step_s.size != 1:
            raise InputError(f"{file.path}: step_s has the shape {step_s.shape}. Save one number of seconds.")
        return stated_step_s(file.path, float(step_s.item()))
    if "time_s" not in file.arrays or steps == 1:
        return None
    times_s = file.numbers("time_s").astype(np.float64).ravel()
    if len(times_s) != steps:
        raise InputError(
            f"{file.path}: time_s has {len(times_s)} times for {steps} steps. Give one for each."
        )
    return even_step_s(file.path, times_s, lambda at: file.place("time_s", (at,)))


def _from_links(file: ArrayFile, variable: str, values: Array, request: Request) -> GainTable:
    tx, rx = file.names("tx"), file.names("rx")
    has_time = values.ndim == 3 or "step_s" in file.arrays or request.channel.step_s is not None
    shape = f"{variable} has the shape {values.shape}"
    if has_time and values.ndim == 2 and file.is_mat:  # MATLAB drops a last axis of one
        values = values[..., None]
    is_matrix = (
        values.shape[:2] == (len(set(tx)), len(set(rx))) == (len(tx), len(rx)) and len(tx) + len(rx) > 4
    )
    if is_matrix or values.ndim != 2 + has_time or not values.size or not len(values) == len(tx) == len(rx):
        mend = f"make it ({len(tx)}, {'steps, ' * has_time}RBs), with a tx and an rx for each link"
        if is_matrix or len(tx) != len(rx):
            mend = 'name its axes under [channel], such as axes = ["tx", "rx", "rb"]'
        raise InputError(f"{file.path}: {shape}. With {len(tx)} names in tx and {len(rx)} in rx, {mend}.")
    steps, blocks = values.shape[1] if has_time else 1, values.shape[-1]
    if "rb" in file.arrays and not np.array_equal(np.diff(file.numbers("rb").ravel()), np.ones(blocks - 1)):
        raise InputError(f"{file.path}: {shape}, but rb does not count {blocks} RBs in order. Put RBs last.")

    row_of: dict[tuple[str, str], int] = {}
    for row, link in enumerate(zip(tx, rx, strict=True)):
        first = row_of.setdefault(link, row) if request.wants(*link) else row
        if first != row and not np.array_equal(values[first], values[row], equal_nan=True):
            raise InputError(
                f"{file.path}: {file.place(variable, (first,))} and {file.place(variable, (row,))} are both "
                f"{shown(link[0])} to {shown(link[1])}, and they differ. Keep one of them."
            )
    rows = list(row_of.values())
    check_size(file.path, len(rows), steps, blocks)
    wanted = values if len(rows) == len(values) else values[rows]
    gain_db = in_db(wanted, request, variable, lambda at: file.place(variable, (rows[at[0]], *at[1:])))
    shape += f": links, {'steps, ' * has_time}RBs"
    step_s = _step_s(file, steps) if has_time else None
    gain_db = gain_db.reshape(len(rows), steps, blocks)
    return GainTable([*tx, *rx], list(row_of), gain_db, has_time, step_s, shape=shape)


def _from_cube(file: ArrayFile, variable: str, values: Array, request: Request) -> GainTable:
    cube, count = np.atleast_3d(values), file.arrays["nodes"].size  # MATLAB drops a last axis of one
    file.names("nodes")  # what holds no names has no count to set beside the shape
    if cube.ndim != 3 or cube.shape[:2] != (count, count) or not cube.size:
        raise InputError(
            f"{file.path}: {variable} has the shape {values.shape}. With {count} nodes, make it ({count}, "
            f"{count}, RBs): transmitter, receiver, RB. Or name its axes under [channel], such as "
            'axes = ["rb", "tx", "rx"].'
        )
    alone = replace(file, arrays={"nodes": file.arrays["nodes"], variable: cube})
    return replace(_from_axes(alone, variable, ("tx", "rx", "rb"), request), zero_is_absent=True)


def _from_axes(file: ArrayFile, variable: str, axes: Sequence[str], request: Request) -> GainTable:
    array = file.numbers(variable, complex_too=True)
    if file.is_mat:  # MATLAB drops the last axes if their length is one
        array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
    if array.ndim != len(axes) or not array.size:
        raise InputError(
            f"{file.path}: {variable} has the shape {array.shape}, which is {array.ndim} axes, and "
            f"channel.axes names {len(axes)}: {', '.join(axes)}. Name each axis of the array once, in order."
            + (" The array is empty." if not array.size else "")
        )
    length = dict(zip(axes, array.shape, strict=True))
    shape = f"{variable} has the shape {array.shape}: " + ", ".join(f"{a} {n}" for a, n in length.items())
    senders, receivers = (_names(file, end, length[end], shape, request) for end in ("tx", "rx"))
    steps, blocks = length.get("time", 1), _blocks(length, shape, request)
    ordered = array.transpose([axes.index(axis) for axis in _ORDER if axis in axes])

    wanted = [[at for at, rx in enumerate(receivers) if request.wants(tx, rx)] for tx in senders]
    links = [(tx, receivers[at]) for tx, ends in zip(senders, wanted, strict=True) for at in ends]
    check_size(file.path, len(links), steps, blocks)

    def place(sender: int, at: tuple[int, ...]) -> str:
        index = (sender, wanted[sender][at[0]], *at[1:])
        by_axis = dict(zip((axis for axis in _ORDER if axis in axes), index, strict=True))
        return file.place(variable, tuple(by_axis[axis] for axis in axes))

    # A sender at a time, so that a large array is never copied whole in double precision.
    parts = [np.empty((0, steps, blocks), np.float32)]
    for sender, ends in enumerate(wanted):
        if ends:
            gain_db = in_db(ordered[sender][ends], request, variable, partial(place, sender))
            parts.append(_mean_in_power(gain_db.reshape(len(ends), steps, blocks, -1)))
    has_rbs = "rb" in axes or "subcarrier" in axes
    gain_db = np.concatenate(parts)
    return GainTable([*senders, *receivers], links, gain_db, "time" in axes, has_rbs=has_rbs, shape=shape)


def _mean_in_power(gain_db: Array) -> Array:
    """Over the last axis, which holds an RB's subcarriers and the antennas."""
    if gain_db.shape[-1] == 1:
        return gain_db[..., 0]
    with np.errstate(divide="ignore"):
        mean_db: Array = 10 * np.log10(linear(gain_db.astype(np.float64)).mean(axis=-1))
    return mean_db


def _blocks(length: Mapping[str, int], shape: str, request: Request) -> int:
    if "subcarrier" not in length:
        return length.get("rb", 1)
    subcarriers, blocks = length["subcarrier"], request.resource_blocks
    if blocks is None or subcarriers % blocks:
        usual = f" At 12 to an RB, that is {subcarriers // 12}." if subcarriers % 12 == 0 else ""
        raise InputError(
            f"{request.path}: {shape}. Its {subcarriers} subcarriers do not divide among {blocks} RBs. "
            f"Cut off the guard carriers, or change radio.resource_blocks.{usual}"
        )
    return blocks


def _names(file: ArrayFile, end: str, length: int, shape: str, request: Request) -> list[str]:
    """The nodes along the axis `end`: from the scenario, or else from the file."""
    source = next((variable for variable in (end, "nodes") if variable in file.arrays), None)
    if given := getattr(request.channel, end):
        source, names = f"channel.{end}", list(map(name_key, given))
    elif source:
        names = file.names(source)
    else:
        raise InputError(
            f"{file.path}: {shape}. Name the {length} nodes along {end}, in order, as {end} = [...] "
            f"under [channel]. {file.unreadable}".strip()
        )
    if len(names) != length:
        raise InputError(
            f"{file.path}: {shape}. But {source} has {len(names)} names for the {length} along {end}. "
            "Put channel.axes in the array's order, or correct the names."
        )
    if len(set(names)) < length:
        twice = next(name for at, name in enumerate(names) if name in names[:at])
        raise InputError(f"{file.path}: {source} holds a name twice, {shown(twice)}. Give each node its own.")
    return names


def _rows_of_columns(file: ArrayFile, variable: str, values: Array) -> GainRows:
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
