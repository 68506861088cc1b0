"""Writing a random cell as the files of a user's own cell."""

import contextlib
import hashlib
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.files import check_writable, csv_text, write_files
from orchestrator.input.gains.rows import COLUMNS, MOST_ROWS
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.tables import read_bytes
from orchestrator.input.trace_formats import OWN_COLUMNS
from orchestrator.world.build import random_cell, random_channel
from orchestrator.world.cell import Cell
from orchestrator.world.channel.moving import MovingChannel
from orchestrator.world.channel.random import DIRECT, DOWNLINK, UPLINK, Classes, RandomChannel

FILES = ("gains.csv", "nodes.csv", "scenario.toml")
FILES_IN_TIME = ("gains.npz", "nodes.csv", "tracks.csv", "scenario.toml")
_FILES_IN_TIME_WITHOUT_TRACKS = ("gains.npz", *FILES[1:])  # as earlier releases wrote them
_TRACK_MS = 100
_MOST_BYTES = 10**9
MOST_DIRECT_ROWS = 2_000_000
MOST_SERIES_BYTES = 490 * 10**6  # a little less than can be read
_NAMES_BYTES = 128  # at most, of a link's two names

_Places = dict[tuple[str, str], int]


def write_drop(scenario: Scenario, seed: int, out: Path, drop: int = 0) -> Cell:
    """Write a scenario, its gains and its nodes, which give that drop again, bit for bit."""
    if not scenario.is_random:
        raise InputError(
            f"{scenario.source or 'The scenario'} has its own gains, so there is no random cell to draw. "
            "Give a scenario with a [layout] or with places, or none."
        )
    names = FILES_IN_TIME if scenario.in_time else FILES
    check_writable(out, names, scenario.input_files())
    earlier = _earlier_drop(out)
    # These names are also those of a user's measurements, even when this command does not read them.
    if in_the_way := [name for name in names if (out / name).exists() and name not in earlier]:
        raise InputError(
            f"{out} holds {', '.join(in_the_way)}: not from an earlier drop, or edited since. "
            "Give another --out, or remove the files."
        )

    channel = random_channel(scenario, seed, drop)
    links = _fitting_links(scenario, channel)
    cell = random_cell(scenario, channel)
    options = f"--seed {seed}" + (f" --drop {drop}" if drop else "")
    title = f"# A random cell of seed {seed}. Run it with {options} to give the agents that seed too.\n"
    if DIRECT not in links:
        title += "# The UE-UE links are left out for their number. Only direct links need them.\n"
    gains = _gains_file(scenario, cell, channel, links)
    nodes = csv_text(("name", "role", "x_m", "y_m"), _node_rows(cell)).encode()
    tracks = [_tracks_file(scenario, cell.series, channel)] if isinstance(cell.series, MovingChannel) else []
    text = f"{title}\n{_scenario_text(scenario, cell, names[0])}".encode()
    contents = gains, nodes, *tracks, _stamp([gains, nodes, *tracks, text]) + b"\n" + text
    write_files(out, dict(zip(names, contents, strict=True)), scenario.input_files())
    for name in set(earlier) - set(names):
        with contextlib.suppress(OSError):
            (out / name).unlink()
    return cell


def _earlier_drop(out: Path) -> Sequence[str]:
    """The files there that a drop wrote, if all are as it left them."""
    for names in (FILES, FILES_IN_TIME, _FILES_IN_TIME_WITHOUT_TRACKS):
        if all((out / name).is_file() for name in names):
            with contextlib.suppress(InputError):
                stamp, _, text = read_bytes(out / names[-1], _MOST_BYTES).partition(b"\n")
                if stamp == _stamp([*(read_bytes(out / name, _MOST_BYTES) for name in names[:-1]), text]):
                    return names
    return ()


def _stamp(contents: Iterable[bytes]) -> bytes:
    """The scenario's first line, by which a later drop knows that nobody has edited the files."""
    digest = hashlib.sha256()
    for content in contents:
        digest.update(content)
    return f"# Written by `d2d-swarm drop`, checksum {digest.hexdigest()[:12]}.".encode()


