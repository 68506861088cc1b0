"""Observations and actions as dicts of arrays. C cells, each with F flows, L relays and N RBs."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.input import Scenario
from orchestrator.learning.knowledge import Knowledge
from orchestrator.world.cell import Allocation, Cell

_SILENT_DB, _LOUDEST_DB = -300.0, 300.0
LEAST_POWER_DB = -60.0
_POWERS = ("ue_power_db", "relay_power_db")
_ENDLESS = float(np.finfo(np.float32).max)


class DictSpaces:
    def __init__(self, cell: Cell, scenario: Scenario) -> None:
        self._shape, self._deadline_ms = cell.uplink_gain.shape, scenario.longest_deadline_ms

    def observation_space(self) -> spaces.Dict:
        flows, relays, rbs = self._shape
        return spaces.Dict(
            relay=spaces.Discrete(relays),
            round=spaces.Box(0, _ENDLESS, (1,)),
            served=spaces.MultiBinary(flows),
            is_d2d=spaces.MultiBinary(flows),
            required_bps=spaces.Box(0, _ENDLESS, (flows,)),
            waited_ms=spaces.Box(0, self._deadline_ms, (flows,)),
            uplink_gain_db=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, relays, rbs)),
            downlink_gain_db=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, relays, rbs)),
            ue_limit_dbm=spaces.Box(_SILENT_DB, _LOUDEST_DB, (flows, rbs)),
            relay_limit_dbm=spaces.Box(_SILENT_DB, _LOUDEST_DB, (rbs,)),
        )

    def action_space(self) -> spaces.Dict:
        flows, _, rbs = self._shape
        powers: dict[str, Any] = {name: spaces.Box(LEAST_POWER_DB, 0, (rbs,)) for name in _POWERS}
        return spaces.Dict(holder=spaces.MultiDiscrete([flows + 1] * rbs), **powers)

    def observations(self, known: Knowledge) -> dict[str, Any]:
        """Each array begins with the axes (C, L)."""
        flows, by_relay, (cells, relays, _) = known.flows, known.by_relay, known.served.shape
        return {
            "relay": np.arange(relays)[None].repeat(cells, axis=0),
            "round": np.full((cells, relays, 1), known.view.round, np.float32),
            "served": known.served.astype(np.int8, order="C"),
            "is_d2d": by_relay(flows.is_d2d.astype(np.int8)),
            "required_bps": by_relay(flows.required_bps.astype(np.float32)),
            "waited_ms": by_relay(np.minimum(known.view.waited_ms, self._deadline_ms).astype(np.float32)),
            "uplink_gain_db": by_relay(_db(flows.uplink_gain), _SILENT_DB),
            "downlink_gain_db": by_relay(_db(flows.downlink_gain), _SILENT_DB),
            "ue_limit_dbm": by_relay(_db(1000 * known.ue_limit_w), _SILENT_DB),
            "relay_limit_dbm": _db(1000 * known.relay_limit_w),
        }

    def checked(self, action: Any, name: str, *leading: int) -> Floats:
        """An action with these leading axes as one array, (..., 3, N)."""
        count, _, rbs = self._shape
        parts = np.empty((*leading, 3, rbs))
        for row, key in enumerate(("holder", *_POWERS)):
            parts[..., row, :] = _part(action, key, name, (*leading, rbs))
        holder = parts[..., 0, :]
        if (odd := holder[(holder != np.rint(holder)) | (holder < 0) | (holder > count)]).size:
            raise InputError(
                f"The action of {name} has the holder {odd[0]:g}. Give a flow from 0 to {count - 1}, or "
                f"{count} for an idle RB."
            )
        return parts

    def allocation(self, actions: Floats, known: Knowledge) -> Allocation:
        """From checked actions with the leading axes (C, L)."""
        return known.allocation(actions[:, :, 0].astype(np.int64), actions[:, :, 1], actions[:, :, 2])


def numbers_in(given: Any) -> Floats:
    """A masked entry becomes a NaN."""
    if isinstance(given, np.ma.MaskedArray):
        given = np.ma.filled(given.astype(np.float64), np.nan)
    return np.asarray(given, np.float64)


def _part(action: Any, key: str, name: str, shape: tuple[int, ...]) -> Floats:
    try:
        values = numbers_in(action[key])
    except (LookupError, TypeError, ValueError):
        raise InputError(f"The action of {name} must be a dict whose {key!r} holds numbers.") from None
    if values.shape != shape or np.count_nonzero(np.isnan(values)):
        found = "a masked entry or a NaN" if values.shape == shape else f"the shape {values.shape}"
        wanted = (
            f"a number for each of {shape[0]} RBs" if len(shape) == 1 else f"numbers of the shape {shape}"
        )
        raise InputError(f"The action of {name} has {found} in {key!r}. Give {wanted}.")
    return values


def level_db(linear: Floats, limit_db: float) -> Floats:
    """Within ±`limit_db`, by a logarithm that is twice as quick as log10."""
    most = 10 ** (limit_db / 10)
    level: Floats = linear.clip(1 / most, most)
    np.log(level, out=level)
    level *= 10 / math.log(10)
    return level


def _db(linear: Floats) -> np.ndarray:
    return level_db(linear, _LOUDEST_DB).astype(np.float32)
