"""Grants that were decided elsewhere: a program's arrays, or a file with one round or many."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.allocation import Grant, read_rounds
from orchestrator.play.attachment import Attachment
from orchestrator.play.decider import Decider
from orchestrator.world.cell import Allocation, Cell
from orchestrator.world.rounds import Decision, View
from orchestrator.world.world import World

_SAME_MS = 1e-3


class Given(Decider):
    """One allocation, for a snapshot."""

    algorithm = "given"

    def __init__(self, allocation: Allocation, violations: list[str] | None = None) -> None:
        self._allocation, self._violations = allocation, violations

    def begin(self, view: View) -> None:
        pass

    def decision(self) -> Decision:
        return Decision(self._allocation, 0.0, violations=self._violations)


class Replay(Decider):
    """An allocation.csv in time, at the times of the rounds.csv beside it.

    The file has nothing on discovery, so that is played again by the agents' rules.
    """

    algorithm = "given"

    def __init__(self, world: World, path: Path, by_round: Mapping[int | None, Sequence[Grant]]) -> None:
        self._attachment = Attachment(world) if world.discovery else None
        self._by_round, self._times_path = by_round, path.with_name("rounds.csv")
        if not self._times_path.exists():
            raise InputError(f"{path} has no rounds.csv beside it. Add one, with round,start_ms,landed_ms.")
        is_charged = world.scenario.signalling.air_efficiency is not None
        self._times = read_rounds(self._times_path, with_air_bytes=is_charged)
        if unknown := by_round.keys() - self._times.keys():
            place = by_round[unknown.pop()][0].place
            raise InputError(f"{place}: {self._times_path} lacks that round. Add it there.")

    def begin(self, view: View) -> None:
        self._view = view

    def decision(self) -> Decision:
        view = self._view
        start_ms, landed_ms, air_bytes = self._times.get(view.round, (math.inf, math.inf, 0))
        if abs(start_ms - view.start_ms) > _SAME_MS:
            raise InputError(
                f"{self._times_path} needs a round {view.round} that starts at {view.start_ms:g} ms. Add or "
                "mend it, or give the time.duration_ms and time.period_ms of its run."
            )
        chosen, intent = self._attachment.decide(view) if self._attachment else (None, None)
        relay_of = view.cell.relay_of.copy() if chosen is None else chosen
        for grant in self._by_round.get(view.round + 1, ()):
            relay_of[grant.flow] = relay_of[grant.flow] if grant.relay is None else grant.relay
        allocation = allocation_of(view.cell, self._by_round.get(view.round, ()))
        return Decision(allocation, landed_ms - start_ms, relay_of, air_bytes=air_bytes, discovery=intent)


def allocation_of(cell: Cell, grants: Sequence[Grant]) -> Allocation:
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
