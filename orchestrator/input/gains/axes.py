"""A simulator's array, whose axes the scenario names."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.input.gains.array_files import Array, ArrayFile
from orchestrator.input.gains.table import GainTable, Request, check_size, in_db
from orchestrator.input.tables.text import name_key
from orchestrator.input.units import linear

_ORDER = ("tx", "rx", "time", "rb", "subcarrier", "tx_antenna", "rx_antenna")


def table_of_axes(file: ArrayFile, variable: str, axes: Sequence[str], request: Request) -> GainTable:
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
