"""`score`, from an allocation's file to its rates, floors and broken constraints."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input import Scenario, changed
from orchestrator.input.allocation import Grant, read_grants, read_round_times
from orchestrator.input.scenario.job import Job
from orchestrator.results.collect import warnings_of
from orchestrator.studies.notices import say
from orchestrator.studies.scored import Scored, scored
from orchestrator.version import __version__
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.rounds import Decision, View
from orchestrator.world.world import World

FORMAT = 1
_SAME_MS = 1e-3


def score_file(job: Job, path: Path, first_rb: int) -> tuple[Scored, World]:
    """A file with rounds is played in time. Any other is scored as a snapshot, on the first step."""
    scenario = job.scenario
    cell = build_cell(scenario, job.seed, job.drop)
    flows = [flow.id for flow in cell.flows]
    by_round: dict[int | None, list[Grant]] = defaultdict(list)
    for grant in read_grants(path, flows, cell.relays, cell.radio.resource_blocks, first_rb):
        by_round[grant.round].append(grant)
    warnings = list(cell.warnings)
    if by_round and not first_rb and all(grant.rb for grants in by_round.values() for grant in grants):
        warnings.append(f"No row of {path} has rb 0. If it counts from 1, as MATLAB does, add --first-rb 1.")

    if scenario.in_time and None not in by_round:
        world, decide = World(cell, scenario, job.seed, job.drop), _replay(path, by_round)
    elif len(by_round) > 1:
        raise InputError(f"{path} has {len(by_round):,} rounds. Set time.duration_ms, or keep one round.")
    else:
        if scenario.in_time:
            warnings.append(f"{path} has no round column, so it is scored as a snapshot of the first step.")
        decision = Decision(_allocation(cell, next(iter(by_round.values()), [])), 0.0)
        world, decide = World(cell, _as_snapshot(scenario), job.seed, job.drop), lambda view: decision
    found = scored(world, decide)
    for warning in (*warnings, *warnings_of(world)):
        say(f"Warning: {warning}")
    return found, world


def _as_snapshot(scenario: Scenario) -> Scenario:
    return changed(scenario, {"time.duration_ms": 0, "events": []}) if scenario.in_time else scenario


def score_document(found: Scored, world: World) -> dict[str, Any]:
    """Its keys are those of result.json."""
    cell = world.cell
    flows: list[dict[str, Any]] = [
        {
            "id": flow.id,
            "relay": cell.relays[flow.relay],
            "required_bps": float(flow.required_bps),
            "rate_bps": float(rate_bps),
            "floor_met": bool(met),
        }
        for flow, rate_bps, met in zip(cell.flows, found.rate_bps, found.floor_met, strict=True)
    ]
    if world.scenario.in_time:
        for flow, share in zip(flows, world.ledger.on_time_share.tolist(), strict=True):
            flow["on_time_share"] = None if math.isnan(share) else share
    return {
        "format": FORMAT,
        "version": __version__,
        "seed": world.seed,
        "drop": world.drop,
        "sum_rate_bps": found.sum_rate_bps,
        "cap_outage_share": found.cap_outage_share,
        "violations": found.violations,
        "flows": flows,
    }


def _replay(path: Path, by_round: Mapping[int | None, Sequence[Grant]]) -> Callable[[View], Decision]:
    times_path = path.with_name("rounds.csv")
    if not times_path.exists():
        raise InputError(f"{path} has no rounds.csv beside it. Add one, with round,start_ms,landed_ms.")
    times = read_round_times(times_path)
    if unknown := by_round.keys() - times.keys():
        raise InputError(f"{by_round[unknown.pop()][0].place}: {times_path} lacks that round. Add it there.")

    def decide(view: View) -> Decision:
        start_ms, landed_ms = times.get(view.round, (math.inf, math.inf))
        if abs(start_ms - view.start_ms) > _SAME_MS:
            raise InputError(
                f"{times_path} needs a round {view.round} that starts at {view.start_ms:g} ms. Add or mend "
                "it, or give the time.duration_ms and time.period_ms of its run."
            )
        relay_of = view.cell.relay_of.copy()
        for grant in by_round.get(view.round + 1, ()):
            relay_of[grant.flow] = relay_of[grant.flow] if grant.relay is None else grant.relay
        return Decision(_allocation(view.cell, by_round.get(view.round, ())), landed_ms - start_ms, relay_of)

    return decide


def _allocation(cell: Cell, grants: Sequence[Grant]) -> Allocation:
    ue_power_w, relay_power_w = np.zeros((2, len(cell.flows), cell.radio.resource_blocks))
    direct = np.zeros(ue_power_w.shape, dtype=np.bool_)
    for grant in grants:
        flow, at = cell.flows[grant.flow], (grant.flow, grant.rb)
        if grant.relay not in (None, flow.relay):
            raise InputError(
                f"{grant.place}: in this cell {flow.id} is on {cell.relays[flow.relay]}. Mend the row, or "
                "give the scenario, --seed and --set that the allocation was made for."
            )
        if grant.is_direct and (flow.rx is None or grant.relay_power_w):
            raise InputError(f"{grant.place}: only a pair can be direct, with no relay power. Mend the row.")
        ue_power_w[at], relay_power_w[at], direct[at] = grant.ue_power_w, grant.relay_power_w, grant.is_direct
    return Allocation(ue_power_w, relay_power_w, direct if direct.any() else None)
