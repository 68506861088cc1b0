"""Observations and actions, as arrays of fixed shapes. F flows, L relays, N RBs."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.radio import Bools, Floats, Radio
from agents.radio.flows import Flows, flows_with
from agents.radio.grants import IDLE, Grants, within_limits
from orchestrator.errors import InputError
from orchestrator.world.cell import Cell
from orchestrator.world.rounds import View

Observation = dict[str, Any]
Action = Mapping[str, Any]

_SILENT_DB, _LOUDEST_DB = -300.0, 300.0
LEAST_POWER_DB = -60.0
_POWERS = ("ue_power_db", "relay_power_db")
_ENDLESS = float(np.finfo(np.float32).max)


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What a relay knows in one round.

    Flows keep their numbers in the cell. Those that the relay does not serve have no floor and no gain.
    """

    relay: int
    round: int
    radio: Radio
    served: Bools  # (F,)
    flows: Flows
    waited_ms: Floats  # (F,)
    relay_cap_w: Floats  # (N,) eq. 8e

    @property
    def ue_limit_w(self) -> Floats:
        """(F, N) the most that a UE may send on one RB."""
        return np.minimum(self.flows.ue_cap_w, self.radio.ue_power_w) * self.served[:, None]

    @property
    def relay_limit_w(self) -> Floats:
        return np.minimum(self.relay_cap_w, self.radio.relay_power_w)


def knowledge_of(relay: int, reported: View, measured: Cell) -> Knowledge:
    """A stopped relay knows nothing. A UE that has just started is attaching, and is served a round later."""
    cell, radio = reported.cell, reported.cell.radio
    away = reported.stopped | reported.started | reported.unattached
    is_on = cell.relays[relay] not in reported.stopped
    served = (cell.relay_of == relay) & np.array([is_on and flow.id not in away for flow in cell.flows])
    uplink_gain, downlink_gain = (
        gain * served[:, None, None] for gain in (cell.uplink_gain, cell.downlink_gain)
    )
    flows = flows_with(
        cell.required_bps * served, cell.is_d2d & served, uplink_gain, downlink_gain, relay, radio
    )
    cap_w = radio.capped_power_w(measured.victim_gain(relay)) * is_on  # it measures this gain itself
    return Knowledge(relay, reported.round, radio, served, flows, reported.waited_ms * served, cap_w)


def observation_space(cell: Cell, deadline_ms: float) -> spaces.Dict:
    flows, relays, rbs = cell.uplink_gain.shape
    return spaces.Dict(
        relay=spaces.Discrete(relays),
        round=spaces.Box(0, _ENDLESS, (1,)),
        served=spaces.MultiBinary(flows),
        is_d2d=spaces.MultiBinary(flows),
        required_bps=spaces.Box(0, _ENDLESS, (flows,)),
        waited_ms=spaces.Box(0, deadline_ms, (flows,)),
        uplink_gain_db=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, relays, rbs)),
        downlink_gain_db=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, relays, rbs)),
        ue_limit_dbm=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, rbs)),
        relay_limit_dbm=spaces.Box(_SILENT_DB, _LOUDEST_DB, (rbs,)),
    )


def observation(known: Knowledge, deadline_ms: float) -> Observation:
    flows = known.flows
    return {
        "relay": np.int64(known.relay),
        "round": np.array([known.round], np.float32),
        "served": known.served.astype(np.int8),
        "is_d2d": flows.is_d2d.astype(np.int8),
        "required_bps": flows.required_bps.astype(np.float32),
        "waited_ms": np.minimum(known.waited_ms, deadline_ms).astype(np.float32),
        "uplink_gain_db": _db(flows.uplink_gain),
        "downlink_gain_db": _db(flows.downlink_gain),
        "ue_limit_dbm": _db(1000 * known.ue_limit_w),
        "relay_limit_dbm": _db(1000 * known.relay_limit_w),
    }


def action_space(cell: Cell) -> spaces.Dict:
    rbs = cell.radio.resource_blocks
    powers: dict[str, Any] = {name: spaces.Box(LEAST_POWER_DB, 0, (rbs,)) for name in _POWERS}
    return spaces.Dict(holder=spaces.MultiDiscrete([len(cell.flows) + 1] * rbs), **powers)


def grants_from(action: Action, known: Knowledge, name: str) -> Grants:
    """The powers are in dB from their limits, and the agents' own guard has the last word."""
    count, rbs = len(known.served), np.arange(known.radio.resource_blocks)
    holder, ue_db, relay_db = (_part(action, key, name, len(rbs)) for key in ("holder", *_POWERS))
    if (odd := holder[(holder != holder.round()) | (holder < 0) | (holder > count)]).size:
        raise InputError(
            f"The action of {name} has the holder {odd[0]:g}. Give a flow from 0 to {count - 1}, or {count} "
            "for an idle RB."
        )
    flow = np.where(holder == count, IDLE, holder).astype(np.int64)
    ue_share, relay_share = 10 ** (np.minimum([ue_db, relay_db], 0) / 10)
    asked = Grants(flow, ue_share * known.ue_limit_w[flow, rbs], relay_share * known.relay_limit_w)
    return within_limits(asked, known.radio, known.flows, known.relay_cap_w, known.served)


def _part(action: Action, key: str, name: str, rbs: int) -> Floats:
    try:
        values: Floats = np.ma.asarray(action[key], np.float64).filled(np.nan)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"The action of {name} must be a dict whose {key!r} holds numbers.") from None
    if values.shape != (rbs,) or np.isnan(values).any():
        found = "a masked entry or a NaN" if values.shape == (rbs,) else f"the shape {values.shape}"
        raise InputError(f"The action of {name} has {found} in {key!r}. Give a number for each of {rbs} RBs.")
    return values


def _db(linear: Floats) -> np.ndarray:
    level_db: Floats = 10 * np.log10(linear.clip(10 ** (_SILENT_DB / 10), 10 ** (_LOUDEST_DB / 10)))
    return level_db.astype(np.float32)
