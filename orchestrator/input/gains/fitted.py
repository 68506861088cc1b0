"""A user's gains, fitted to the scenario's RBs and duration. K links, T steps, N RBs."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.complaints import nearest, shown
from orchestrator.input.gains import array_files
from orchestrator.input.gains.array_files import Array
from orchestrator.input.gains.arrays import read_array_table
from orchestrator.input.gains.rows import read_csv_rows, table_of_rows
from orchestrator.input.gains.steps import in_ms, stated_step_s
from orchestrator.input.gains.table import GainTable, Request, check_size
from orchestrator.input.limits import steps_in
from orchestrator.input.settings import MOST_RESOURCE_BLOCKS, RadioSettings
from orchestrator.input.tables import name_key

_NEAR_LOSSLESS_DB = -20.0
_DROP_STAMP = b"# Written by `d2d-swarm drop`"


@dataclass(frozen=True, eq=False)
class Gains:
    request: Request
    other_nodes: list[str]  # in the file, and not in the cell
    row_of: dict[tuple[str, str], int]  # by the `name_key` of tx and rx
    # (T, K + 1, N), only the steps that the run needs. NaN where the file has no gain, as in the last row.
    gain_db: Array
    step_ms: float | None  # None for a file without time, or without a step
    zero_is_absent: bool
    first_rb: int  # what the file calls RB 0

    @property
    def resource_blocks(self) -> int:
        return int(self.gain_db.shape[2])

    def absent(self, gain_db: Array) -> Array:
        absent: Array = np.isnan(gain_db) | (gain_db == 0) if self.zero_is_absent else np.isnan(gain_db)
        return absent


def read_gains(request: Request) -> Gains:
    """The last file stays in memory, because every drop of a study asks for it again."""
    content = checksum(request.path, array_files.MOST_UNPACKED_BYTES)
    return _remembered(request, content) if content else _read(request)


@lru_cache(maxsize=1)
def _remembered(request: Request, content: str) -> Gains:
    return _read(request)


def _read(request: Request) -> Gains:
    is_array = request.path.suffix.lower() in array_files.SUFFIXES
    table = read_array_table(request) if is_array else table_of_rows(read_csv_rows(request), request)
    _check_nodes(table, request)
    zero_is_absent = table.zero_is_absent or _zero_is_a_placeholder(table, request.path)
    step_ms = _step_ms(table, request)
    steps, blocks = _steps(table, step_ms, request), _blocks(table, zero_is_absent, request)
    check_size(request.path, len(table.links), steps, blocks)
    gain_db = np.full((steps, len(table.links) + 1, blocks), np.nan, table.gain_db.dtype)
    given_db = table.gain_db[:, :steps, :blocks].swapaxes(0, 1)
    gain_db[:, :-1, : given_db.shape[2] if table.has_rbs else blocks] = given_db
    gain_db.flags.writeable = False
    row_of = {link: row for row, link in enumerate(table.links)}
    return Gains(
        request,
        sorted(set(table.nodes) - request.keys),
        row_of,
        gain_db,
        step_ms,
        zero_is_absent,
        table.first_rb,
    )


def _check_nodes(table: GainTable, request: Request) -> None:
    in_file = set(table.nodes)
    for name in request.names:
        if name_key(name) not in in_file:
            match = nearest(name, sorted(in_file - request.keys)[:10_000])
            hint = f" (the nearest is {shown(match)})" if match else ""
            encoding = "" if (name + (match or "")).isascii() else " and save both as UTF-8"
            mend = f"Spell it alike in both files{encoding}, or add its gains."
            if request.channel.tx or request.channel.rx:
                mend = "Spell it alike in channel.tx and channel.rx."
            raise InputError(
                f"{request.path} has no node {shown(name)}, which the scenario names{hint}. {mend}"
            )


def _zero_is_a_placeholder(table: GainTable, path: Path) -> bool:
    """Exactly 0 dB is what an unfilled array holds. It is a gain only in a normalised cell, or in a drop.

    A drop's gains are clipped at 0 dB, which an extreme layout reaches.
    """
    if not (table.gain_db == 0).any():
        return False
    strongest_db = table.gain_db.max(where=table.gain_db < 0, initial=-np.inf)
    if strongest_db >= _NEAR_LOSSLESS_DB or (strongest_db == -np.inf and table.is_rows):
        return False
    try:
        with path.with_name("scenario.toml").open("rb") as file:
            return _DROP_STAMP not in file.read(4096)
    except OSError:
        return True


def _step_ms(table: GainTable, request: Request) -> float | None:
    own_s, set_s = table.step_s, request.channel.step_s
    if own_s and set_s and not math.isclose(own_s, set_s, rel_tol=1e-6):
        raise InputError(
            f"{request.path} has steps of {own_s:g} s, but channel.step_s is {set_s:g}. Remove that key."
        )
    step_s = own_s or (set_s and stated_step_s(request.path, set_s))
    return in_ms(step_s) if table.has_time and step_s else None


def _steps(table: GainTable, step_ms: float | None, request: Request) -> int:
    if not (table.has_time and request.duration_ms):
        return 1
    if step_ms is None:
        raise InputError(
            f"{request.path}: {table.shape}. A run in time needs the length of a step: "
            "set channel.step_s, in seconds."
        )
    steps, held = max(1, steps_in(request.duration_ms, step_ms)), table.gain_db.shape[1]
    if steps > held:
        raise InputError(
            f"{request.path} holds {held * step_ms:.12g} ms ({held:,} steps of {step_ms:g} ms), but "
            f"time.duration_ms is {request.duration_ms:.12g}. Shorten the run, or record a longer series."
        )
    return steps


def _blocks(table: GainTable, zero_is_absent: bool, request: Request) -> int:
    asked = request.resource_blocks
    absent = np.isnan(table.gain_db)
    if zero_is_absent:
        absent |= table.gain_db == 0
    given = np.flatnonzero(~absent.all(axis=(0, 1)))
    if not table.has_rbs or not len(given):
        return asked or RadioSettings().resource_blocks
    held = int(given[-1]) + 1
    if held > (asked or MOST_RESOURCE_BLOCKS):
        limit = f"radio.resource_blocks is {asked}" if asked else f"the limit is {MOST_RESOURCE_BLOCKS:,}"
        raise InputError(
            f"{request.path}: {table.shape}. That is {held:,} RBs, but {limit}. Check the order of the axes, "
            'or leave radio.resource_blocks out. For subcarriers, write "subcarrier" in channel.axes.'
        )
    if given[0] and not asked and table.is_rows:
        first = table.first_rb + given[0]
        raise InputError(
            f"{request.path} has no RB {table.first_rb}: it begins at RB {first}. Set channel.first_rb = "
            f"{first}, or set radio.resource_blocks if the RBs before it are really missing."
        )
    return asked or held
