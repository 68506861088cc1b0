"""Observations and actions as short vectors, and the whole cell as one. F flows, L relays, N RBs.

A relay's flows take its S slots in the order of their numbers. Every entry lies between −1 and 1.
"""

import math
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from agents.radio import Floats, Ints
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.learning.spaces import LEAST_POWER_DB, Action, Knowledge
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import View

Vector = NDArray[np.float32]

_SNR_SPAN_DB = 80.0  # this much above the noise is 1, and as much below it is −1
_PER_FLOW = 4


class FlatSpaces:
    def __init__(self, cell: Cell, scenario: Scenario) -> None:
        flows, relays, rbs = cell.uplink_gain.shape
        self._relays, self._deadline_ms = relays, scenario.longest_deadline_ms
        self._top_bps = max(1.0, cell.required_bps.max())
        self.slots = int(np.bincount(cell.relay_of).max())
        if _flows_move(scenario):
            self.slots = min(flows, max(self.slots, math.ceil(2 * flows / relays)))
        self._observed, self._acted = 2 * relays + self.slots * (_PER_FLOW + 2 * rbs), (self.slots + 2) * rbs
        self.state_space = Box(-1, 1, (relays + flows * (relays + _PER_FLOW + 2 * relays * rbs),))

    def observation_space(self) -> Box:
        return Box(-1, 1, (self._observed,))

    def action_space(self) -> Box:
        return Box(-1, 1, (self._acted,))

    def observation(self, known: Knowledge) -> Vector:
        """The relay and the round's phase, one-hot; then for each slot its flow and both hops' SNRs."""
        own, flows, relay = self._in_slots(known), known.flows, known.relay
        snr = np.hstack(
            [
                flows.uplink_gain[own, relay] * known.ue_limit_w[own],
                flows.downlink_gain[own, relay] * known.relay_limit_w,
            ]
        )
        slots = np.zeros((self.slots, _PER_FLOW + snr.shape[1]))
        facts = self._facts(known.served, flows.is_d2d, flows.required_bps, known.waited_ms)
        slots[: len(own)] = np.hstack([facts[own], _scaled(snr / known.radio.noise_w)])
        return np.concatenate(
            [self._one_hot(relay), self._one_hot(known.round), slots.ravel()], dtype=np.float32
        )

    def action(self, given: Any, known: Knowledge, name: str) -> Action:
        """N scores for each slot, and N powers for each hop. The best score above −1 takes the RB."""
        try:
            values = np.asarray(given, np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.shape != (self._acted,) or np.isnan(values).any():
            raise InputError(f"The action of {name} must be a vector of {self._acted} numbers from -1 to 1.")
        rows, own = values.reshape(self.slots + 2, -1), self._in_slots(known)
        choices = np.array([len(known.served), *own])
        holder = choices[np.vstack([np.full(rows.shape[1], -1.0), rows[: len(own)]]).argmax(axis=0)]
        ue_power_db, relay_power_db = LEAST_POWER_DB * (1 - rows[-2:].clip(-1, 1)) / 2
        return {"holder": holder, "ue_power_db": ue_power_db, "relay_power_db": relay_power_db}

    def state(self, view: View) -> Vector:
        """The round's phase; then for each flow its relay, its facts, and its links' SNRs at full power."""
        cell, radio, away = view.cell, view.cell.radio, view.stopped | view.started | view.unattached
        served = np.array([flow.id not in away for flow in cell.flows]) & ~cell.flows_through(view.stopped)
        snr = (
            np.hstack([cell.uplink_gain * radio.ue_power_w, cell.downlink_gain * radio.relay_power_w])
            / radio.noise_w
        )
        facts = self._facts(served, cell.is_d2d, cell.required_bps, view.waited_ms)
        by_flow = np.hstack([~cell.foreign, facts, _scaled(snr).reshape(len(snr), -1)])
        return np.concatenate([self._one_hot(view.round), by_flow.ravel()], dtype=np.float32)

    def _in_slots(self, known: Knowledge) -> Ints:
        """A relay with more flows than slots sees those that have waited longest."""
        own = np.flatnonzero(known.served)
        return np.sort(own[np.argsort(-known.waited_ms[own], kind="stable")[: self.slots]])

    def _facts(self, served: Any, is_d2d: Any, required_bps: Floats, waited_ms: Floats) -> Floats:
        """(F, 4)."""
        return np.column_stack(
            [served, is_d2d, required_bps / self._top_bps, np.minimum(waited_ms / self._deadline_ms, 1)]
        )

    def _one_hot(self, number: int) -> Floats:
        one_hot: Floats = np.eye(self._relays)[number % self._relays]
        return one_hot


def _flows_move(scenario: Scenario) -> bool:
    """Whether a relay may get other flows than it has in the first drop's first round."""
    chosen = scenario.layout.attach == "best" or any(flow.relay is None for flow in scenario.flows)
    return bool(
        chosen or scenario.events or scenario.discovery.period_ms or scenario.mobility.handover_db is not None
    )


def _scaled(snr: Floats) -> Floats:
    most = 10 ** (_SNR_SPAN_DB / 10)
    scaled: Floats = 10 * np.log10(snr.clip(1 / most, most)) / _SNR_SPAN_DB
    return scaled
