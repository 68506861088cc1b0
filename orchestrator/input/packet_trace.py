"""Reading a user's packets: a table of flow,time_ms,bytes."""

import math
import re
from array import array
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agents.radio import Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input.complaints import nearest, shown
from orchestrator.input.settings import MOST_PACKET_BYTES
from orchestrator.input.tables import name_key, node, number, read_rows

COLUMNS = ("flow", "time_ms", "bytes")
MOST_PACKETS = 2_000_000
_OTHER_UNITS = {
    "time_s": "1000",
    "time_sec": "1000",
    "time_us": "0.001",
    "time_µs": "0.001",
    "time_ns": "1e-6",
}
_SHARE_OF_SECONDS = 0.02  # of the run: a trace that ends this early may be counting seconds
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


class PacketTrace(NamedTuple):
    by_flow: dict[int, tuple[Floats, Ints]]  # times in ms, in order, and sizes in bytes
    warnings: list[str]


def read_packet_trace(path: Path, traced: Mapping[str, bool], duration_ms: float) -> PacketTrace:
    """`traced` has every flow in order, and says whether its packets are in this file."""
    index_of = {name_key(name): index for index, name in enumerate(traced)}
    is_traced, flows, times, sizes = list(traced.values()), array("q"), array("d"), array("q")
    for line, (name, time_text, size_text) in _rows(path, traced):
        place, flow = f"{path}, line {line}", index_of.get(node(name))
        if flow is None:
            match = nearest(name, traced)
            advice = f"Did you mean {match}?" if match else f"Name a flow's tx, such as {next(iter(traced))}."
            raise InputError(f"{place}: this cell has no flow {shown(name)}. {advice}")
        if not is_traced[flow]:
            raise InputError(
                f"{place}: {shown(name)} is of a class that does not take its packets from this file. "
                "Remove its rows, or give that class this trace too."
            )
        if len(flows) == MOST_PACKETS:
            raise InputError(f"{path} has more than {MOST_PACKETS:,} packets. Cut it to the time of the run.")
        flows.append(flow)
        times.append(_time_ms(time_text, place))
        sizes.append(_bytes(size_text, place))
    flow_of, time_ms, size = np.array(flows), np.array(times), np.array(sizes)
    warnings = _check_times(path, time_ms, duration_ms)
    order = np.lexsort((time_ms, flow_of))
    parts = np.split(order, np.searchsorted(flow_of[order], np.arange(1, len(traced))))
    return PacketTrace(
        {f: (time_ms[own], size[own]) for f, own in enumerate(parts) if is_traced[f]}, warnings
    )


def _rows(path: Path, traced: Mapping[str, bool]) -> Iterator[tuple[int, list[str]]]:
    try:
        yield from read_rows(path, COLUMNS, traced)
    except InputError as error:
        for heading, factor in _OTHER_UNITS.items() if "has no time_ms" in str(error) else ():
            try:
                next(read_rows(path, ("flow", heading, "bytes"), traced), None)
            except InputError:
                continue
            raise InputError(
                f"{path} has {heading}, and a packet trace counts milliseconds. Multiply that column by "
                f"{factor}, and name it time_ms."
            ) from None
        raise


def _time_ms(text: str, place: str) -> float:
    if not 0 <= (time_ms := number(text)) < math.inf:
        raise InputError(f"{place}: time_ms is {shown(text)}. Give the milliseconds since the run's start.")
    return time_ms


def _bytes(text: str, place: str) -> int:
    size = number(text)
    if _GROUPED_THOUSANDS.fullmatch(text) or not 1 <= size <= MOST_PACKET_BYTES or size != int(size):
        raise InputError(
            f"{place}: bytes is {shown(text)}. Give a whole number from 1 to {MOST_PACKET_BYTES}, with no "
            "separators."
        )
    return int(size)


def _check_times(path: Path, time_ms: Floats, duration_ms: float) -> list[str]:
    """A column's name does not prove its unit."""
    if not time_ms.size:
        raise InputError(f"{path} has no packets. Add rows of {','.join(COLUMNS)}.")
    if time_ms.min() >= duration_ms:
        raise InputError(
            f"{path}: the first packet comes at {time_ms.min():,.10g} ms, and the run ends at "
            f"{duration_ms:,.10g}. Give milliseconds since the run's start, not microseconds or a date."
        )
    if time_ms.max() > _SHARE_OF_SECONDS * duration_ms or not (time_ms % 1).any():
        return []
    early = f"{path}: the last packet comes at {time_ms.max():g} ms of a run of {duration_ms:,.10g} ms."
    if time_ms.max() <= duration_ms / 1000:
        raise InputError(f"{early} These times look like seconds. Multiply them by 1000.")
    return [f"{early} If its times are seconds, multiply them by 1000."]
