"""What every form of gains file is read into. K links, T steps, N RBs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.gains.array_files import Array
from orchestrator.input.settings import ChannelSettings
from orchestrator.input.tables import name_key

MOST_HELD_GAINS = 125_000_000


@dataclass(frozen=True)
class Request:
    """What a scenario asks of its gains file."""

    path: Path
    channel: ChannelSettings
    names: tuple[str, ...]  # the nodes that have a needed link
    resource_blocks: int | None  # None leaves it to the file
    duration_ms: float

    @cached_property
    def keys(self) -> frozenset[str]:
        return frozenset(map(name_key, self.names))

    def wants(self, tx: str, rx: str) -> bool:
        return tx != rx and tx in self.keys and rx in self.keys


@dataclass(frozen=True, eq=False)
class GainTable:
    nodes: list[str]  # all that the file names
    links: list[tuple[str, str]]  # those that the request wants, as (tx, rx)
    gain_db: Array  # (K, T, N), float32 or float64; NaN where the file has none
    has_time: bool = False
    step_s: float | None = None  # the file's own
    has_rbs: bool = True  # if not, N is 1 and a gain holds on every RB
    first_rb: int = 0  # what the file calls RB 0
    zero_is_absent: bool = False  # whatever the other gains are
    shape: str = ""  # an array's shape beside its axes, for a message

    @property
    def is_rows(self) -> bool:
        return not self.shape


def check_size(path: Path, links: int, steps: int, resource_blocks: int) -> None:
    if links * steps * resource_blocks > MOST_HELD_GAINS:
        raise InputError(
            f"{path} is too large to hold: {links:,} links × {steps:,} steps × {resource_blocks:,} RBs, and "
            f"the limit is {MOST_HELD_GAINS:,} gains. Save only the cell's links and the steps that you run."
        )


def in_db(values: Array, request: Request, variable: str, place: Callable[[tuple[int, ...]], str]) -> Array:
    """The file's numbers, of any shape, as checked gains in dB. `place` puts an index into words."""

    def refuse(faulty: Array, words: str) -> None:
        if faulty.any():
            at = tuple(map(int, np.unravel_index(faulty.argmax(), faulty.shape)))
            raise InputError(f"{request.path}, {place(at)}: {variable} is {values[at]:g}, but {words}")

    kind = _kind(values, request, variable)
    if kind in ("db", "loss-db"):
        is_single = np.can_cast(values.dtype, np.float32)
        gain_db: Array = values.astype(np.float32 if is_single else np.float64, copy=False)
        gain_db = gain_db if kind == "db" else -gain_db
    else:
        if kind == "power":
            refuse(values < 0, 'a power is never negative. Set channel.values to "db" or "amplitude".')
        with np.errstate(divide="ignore"):  # no power at all is a dead link
            gain_db = (10 if kind == "power" else 20) * np.log10(abs(values.astype(np.complex128)))
    refuse(gain_db > 0, _AMPLIFIES[kind])
    return gain_db


_AMPLIFIES = {
    "db": "a gain in dB is negative. Negate a path loss, or take 10·log10 of a linear gain, "
    'or set channel.values to "loss-db", "power" or "amplitude".',
    "loss-db": 'a loss in dB is positive. For gains in dB, set channel.values = "db".',
    "power": "a power gain is at most 1. Check channel.values, and that the channel is not normalised.",
    "amplitude": "an amplitude is at most 1 in size. Check channel.values, and that the channel is not "
    "normalised (in Sionna, normalize=False).",
}


def _kind(values: Array, request: Request, variable: str) -> str:
    # A complex gain_db is more likely the logarithm of a complex channel than the channel itself.
    is_complex = values.dtype.kind == "c"
    kind = request.channel.values or ("amplitude" if is_complex and variable != "gain_db" else "db")
    if is_complex and kind != "amplitude":
        raise InputError(
            f"{request.path}: {variable} is complex, and so cannot be {kind!r}. Save real numbers, such as "
            '20·log10(abs(h)), or set channel.values = "amplitude".'
        )
    return kind
