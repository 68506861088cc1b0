"""What both environments are made of: C cells of one scenario, with L relays each, in episodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.radio import Floats
from orchestrator.errors import InputError
from orchestrator.input.scenario.job import Job
from orchestrator.learning.episode import Episode
from orchestrator.learning.flat import FlatSpaces, Vectors
from orchestrator.learning.spaces import DictSpaces
from orchestrator.play.central import gathering_ms
from orchestrator.words import warn
from orchestrator.world.held_cell import HeldCell, cell_of
from orchestrator.world.side_by_side import side_by_side
from orchestrator.world.world import World

_MOST_GAINS_SIDE_BY_SIDE = 2**16  # in a step. More would only leave the processor's cache.


class Cells:
    """Cell k has the job's seed plus k. What comes out is an array of (C, ...), or a dict of such."""

    def __init__(
        self, count: int, job: Job, held: HeldCell | None, latency_ms: float | None, flat: bool
    ) -> None:
        self.scenario = scenario = job.scenario
        self._seeds, self._next_drop = list(range(job.seed, job.seed + count)), job.drop
        if latency_ms is None:
            latency_ms = gathering_ms(scenario)
        if not (isinstance(latency_ms, int | float | np.number) and 0 <= latency_ms < math.inf):
            raise InputError(f"latency_ms is {latency_ms!r}. Give a number of milliseconds from 0 up.")
        self.latency_ms = float(latency_ms)
        self.first = cell = cell_of(held, scenario, job.seed, job.drop)
        self._own_cell = cell if held or not scenario.is_random else None  # the same in every episode
        for warning in cell.warnings:
            warn(warning)
        self.flow_ids = tuple(flow.id for flow in cell.flows)
        self.noise_dbm = 10 * math.log10(1000 * cell.radio.noise_w)
        self.flat = FlatSpaces(cell, scenario)
        self.spaces = self.flat if flat else DictSpaces(cell, scenario)
        most = (
            1 if scenario.discovery.period_ms else max(1, _MOST_GAINS_SIDE_BY_SIDE // cell.uplink_gain.size)
        )
        self._batches = [slice(first, first + most) for first in range(0, count, most)]
        self._episodes: list[Episode] = []

    @property
    def ended(self) -> bool:
        """The cells share their clock, so their episodes end together."""
        return self._under_way()[0].world.ended

    def reset(self, seeds: Sequence[Any] | None) -> None:
        """With seeds, their drop 0, which is the cell of `run --seed`. Without, the next drop."""
        if seeds is not None:
            self._seeds, self._next_drop = list(map(checked_seed, seeds)), 0
        self._episodes = []  # so that the old ones' memory is free
        self._episodes = [self._episode(self._seeds[batch], self._next_drop) for batch in self._batches]
        self._next_drop += 1

    def step(self, actions: Floats) -> dict[str, Any]:
        """From checked actions, (C, L, ...), to what `Episode.play` gives."""
        outcome: dict[str, Any] = _joined(
            [
                episode.play(self.spaces.allocation(actions[batch], episode.known))
                for episode, batch in zip(self._under_way(), self._batches, strict=True)
            ]
        )
        return outcome

    def observations(self) -> Any:
        return _joined([self.spaces.observations(each.known) for each in self._under_way()])

    def states(self) -> Vectors:
        return np.concatenate([self.flat.states(each.known) for each in self._under_way()])

    def _episode(self, seeds: list[int], drop: int) -> Episode:
        cells = [self._own_cell or cell_of(None, self.scenario, seed, drop) for seed in seeds]
        return Episode(World(side_by_side(cells), self.scenario, seeds, drop), self.latency_ms)

    def _under_way(self) -> list[Episode]:
        if not self._episodes:
            raise InputError("No episode is under way. Call reset first.")
        return self._episodes


def checked_seed(seed: Any) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number from 0 up.")
    return int(seed)


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if isinstance(parts[0], dict):
        return {key: _joined([part[key] for part in parts]) for key in parts[0]}
    return np.concatenate(parts)
