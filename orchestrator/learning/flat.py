"""Observations and actions as short vectors, and a whole cell as one. C cells, F flows, L relays, N RBs.

A relay's flows take its S slots in the order of their numbers. Every entry lies between −1 and 1.
"""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from agents.radio import Bools, Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.learning.knowledge import Knowledge
from orchestrator.learning.spaces import LEAST_POWER_DB, level_db, numbers_in
from orchestrator.world.cell import Allocation, Cell

Vectors = NDArray[np.float32]

_SNR_SPAN_DB = 80.0  # this much above the noise is 1, and as much below it is −1
_PER_FLOW = 4


class FlatSpaces:
    def __init__(self, cell: Cell, scenario: Scenario) -> None:
        flows, relays, rbs = cell.uplink_gain.shape
        self._relays, self._deadline_ms = relays, scenario.longest_deadline_ms
        self._top_bps = max(1.0, cell.required_bps.max())
        if _flows_move(scenario):  # the same for every seed, so that a policy fits them all
            given = np.bincount(cell.relay_of).max() if _first_relays_are_given(scenario) else 0
            self.slots = min(flows, max(int(given), math.ceil(2 * flows / relays)))
        else:
            self.slots = int(np.bincount(cell.relay_of).max())
        self._observed, self._acted = 2 * relays + self.slots * (_PER_FLOW + 2 * rbs), (self.slots + 2) * rbs
        self.state_space = Box(-1, 1, (relays + flows * (relays + _PER_FLOW + 2 * relays * rbs),))

    def observation_space(self) -> Box:
        return Box(-1, 1, (self._observed,))

    def action_space(self) -> Box:
        return Box(-1, 1, (self._acted,))

    def observations(self, known: Knowledge) -> Vectors:
        """(C, L, ...): the relay and the round's phase, one-hot; then each slot's flow and its hops' SNRs."""
        cell, (numbers, is_taken) = known.view.cell, self._in_slots(known)
        own = np.arange(len(cell.flows)), cell.relay_of
        first_w = cell.uplink_gain[own] * known.ue_limit_w
        second_w = cell.downlink_gain[own] * known.relay_limit_w[cell.cell_of, cell.relay_of]
        snr = np.hstack([first_w, second_w]) / cell.radio.noise_w
        by_flow = cell.by_cell(np.hstack([self._facts(known), _scaled(snr)]))
        slots = by_flow[np.arange(cell.cell_count)[:, None, None], numbers] * is_taken[..., None]
        observed = np.empty((*numbers.shape[:2], self._observed), np.float32)
        observed[..., : self._relays] = np.eye(self._relays)
        observed[..., self._relays : 2 * self._relays] = self._phase(known)
        observed[..., 2 * self._relays :] = slots.reshape(*numbers.shape[:2], -1)
        return observed

    def checked(self, action: Any, name: str, *leading: int) -> Floats:
        """An action with these leading axes, as (..., S + 2, N)."""
        try:
            values = numbers_in(action)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (shape := (*leading, self._acted)) or np.isnan(values).any():
            form = f"an array of the shape {shape}, with" if leading else f"a vector of {self._acted}"
            raise InputError(f"The action of {name} must be {form} numbers from -1 to 1.")
        return values.reshape(*leading, self.slots + 2, -1)

    def allocation(self, actions: Floats, known: Knowledge) -> Allocation:
        """N scores for each slot, and N powers for each hop. The best score above −1 takes the RB."""
        numbers, is_taken = self._in_slots(known)
        scores = np.where(is_taken[..., None], actions[:, :, :-2], -1.0)
        best = np.take_along_axis(numbers, scores.argmax(axis=2), axis=2)
        power_db = LEAST_POWER_DB * (1 - actions[:, :, -2:].clip(-1, 1)) / 2
        holder = np.where(scores.max(axis=2) > -1, best, known.served.shape[2])
        return known.allocation(holder, power_db[:, :, 0], power_db[:, :, 1])

    def states(self, known: Knowledge) -> Vectors:
        """(C, ...): the round's phase; then each flow's relay, its facts, and its SNRs at full power."""
        cell, radio = known.view.cell, known.view.cell.radio
        received_w = np.hstack(
            [cell.uplink_gain * radio.ue_power_w, cell.downlink_gain * radio.relay_power_w]
        )
        snr = _scaled(received_w / radio.noise_w).reshape(len(cell.flows), -1)
        by_flow = np.hstack([~cell.foreign, self._facts(known), snr]).reshape(cell.cell_count, -1)
        phases = np.tile(self._phase(known), (cell.cell_count, 1))
        return np.concatenate([phases, by_flow], axis=1, dtype=np.float32)

    def _in_slots(self, known: Knowledge) -> tuple[Ints, Bools]:
        """The flow in each slot, and whether there is one; (C, L, S) each.

        A relay with more flows than slots sees those that have waited longest.
        """
        served, waited_ms = known.served, known.view.cell.by_cell(known.view.waited_ms)[:, None]
        longest = np.where(served, -waited_ms, np.inf).argsort(kind="stable")[..., : self.slots]
        count = served.shape[2]
        numbers = np.sort(np.where(np.take_along_axis(served, longest, axis=2), longest, count))
        return numbers % count, numbers < count

    def _facts(self, known: Knowledge) -> Floats:
        """(C·F, 4)."""
        flows, wait = known.flows, np.minimum(known.view.waited_ms / self._deadline_ms, 1)
        return np.column_stack([known.is_served, flows.is_d2d, flows.required_bps / self._top_bps, wait])

    def _phase(self, known: Knowledge) -> Bools:
        one_hot: Bools = np.arange(self._relays) == known.view.round % self._relays
        return one_hot


def _first_relays_are_given(scenario: Scenario) -> bool:
    return scenario.layout.attach != "best" and all(flow.relay is not None for flow in scenario.flows)


def _flows_move(scenario: Scenario) -> bool:
    """Whether a relay may get other flows than it has in the first drop's first round."""
    changes = scenario.events or scenario.discovery.period_ms or scenario.mobility.handover_db is not None
    return bool(changes) or not _first_relays_are_given(scenario)


def _scaled(snr: Floats) -> Floats:
    return level_db(snr, _SNR_SPAN_DB) / _SNR_SPAN_DB
