"""Telling which form the arrays of a file have: columns, a list of links, a cube, or named axes."""

from dataclasses import replace

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.input.gains.array_files import Array, ArrayFile, read_arrays
from orchestrator.input.gains.axes import table_of_axes
from orchestrator.input.gains.columns import rows_of_columns
from orchestrator.input.gains.rows import table_of_rows
from orchestrator.input.gains.table import GainTable, Request, check_size, checked_step_s, even_step_s, in_db


def read_array_table(request: Request) -> GainTable:
    file = read_arrays(request.path)
    variable, arrays = _variable(file, request), file.arrays
    if request.channel.axes:
        table = table_of_axes(file, variable, request.channel.axes, request)
        return replace(table, step_s=_step_s(file, table.gain_db.shape[1])) if table.has_time else table
    values = file.numbers(variable, complex_too=True)
    if "tx" in arrays and "rx" in arrays:
        is_flat = values.squeeze().ndim < 2
        if "rb" in arrays and (is_flat or values.size in (arrays["tx"].size, arrays["rb"].size)):
            return table_of_rows(rows_of_columns(file, variable, values), request)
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
        return checked_step_s(file.path, float(step_s.item()))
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
    return replace(table_of_axes(alone, variable, ("tx", "rx", "rb"), request), zero_is_absent=True)
