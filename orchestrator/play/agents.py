"""What both engines do, and how their agents' reports become a decision for the world."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from agents.radio.grants import IDLE
from orchestrator.play.briefing import Briefing
from orchestrator.world.cell import Allocation
from orchestrator.world.rounds import Decision, View
from protocol.control import Counts, RelayReport, Report, UeReport


class Engine(Protocol):
    name: str
    briefing: Briefing
    pids: dict[str, int]
    startup_s: float
    lost: set[str]  # the agents whose processes are gone

    def begin(self, view: View) -> None:
        """Start a round. Until it asks for the reports, the caller may do other work."""

    def reports(self) -> dict[str, Report]:
        """Once the round is over. Whoever gives none is lost from then on."""

    def readmit(self) -> list[str]:
        """Between rounds: take in the lost agents that have come back, and name them."""

    def tallies(self) -> dict[str, Counts]:
        """After the last round."""

    def control_counts(self) -> Counts:
        """Of the control link, since the last call."""


def decision_from(reports: Mapping[str, Report], view: View, least_latency_ms: float) -> Decision:
    """A grant stands only where the relay reports giving it and the UE reports getting it."""
    cell = view.cell
    relay_of, shape = cell.relay_of.copy(), (len(cell.flows), cell.radio.resource_blocks)
    heard_w, ue_power_w, relay_power_w = np.zeros((3, *shape))
    clock_us = 0
    for index, flow in enumerate(cell.flows):
        if isinstance(report := reports.get(flow.id), UeReport):
            clock_us = max(clock_us, report.clock_us)
            if report.relay == flow.relay and report.ue_power_w.size == shape[1]:
                heard_w[index] = report.ue_power_w
            if 0 <= report.next_relay < len(cell.relays):
                relay_of[index] = report.next_relay

    direct, unadmitted = np.zeros(shape, dtype=np.bool_), []
    for index, name in enumerate(cell.relays):
        if isinstance(report := reports.get(name), RelayReport):
            holders = np.array(report.holders)
            held = (holders != IDLE) & (cell.relay_of[holders] == index)
            rbs = np.flatnonzero(held & (heard_w[holders, np.arange(shape[1])] > 0))
            flows = holders[rbs]
            ue_power_w[flows, rbs] = np.minimum(report.ue_power_w[rbs], heard_w[flows, rbs])
            relay_power_w[flows, rbs] = report.relay_power_w[rbs]
            if report.direct_rbs:
                direct[flows, rbs] = np.isin(rbs, report.direct_rbs)
            unadmitted += report.unadmitted
    allocation = Allocation(ue_power_w, relay_power_w, direct if direct.any() else None)
    return Decision(allocation, max(clock_us / 1000, least_latency_ms), relay_of, unadmitted)