def _scenario_text(scenario: Scenario, cell: Cell, gains: str) -> str:
    settings: dict[str, Any] = {
        "radio": scenario.radio.model_dump(exclude_none=True),
        "demand": scenario.demand.model_dump(),
    }
    # The gains stand for the layout, the channel and the UEs' motion.
    settings |= {
        name: {key: value for key, value in section.items() if value is not None}
        for name, section in scenario.given().items()
        if name not in ("radio", "demand", "layout", "channel", "mobility", "flows", "events")
    }
    if scenario.mobility.handover_db is not None:
        settings["mobility"] = {"handover_db": scenario.mobility.handover_db}
    settings["channel"] = {"gains": gains, "nodes": "nodes.csv"}
    settings["cell"] = {"enb": cell.enb, "relays": list(cell.relays)}
    own = {flow.tx: flow.model_dump(include={"required_bps"}, exclude_none=True) for flow in scenario.flows}
    flows = [
        {"tx": flow.id, "relay": cell.relays[flow.relay]}
        | ({"rx": flow.rx} if flow.rx else {})
        | own.get(flow.id, {})
        for flow in cell.flows
    ]
    lists = {"flows": flows, "events": [event.model_dump() for event in scenario.events]}
    # One by one, because tomli_w would write a list of short tables inline.
    return tomli_w.dumps(settings) + "".join(
        f"\n[[{name}]]\n{tomli_w.dumps(table)}" for name, tables in lists.items() for table in tables
    )


def _node_rows(cell: Cell) -> Iterator[Sequence[object]]:
    roles = {cell.enb: "enb"} | dict.fromkeys(cell.relays, "relay")
    for flow in cell.flows:
        roles |= {flow.id: "d2d-tx", flow.rx: "d2d-rx"} if flow.rx else {flow.id: "cellular"}
    positions_m = cell.positions_m or {}
    return ((name, role, *positions_m[name]) for name, role in roles.items())


def _tracks_file(scenario: Scenario, series: MovingChannel, channel: RandomChannel) -> bytes:
    """Every node's place from the run's start to its end, while the node is there."""
    names, duration_ms = channel.places.names, scenario.time.duration_ms
    if len(names) * duration_ms / _TRACK_MS > MOST_ROWS:
        raise InputError(f"tracks.csv would pass the limit of {MOST_ROWS:,} rows. Lower time.duration_ms.")
    times_ms = np.append(np.arange(0, duration_ms, _TRACK_MS), duration_ms)
    points_m = series.motion.points_m(times_ms / series.step_ms).round(6)
    own = scenario.own_places.tracks if scenario.own_places else {}
    rows = (
        (time_s, name, at_m.real, at_m.imag)
        for time_s, all_m in zip((times_ms / 1000).tolist(), points_m, strict=True)
        for name, at_m in zip(names, all_m.tolist(), strict=True)
        if name not in own or own[name].first_s <= time_s <= own[name].last_s
    )
    return csv_text(OWN_COLUMNS, rows).encode()


def _fitting_links(scenario: Scenario, channel: RandomChannel) -> tuple[Classes, ...]:
    """Those to write: the UE-UE links too, if they fit. Raises InputError if not even the others do."""
    flows, pairs, blocks = len(channel.is_d2d), int(channel.is_d2d.sum()), channel.resource_blocks
    relayed, direct = (flows + pairs + 1) * len(scenario.relay_ids()), flows * pairs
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


def _gains_file(scenario: Scenario, cell: Cell, channel: RandomChannel, wanted: Sequence[Classes]) -> bytes:
    places = {classes: _places_of_links(cell, classes) for classes in wanted}
    if isinstance(cell.series, MovingChannel):
        return _series(cell.series, places, _steps(scenario), channel.resource_blocks)
    return csv_text(COLUMNS, _rows(channel, places)).encode()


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
