"""The gains to plan a round on: forecast from CSI, or for `oracle` the true ones. F flows, L relays."""

from collections import deque

import numpy as np

from agents.algorithms.online.forecast import forecast, guard
from agents.algorithms.online.tuning import HISTORY_ROUNDS
from agents.radio import LEAST_GAIN, Floats
from orchestrator.baselines.rivals.planner import Outlook
from orchestrator.world.cell import Cell
from orchestrator.world.scoring import capped_powers_w

_SIGNAL_MARGIN = 2.0  # in deviations of the forecast, on real links


class Forecaster:
    """`online`'s forecast of each UE's links, and its guard under the caps."""

    def __init__(self) -> None:
        self._history: deque[Floats] = deque(maxlen=HISTORY_ROUNDS)

    def outlook(self, cell: Cell) -> Outlook:
        """Call it once a round, with the cell as reported."""
        measured, relays = np.concatenate([cell.uplink_gain, cell.downlink_gain], axis=1), len(cell.relays)
        self._history.append(measured)
        past, amplitude = np.array(self._history), np.sqrt(measured)
        spread, guards = np.zeros((2, *measured.shape[:2], 1))
        for flow, is_d2d in enumerate(cell.is_d2d):
            links = slice(relays * (1 + is_d2d))  # the relays know their gains to the eNB
            amplitude[flow, links], spread[flow, links] = forecast(list(past[:, flow, links]), True)
            guards[flow, links] = guard(spread[flow, 0, 0])
        mean = amplitude.mean(axis=2, keepdims=True)
        guarded = np.maximum(np.square(amplitude + guards * mean), measured)
        signal, variance = np.square(amplitude), np.square(spread * mean)
        interference = signal + variance
        if cell.radio.link:  # a block is lost if its SINR falls short, and gains nothing if it is higher
            signal *= signal / (signal + _SIGNAL_MARGIN**2 * variance + LEAST_GAIN)
        expected = np.where(np.tile(cell.foreign, 2)[..., None], interference, signal)
        return Outlook(_with(cell, expected), *capped_powers_w(_with(cell, guarded)))


def as_measured(cell: Cell) -> Outlook:
    """For a snapshot, which has no past to forecast from."""
    return Outlook(cell, *capped_powers_w(cell))


def foreseen(steps: Cell) -> Outlook:
    """From the true gains of the coming hold's steps. The caps hold in every one of them."""
    gain = np.concatenate([steps.uplink_gain, steps.downlink_gain], axis=2)
    # A rate follows the mean of the logarithm. A real link keeps its MCS, so its fades count for more.
    signal = (
        1 / (1 / (gain + LEAST_GAIN)).mean(axis=0)
        if steps.radio.link
        else np.exp(np.log(gain + LEAST_GAIN).mean(axis=0))
    )
    expected = np.where(np.tile(steps.foreign, 2)[..., None], gain.mean(axis=0), signal)
    return Outlook(_with(steps, expected), *capped_powers_w(_with(steps, gain.max(axis=0))))


def _with(cell: Cell, gain: Floats) -> Cell:
    """The cell with these uplink and then downlink gains, (F, 2·L, N)."""
    uplink_gain, downlink_gain = np.split(gain, 2, axis=1)
    return cell.with_gains(uplink_gain, downlink_gain, cell.direct_gain)
