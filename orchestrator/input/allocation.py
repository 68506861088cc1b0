"""Reading an allocation.csv, and the rounds.csv that says when each of its rounds took hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from orchestrator.errors import InputError
from orchestrator.input.complaints import nearest, shown
from orchestrator.input.given_arrays import MOST_POWER_W
from orchestrator.input.tables import name_key, node, number, read_rows

COLUMNS = ("flow", "rb", "ue_power_w", "relay_power_w")
_OPTIONAL = ("round", "relay", "mode")
_ROUND_COLUMNS = ("round", "start_ms", "landed_ms")


class Grant(NamedTuple):
    place: str  # its file and line
    round: int | None
    flow: int
    relay: int | None
    rb: int
    ue_power_w: float
    relay_power_w: float
    is_direct: bool


def read_grants(
    path: Path, flows: Sequence[str], relays: Sequence[str], blocks: int, first_rb: int
) -> Iterator[Grant]:
    """A row whose powers are both 0 is a grant too, of nothing."""
    names = [*flows, *relays]
    present = [column for column in _OPTIONAL if _has(path, column, names)]
    flow_of, relay_of = ({name_key(name): at for at, name in enumerate(each)} for each in (flows, relays))
    line_of: dict[tuple[int | None, int, int], int] = {}
    for line, cells in read_rows(path, COLUMNS, names, present):
        place, row = f"{path}, line {line}", dict(zip((*COLUMNS, *present), cells, strict=True))
        is_direct = _is_direct(row.get("mode", ""), place)
        grant = Grant(
            place=place,
            round=_whole(row["round"], "round", place) if "round" in row else None,
            flow=_index(row["flow"], "flow", flow_of, place),
            relay=_index(row["relay"], "relay", relay_of, place) if row.get("relay") else None,
            rb=_rb(row["rb"], blocks, first_rb, place),
            ue_power_w=_power_w(row["ue_power_w"], "ue_power_w", place),
            relay_power_w=_power_w(row["relay_power_w"] or "0" * is_direct, "relay_power_w", place),
            is_direct=is_direct,
        )
        if (first := line_of.setdefault((grant.round, grant.flow, grant.rb), line)) != line:
            raise InputError(f"{place}: line {first} has {shown(row['flow'])} on that RB too. Keep one.")
        yield grant


def read_rounds(path: Path, with_air_bytes: bool) -> dict[int, tuple[float, float, int]]:
    """Each round's start and landing in ms, and the bytes of its signalling on the air, or 0."""
    times = {}
    for line, (round_text, *texts) in read_rows(path, [*_ROUND_COLUMNS, *["air_bytes"] * with_air_bytes], ()):
        place, (start_ms, landed_ms) = f"{path}, line {line}", map(number, texts[:2])
        if not 0 <= start_ms <= landed_ms < math.inf:
            raise InputError(
                f"{place}: give start_ms and landed_ms as numbers, with the landing not earlier."
            )
        times[_whole(round_text, "round", place)] = (
            start_ms,
            landed_ms,
            _whole(texts[2], "air_bytes", place) if with_air_bytes else 0,
        )
    return times


def _has(path: Path, column: str, names: Sequence[str]) -> bool:
    _, cells = next(read_rows(path, COLUMNS, names, [column]), (0, []))
    return len(cells) > len(COLUMNS)


def _index(cell: str, column: str, index_of: Mapping[str, int], place: str) -> int:
    """pandas writes the name 7 as 7.0, once its column has been floats."""
    for key in (node(cell), node(cell).removesuffix(".0")):
        if key in index_of:
            return index_of[key]
    match = nearest(cell, index_of)
    advice = f"Did you mean {match}?" if match else f"Give its name, such as {next(iter(index_of))}."
    raise InputError(f"{place}: the cell has no {column} {shown(cell)}. {advice}")


def _whole(cell: str, column: str, place: str) -> int:
    if not ((value := number(cell)).is_integer() and value >= 0):
        raise InputError(f"{place}: {column} is {shown(cell)}. Give a whole number from 0 up.")
    return int(value)


def _rb(cell: str, blocks: int, first_rb: int, place: str) -> int:
    if not 0 <= (rb := _whole(cell, "rb", place) - first_rb) < blocks:
        mend = (
            "If the file counts from 1, add --first-rb 1." if (rb, first_rb) == (blocks, 0) else "Check it."
        )
        raise InputError(
            f"{place}: rb is {shown(cell)}, and the RBs are {first_rb} to {first_rb + blocks - 1}. {mend}"
        )
    return rb


def _power_w(cell: str, column: str, place: str) -> float:
    if not 0 <= (power_w := number(cell)) <= MOST_POWER_W:
        raise InputError(f"{place}: {column} is {shown(cell)}. Give watts, not dBm, as a number from 0 up.")
    return power_w


def _is_direct(cell: str, place: str) -> bool:
    if cell.lower() not in ("", "relayed", "direct"):
        raise InputError(f"{place}: mode is {shown(cell)}. Give relayed or direct.")
    return cell.lower() == "direct"
