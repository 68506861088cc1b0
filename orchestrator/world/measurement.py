"""The true gains among the nodes that are started, and what agents measure of them. F flows, L relays."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from agents.radio import Floats
from orchestrator.input.units import linear
from orchestrator.world.cell import Cell
from orchestrator.world.streams import Stream, generator


def over_steps(cell: Cell, begin: int, end: int, stopped: frozenset[str]) -> Cell:
    """The cell with a leading axis of steps on its gains. A stopped node's links are dead."""
    series, still = cell.series, (end - begin, *cell.uplink_gain.shape)
    if series and end > 1:  # step 0 is the cell's own, and the first round need not wait for more
        uplink_gain, downlink_gain = series.relayed_gains(begin, end)
    else:
        uplink_gain, downlink_gain = (
            np.broadcast_to(g, still) for g in (cell.uplink_gain, cell.downlink_gain)
        )
    ue_on = np.array([flow.id not in stopped for flow in cell.flows])
    if stopped:
        relay_on = np.array([relay not in stopped for relay in cell.relays])
        uplink_gain = uplink_gain * np.outer(ue_on, relay_on)[..., None]
        downlink_gain = downlink_gain * np.outer(ue_on | ~cell.is_d2d, relay_on)[..., None]  # the eNB stays

    @cache
    def direct_gain() -> Floats:
        gain = series.direct_gain(begin, end) if series else cell.direct_gain()[None].repeat(end - begin, 0)
        return gain * np.outer(ue_on, ue_on[cell.is_d2d])[..., None] if stopped else gain

    return replace(cell, uplink_gain=uplink_gain, downlink_gain=downlink_gain, direct_gain=direct_gain)


def at_step(cell: Cell, step: int, stopped: frozenset[str] = frozenset()) -> Cell:
    """The cell as it is in one step, and with no other step's gains."""
    steps = over_steps(cell, step, step + 1, stopped)
    return replace(
        cell,
        uplink_gain=steps.uplink_gain[0],
        downlink_gain=steps.downlink_gain[0],
        direct_gain=partial(_direct_gain_at, cell, step, stopped),
        series=None,
    )


def as_measured(cell: Cell, error_db: float, seed: int, drop: int, round_number: int) -> Cell:
    """Each gain off by a normal error, drawn anew for each link, RB and round. Gains to the eNB are exact."""
    if not error_db:
        return cell
    rng = generator(seed, drop, Stream.CSI_ERROR, round_number)
    uplink_error, downlink_error = linear(error_db * rng.standard_normal((2, *cell.uplink_gain.shape)))
    downlink_error[~cell.is_d2d] = 1.0

    @cache
    def direct_gain() -> Floats:
        gain, direct_rng = cell.direct_gain(), generator(seed, drop, Stream.DIRECT_CSI_ERROR, round_number)
        return gain * linear(error_db * direct_rng.standard_normal(gain.shape))

    return replace(
        cell,
        uplink_gain=cell.uplink_gain * uplink_error,
        downlink_gain=cell.downlink_gain * downlink_error,
        direct_gain=direct_gain,
    )


def _direct_gain_at(cell: Cell, step: int, stopped: frozenset[str]) -> Floats:
    gain: Floats = over_steps(cell, step, step + 1, stopped).direct_gain()[0]
    return gain
