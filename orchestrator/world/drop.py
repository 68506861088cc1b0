"""Writing a random cell as the files of a user's own cell."""

import contextlib
import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from orchestrator.errors import InputError
from orchestrator.files import check_writable, csv_text, write_files
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.tables import read_bytes
from orchestrator.world.attachment import on_best_relays
from orchestrator.world.cell import Cell
from orchestrator.world.channel.random import DIRECT
from orchestrator.world.channel.random_cell import random_cell, random_channel
from orchestrator.world.drop_gains import fitting_links, gains_file

FILES = ("gains.csv", "nodes.csv", "scenario.toml")
FILES_IN_TIME = ("gains.npz", *FILES[1:])
_MOST_BYTES = 10**9


def write_drop(scenario: Scenario, seed: int, out: Path, drop: int = 0) -> None:
    """Write a scenario, its gains and its nodes, which give that drop again, bit for bit."""
    if not scenario.is_random:
        raise InputError(
            f"{scenario.source or 'The scenario'} has its own gains, so there is no random cell to draw. "
            "Give a scenario with a [layout], or none."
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
    links = fitting_links(scenario)

    channel = random_channel(scenario, seed, drop)
    cell = random_cell(scenario, channel)
    cell = on_best_relays(cell, np.full(len(cell.flows), scenario.layout.attach == "best"))
    options = f"--seed {seed}" + (f" --drop {drop}" if drop else "")
    title = f"# A random cell of seed {seed}. Run it with {options} to give the agents that seed too.\n"
    if DIRECT not in links:
        title += "# The UE-UE links are left out for their number. Only direct links need them.\n"
    gains = gains_file(scenario, cell, channel, links)
    nodes = csv_text(("name", "role", "x_m", "y_m"), _node_rows(cell)).encode()
    text = f"{title}\n{_scenario_text(scenario, cell, names[0])}".encode()
    contents = gains, nodes, _stamp([gains, nodes, text]) + b"\n" + text
    write_files(out, dict(zip(names, contents, strict=True)), scenario.input_files())
    for name in set(earlier) - set(names):
        with contextlib.suppress(OSError):
            (out / name).unlink()


def _earlier_drop(out: Path) -> Sequence[str]:
    """The files there that a drop wrote, if all are as it left them."""
    for names in (FILES, FILES_IN_TIME):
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
    flows = [
        {"tx": flow.id, "relay": cell.relays[flow.relay]} | ({"rx": flow.rx} if flow.rx else {})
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
