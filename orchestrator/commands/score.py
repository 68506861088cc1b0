"""`score`, from an allocation's file to its rates, floors and broken constraints."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from orchestrator.errors import InputError
from orchestrator.input.allocation import Grant, read_grants
from orchestrator.input.scenario.job import Job
from orchestrator.play.decider import Decider
from orchestrator.play.loop import play, uninterrupted
from orchestrator.play.replay import Given, Replay, allocation_of
from orchestrator.play.result import Result
from orchestrator.results.documents import result_document
from orchestrator.words import warn
from orchestrator.world.build import build_cell
from orchestrator.world.held_cell import as_snapshot
from orchestrator.world.world import World

_KEYS = ("format", "version", "seed", "drop", "sum_rate_bps", "cap_outage_share", "violations")
_NOT_OF_A_FLOW = ("rx", "dead_hop", "unadmitted_share", "grants")


def score_file(job: Job, path: Path, first_rb: int) -> Result:
    """A file with rounds is played in time. Any other is scored as a snapshot, on the first step."""
    scenario = job.scenario
    cell = build_cell(scenario, job.seed, job.drop)
    flows = [flow.id for flow in cell.flows]
    by_round: dict[int | None, list[Grant]] = defaultdict(list)
    for grant in read_grants(path, flows, cell.relays, cell.radio.resource_blocks, first_rb):
        by_round[grant.round].append(grant)
    warnings = []
    if by_round and not first_rb and all(grant.rb for grants in by_round.values() for grant in grants):
        warnings.append(f"No row of {path} has rb 0. If it counts from 1, as MATLAB does, add --first-rb 1.")

    decider: Decider
    if scenario.in_time and None not in by_round:
        world = World(cell, scenario, job.seed, job.drop)
        decider = Replay(world, path, by_round)
        if cell.radio.link:
            warnings.append(
                f"{path} does not say what SINR its scheme expected, so each link chooses its MCS by what it "
                "has measured. A scheme that told its links, as online or a function does, scored otherwise."
            )
    elif len(by_round) > 1:
        raise InputError(f"{path} has {len(by_round):,} rounds. Set time.duration_ms, or keep one round.")
    else:
        if scenario.in_time:
            warnings.append(f"{path} has no round column, so it is scored as a snapshot of the first step.")
            scenario = as_snapshot(scenario, with_csi_error=True)
        world = World(cell, scenario, job.seed, job.drop)
        decider = Given(allocation_of(cell, next(iter(by_round.values()), [])))
    result = uninterrupted(play(world, decider))
    for warning in (*result.warnings, *warnings):
        warn(warning)
    return result


def score_document(result: Result) -> dict[str, Any]:
    """The part of result.json that needs no agents."""
    whole = result_document(result)
    flows = [
        {key: value for key, value in flow.items() if key not in _NOT_OF_A_FLOW} for flow in whole["flows"]
    ]
    return {key: whole[key] for key in _KEYS} | {"flows": flows}
