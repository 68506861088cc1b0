"""Deterministic simulation: play a schedule on the production nodes, and hold it to docs/faults.md."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from agents.radio.grants import IDLE
from orchestrator.errors import SwarmError
from orchestrator.input import load_scenario
from orchestrator.input.scenario.job import allow
from orchestrator.play import loop
from orchestrator.play.agents import Agents
from orchestrator.play.briefing import Briefing
from orchestrator.play.inprocess import Faults, InProcess
from orchestrator.play.loop import uninterrupted
from orchestrator.play.result import Result
from orchestrator.studies.faults.schedules import LOST_AFTER_S, Schedule, make_schedule, prolonged
from orchestrator.world.build import build_cell
from orchestrator.world.cell import Cell
from orchestrator.world.world import World
from protocol.control import RelayReport, Report, UeReport
from protocol.discovery import FinderReport

_POWER_STEP, _LEAST_POWER_W = 0.11, 1e-9  # a grant may round a power down by 0.5 dB, or leave out a tiny one


class Witness(InProcess):
    """An engine that keeps every round's reports, so that they can be held against each other."""

    def __init__(self, briefing: Briefing, faults: Faults | None) -> None:
        super().__init__(briefing, faults)
        self.rounds: list[dict[str, Report]] = []

    def reports(self) -> dict[str, Report]:
        self.rounds.append(super().reports())
        return self.rounds[-1]

    def decisions(self) -> list[object]:
        return [
            (report.holders, report.ue_power_w.tolist(), report.relay_power_w.tolist())
            if isinstance(report, RelayReport)
            else isinstance(report, UeReport) and (report.clock_us, report.next_relay)
            for reports in self.rounds
            for report in reports.values()
        ]


def play(schedule: Schedule, calm: Cell | None = None) -> tuple[Result, Witness]:
    """Given the schedule's cell as `calm`, it plays only the scripted events, on a perfect network."""
    allow(schedule.algorithm)
    scenario = load_scenario(None, schedule.settings | ({} if calm else schedule.network))
    world = World(calm or build_cell(scenario, schedule.seed), scenario, schedule.seed)
    witness = Witness(Briefing(world, schedule.algorithm), None if calm else schedule.faults)
    return uninterrupted(loop.play(world, Agents(world, witness))), witness


def check(seed: int, algorithm: str | None = None) -> tuple[str, list[str]]:
    """Play one schedule. Returns how the run ended, and each promise that it broke."""
    try:
        return _judge(make_schedule(seed, algorithm))
    except SwarmError as hang:
        return "hung", [str(hang)]
    except Exception as error:  # the seed is what the reader needs, and replaying it gives the traceback
        return "crashed", [repr(error)]


def _judge(schedule: Schedule) -> tuple[str, list[str]]:
    result, witness = play(schedule)
    if healed_late := bool(result.timeline and any(_not_healed(result, witness))):
        result, witness = play(schedule := prolonged(schedule))
    broken = [
        *result.score.violations,
        *_served_twice(witness),
        *_grants_unknown(witness),
        *_attached_unheard(result),
    ]
    if result.timeline:
        broken += _not_healed(result, witness)
    elif result.status == "degraded":
        broken += _broken_when_degraded(result, schedule)
    if not all(len(reports) == len(result.agents) and _all_heard(reports) for reports in witness.rounds):
        return ("healed late" if healed_late else "healed") if result.timeline else result.status, broken
    if healed_late and not result.discovery:  # announcements collide by chance
        broken.append("nobody was lost, yet the cell was slow to heal")
    first_cell = result.history.first_cell if result.history else result.cell
    calm_result, calm_witness = play(schedule, first_cell)
    if witness.decisions() != calm_witness.decisions() or not np.array_equal(
        result.rate_bps, calm_result.rate_bps
    ):
        broken.append("nobody was lost, yet the rounds differ from those on a perfect network")
    found, calm_found = result.discovered_ms, calm_result.discovered_ms
    if found is not None and calm_found is not None and not np.array_equal(found, calm_found, equal_nan=True):
        broken.append("nobody was lost, yet flows were found at other times than on a perfect network")
    unread = sum(agent.sent - agent.received for agent in result.agents)
    if unread and not schedule.settings.get("events"):
        broken.append("nobody was lost, yet not every message was received")
    return "unharmed", broken


def _all_heard(reports: dict[str, Report]) -> bool:
    return not any(report.given_up for report in reports.values())


def _served_twice(witness: Witness) -> Iterator[str]:
    for number, reports in enumerate(witness.rounds):
        relays = [report for report in reports.values() if isinstance(report, RelayReport)]
        grantors = Counter(ue for report in relays for ue in set(report.holders) - {IDLE})
        yield from (
            f"round {number}: two relays serve flow {ue}" for ue, count in grantors.items() if count > 1
        )


def _grants_unknown(witness: Witness) -> Iterator[str]:
    """A UE that hears nothing may keep its grant, so both ends must agree on what that is."""
    ues = list(witness.briefing.configurations)[len(witness.briefing.relays) :]
    for number, reports in enumerate(witness.rounds):
        for flow, name in enumerate(ues):
            ue = reports.get(name)
            if not (isinstance(ue, UeReport) and ue.ue_power_w.size):
                continue
            relay = reports.get(witness.briefing.relays[ue.relay])
            if isinstance(relay, RelayReport):
                given_w = relay.ue_power_w * (np.array(relay.holders) == flow)
                if not np.allclose(ue.ue_power_w, given_w, rtol=_POWER_STEP, atol=_LEAST_POWER_W):
                    yield f"round {number}: {name} and its relay differ on its grant"


def _attached_unheard(result: Result) -> Iterator[str]:
    if findings := result.discovery:
        is_early = ~np.isnan(findings.attached_ms) & ~(findings.attached_ms >= findings.discovered_ms)
        yield from (f"{name} attached before it was found" for name in np.array(result.flow_ids)[is_early])


def _not_healed(result: Result, witness: Witness) -> Iterator[str]:
    """By the last round, all who are started are back together."""
    if result.status == "degraded":
        yield "the faults have ended, yet an agent is still lost"
    last = witness.rounds[-1]
    relays = {name for name, report in last.items() if isinstance(report, RelayReport)}
    if len({report.pool for report in last.values() if isinstance(report, FinderReport)}) > 1:
        yield "the faults have ended, yet the relays differ on the pool"
    for name, report in last.items():
        node = witness.nodes[name]
        if relays and isinstance(report, UeReport) and not report.ue_power_w.size:
            yield f"the faults have ended, yet no relay answers {name}"
        if name in relays and node.algorithm.uses_x2 and not relays - {name} <= node.members.names:
            yield f"the faults have ended, yet {name} does not deal with every relay"


def _broken_when_degraded(result: Result, schedule: Schedule) -> list[str]:
    lost = {agent.id for agent in result.agents if agent.lost}
    broken = [
        f"{flow_id} is lost and holds an RB"
        for flow_id, power_w in zip(result.flow_ids, result.ue_power_w, strict=True)
        if flow_id in lost and power_w.any()
    ]
    long_partitions = [
        cut for cut in schedule.faults.partitions if cut.end_s - cut.start_s > LOST_AFTER_S / 4
    ]
    if not long_partitions:
        broken += [
            f"{name} was alive and counts as lost" for name in sorted(lost - set(schedule.faults.crashes))
        ]
    return broken
