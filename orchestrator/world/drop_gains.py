"""The gains file of a drop: a table for a snapshot, and a series for a run in time."""

import io
import math
from collections.abc import Iterator, Sequence

import numpy as np

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.files import csv_text
from orchestrator.input.gains.rows import COLUMNS, MOST_ROWS
from orchestrator.input.scenario.model import Scenario
from orchestrator.world.cell import Cell
from orchestrator.world.channel.moving import MovingChannel
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel

MOST_DIRECT_ROWS = 2_000_000
MOST_SERIES_BYTES = 490 * 10**6  # a little less than can be read
_NAMES_BYTES = 128  # at most, of a link's two names


def fitting_links(scenario: Scenario) -> tuple[Classes, ...]:
    """Those to write: the UE-UE links too, if they fit. Raises InputError if not even the others do."""
    layout, blocks = scenario.layout, scenario.radio.resource_blocks
    pairs = layout.relays * layout.d2d_per_relay
    flows = layout.relays * layout.cellular_per_relay + pairs
    relayed, direct = (flows + pairs + 1) * layout.relays, flows * pairs
    if scenario.in_time:
        most = MOST_SERIES_BYTES // (8 * _steps(scenario) * blocks + _NAMES_BYTES)
        if relayed > most:
            raise _too_long(scenario, relayed)
        with_direct = relayed + direct <= most
    else:
        if relayed * blocks > MOST_ROWS:
            raise InputError(f"gains.csv would pass the limit of {MOST_ROWS:,} rows. Use a smaller [layout].")
        with_direct = direct * blocks <= min(MOST_DIRECT_ROWS, MOST_ROWS - relayed * blocks)
    return (UPLINK, DOWNLINK, DIRECT) if with_direct else (UPLINK, DOWNLINK)


def _steps(scenario: Scenario) -> int:
    return max(1, math.ceil(round(scenario.time.duration_ms / scenario.time.step_ms, 9)))


def _too_long(scenario: Scenario, links: int) -> InputError:
    blocks = scenario.radio.resource_blocks
    most_ms = (MOST_SERIES_BYTES // links - _NAMES_BYTES) // (8 * blocks) * scenario.time.step_ms
    return InputError(
        f"gains.npz would hold {links:,} links × {_steps(scenario):,} steps × {blocks} RBs, and pass the "
        f"limit of {MOST_SERIES_BYTES // 10**6} MB. Lower time.duration_ms to {most_ms:.12g}, or use a "
        "smaller [layout]. `run` needs no drop, and takes any duration."
    )


def gains_file(scenario: Scenario, cell: Cell, channel: RandomChannel, wanted: Sequence[Classes]) -> bytes:
    places = {classes: _places_of_links(cell, classes) for classes in wanted}
    if isinstance(cell.series, MovingChannel):
        return _series(cell.series, places, _steps(scenario), channel.resource_blocks)
    return csv_text(COLUMNS, _rows(channel, places)).encode()


_Places = dict[tuple[str, str], int]


def _places_of_links(cell: Cell, classes: Classes) -> _Places:
    """For each (tx, rx), where it is in the flattened first two axes of the cell's array."""
    if classes == DOWNLINK:  # all cellular flows share the links to the eNB
        return {
            (relay, flow.rx or cell.enb): row * len(cell.relays) + column
            for column, relay in enumerate(cell.relays)
            for row, flow in enumerate(cell.flows)
        }
    receivers = cell.relays if classes == UPLINK else [flow.rx for flow in cell.flows if flow.rx]
    return {link: at for at, link in enumerate((flow.id, rx) for flow in cell.flows for rx in receivers)}


def _of_links(gain_db: Floats, places: _Places) -> Floats:
    """(..., K, N), from a cell's (..., F, L or D, N)."""
    *steps, flows, others, blocks = gain_db.shape
    return gain_db.reshape(*steps, flows * others, blocks)[..., list(places.values()), :]


def _rows(channel: RandomChannel, places: dict[Classes, _Places]) -> Iterator[Sequence[object]]:
    for classes, links in places.items():
        for (tx, rx), link_db in zip(links, _of_links(channel.drawn_db(classes), links), strict=True):
            for rb, value_db in enumerate(link_db.tolist()):
                yield tx, rx, rb, value_db


def _series(series: MovingChannel, places: dict[Classes, _Places], steps: int, blocks: int) -> bytes:
    tx, rx = zip(*(link for links in places.values() for link in links), strict=True)
    gain_db, row = np.empty((len(tx), steps, blocks)), 0
    for classes, links in places.items():
        for some_steps, block_db in series.blocks_db(classes, steps):
            gain_db[row : row + len(links), some_steps] = _of_links(block_db, links).swapaxes(0, 1)
        row += len(links)
    file = io.BytesIO()
    np.savez(file, tx=tx, rx=rx, gain_db=gain_db, step_s=series.step_ms / 1000)
    return file.getvalue()
