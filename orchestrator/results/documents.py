"""The files that `run --out` writes."""

import json
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from orchestrator.errors import InputError
from orchestrator.files import check_writable, csv_text, write_files
from orchestrator.play.result import Result, Timeline
from orchestrator.version import __version__
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.discovery import Findings
from protocol.traffic import TrafficRow

FORMAT = 1
_IN_TIME_ONLY = ("rounds.csv", "packets.csv", "blocks.csv")
FILES = ("agents.json", "allocation.csv", "messages.csv", "report.html", "result.json", *_IN_TIME_ONLY)
MODES = ("relayed", "direct")


class GrantRow(NamedTuple):
    flow: str
    relay: str
    rb: int
    ue_power_w: float
    relay_power_w: float
    mode: str


def result_document(result: Result) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "version": __version__,
        "algorithm": result.algorithm,
        "engine": result.engine,
        "seed": result.seed,
        "drop": result.drop,
        "status": result.status,
        "iterations": result.iterations,
        "sum_rate_bps": result.sum_rate_bps,
        "signalling_ms": result.signalling_ms,
        "cap_outage_share": result.cap_outage_share,
        **({"timeline": _timeline(result.timeline)} if result.timeline else {}),
        **({"discovery": _discovery(result.discovery)} if result.discovery else {}),
        "filled_gains": result.cell.filled_gains,
        "warnings": list(result.warnings),
        **({"note": result.note} if result.note else {}),
        "believed_rate_bps": result.believed_rate_bps.tolist(),
        "violations": result.score.violations,
        "flows": _flows(result),
        "agents": [asdict(agent) for agent in result.agents],
        "dropped_by_orchestrator": result.control_dropped,
        "timing": {"startup_s": result.startup_s, "iterate_s": result.iterate_s},
        "settings": result.settings(),
    }


def result_json(result: Result) -> str:
    return _json(result_document(result))


def agents_json(cell: Cell, pids: Mapping[str, int]) -> str:
    return _json(
        [
            {"id": name, "role": "relay" if name in cell.relays else "ue", "pid": pid}
            for name, pid in pids.items()
        ]
    )


def check_result_folder(out: Path, inputs: Iterable[Path]) -> None:
    """Raise InputError unless all that a run would replace there is an earlier run's."""
    check_writable(out, FILES, inputs)
    present = [name for name in FILES if (out / name).exists()]
    if present and {"agents.json", "result.json"}.isdisjoint(present):
        raise InputError(f"{out / present[0]} is not from an earlier run, so it stays. Give another --out.")


def write_result(result: Result, out: Path, report_html: str | None) -> None:
    """result.json appears last, so whoever sees it finds the rest. In time, `RoundFiles` has the tables."""
    agents, inputs = result.agents, result.scenario.input_files()
    files = {"agents.json": agents_json(result.cell, {agent.id: agent.pid for agent in agents})}
    if not result.timeline:
        columns = GrantRow._fields[: -1 if result.allocation.direct is None else None]
        grants = [grant[: len(columns)] for grant in grant_rows(result.cell, result.allocation)]
        files["allocation.csv"] = csv_text(columns, grants)
        files["messages.csv"] = csv_text(TrafficRow._fields, result.messages)
        remove_earlier(out, _IN_TIME_ONLY, inputs)
    if report_html:
        files["report.html"] = report_html
    else:
        remove_earlier(out, ["report.html"], inputs)
    files["result.json"] = result_json(result)
    write_files(out, files, inputs)


def remove_earlier(out: Path, names: Iterable[str], inputs: Iterable[Path]) -> None:
    """They would pass for this run's."""
    check_writable(out, FILES, inputs)
    for name in names:
        (out / name).unlink(missing_ok=True)


def grant_rows(cell: Cell, allocation: Allocation) -> list[GrantRow]:
    held = allocation.ue_power_w.nonzero()
    direct = np.zeros(len(held[0])) if allocation.direct is None else allocation.direct[held]
    columns = (*held, allocation.ue_power_w[held], allocation.relay_power_w[held], direct)
    return [
        GrantRow(cell.flows[f].id, cell.relays[cell.flows[f].relay], rb, p_w, q_w, MODES[bool(is_direct)])
        for f, rb, p_w, q_w, is_direct in zip(*(column.tolist() for column in columns), strict=True)
    ]


def _flows(result: Result) -> list[dict[str, Any]]:
    cell, delays_s, dead_hop = result.cell, result.delay_s, result.dead_hop
    grants: dict[str, list[dict[str, Any]]] = {flow.id: [] for flow in cell.flows}
    for row in grant_rows(cell, result.allocation):
        grant = {"rb": row.rb, "ue_power_w": row.ue_power_w, "relay_power_w": row.relay_power_w}
        grants[row.flow].append(grant | ({"mode": row.mode} if row.mode == "direct" else {}))
    on_time, bler, delay_ms = result.on_time_share, result.bler, result.delay_ms
    return [
        {
            "id": flow.id,
            "relay": cell.relays[flow.relay],
            "rx": flow.rx,
            "required_bps": float(flow.required_bps),
            "rate_bps": float(result.rate_bps[index]),
            "floor_met": bool(result.floor_met[index]),
            **({} if on_time is None else {"on_time_share": _finite(on_time[index])}),
            "delivered_bps": float(result.delivered_bps[index]),
            "bler": _finite(bler[index]),
            **({"delay_ms": {key: _finite(of[index]) for key, of in delay_ms.items()}} if delay_ms else {}),
            **(_discovery_of(result.discovery, index) if result.discovery else {}),
            "delay_s": _finite(delays_s[index]),
            "dead_hop": dead_hop[index],
            "unadmitted_share": float(result.unadmitted_share[index]),
            "grants": grants[flow.id],
        }
        for index, flow in enumerate(cell.flows)
    ]


def _discovery(findings: Findings) -> dict[str, Any]:
    counts = "pools", "pool_share", "longest_pool_ms", "announcements", "beacons"
    return {key: getattr(findings, key) for key in counts}


def _discovery_of(findings: Findings, flow: int) -> dict[str, Any]:
    times = "discovered_ms", "attached_ms", "direct_discovered_ms"
    return {key: _finite(getattr(findings, key)[flow]) for key in times}


def _timeline(timeline: Timeline) -> dict[str, Any]:
    events = [{key: v for key, v in asdict(event).items() if v is not None} for event in timeline.events]
    return asdict(timeline) | {"events": events}


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _json(document: object) -> str:
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
