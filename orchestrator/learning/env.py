"""PettingZoo's parallel API: an agent is a relay, and a step is a round."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import Space
from pettingzoo import ParallelEnv

from orchestrator.errors import InputError
from orchestrator.input.scenario.job import Job
from orchestrator.learning import spaces
from orchestrator.learning.episode import Episode
from orchestrator.learning.flat import FlatSpaces, Vector
from orchestrator.play.central import gathering_ms
from orchestrator.studies.notices import say
from orchestrator.world.held_cell import HeldCell, cell_of
from orchestrator.world.world import World

_MISS_COST_MBPS = 1.0

_Observations = dict[str, Any]
_Infos = dict[str, dict[str, Any]]


class CellEnv(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "d2d_swarm_v0", "render_modes": []}
    render_mode = None

    def __init__(
        self, job: Job, held: HeldCell | None, latency_ms: float | None, flat: bool, warns: bool = True
    ) -> None:
        self._scenario, self._seed, self._next_drop = job.scenario, job.seed, job.drop
        if latency_ms is None:
            latency_ms = gathering_ms(job.scenario)
        if not (isinstance(latency_ms, int | float | np.number) and 0 <= latency_ms < math.inf):
            raise InputError(f"latency_ms is {latency_ms!r}. Give a number of milliseconds from 0 up.")
        self.latency_ms = float(latency_ms)
        cell = cell_of(held, job.scenario, job.seed, job.drop)
        self._own_cell = cell if held or not job.scenario.is_random else None  # the same in every episode
        for warning in cell.warnings if warns else ():
            say(f"Warning: {warning}")
        self.flow_ids = tuple(flow.id for flow in cell.flows)
        self.noise_dbm = 10 * math.log10(1000 * cell.radio.noise_w)
        self.possible_agents = list(cell.relays)
        self.agents: list[str] = []
        self._deadline_ms = job.scenario.longest_deadline_ms
        self._flat, self._is_flat = FlatSpaces(cell, job.scenario), flat
        self.state_space = self._flat.state_space
        self.observation_spaces: dict[str, Space[Any]] = {
            name: self._flat.observation_space()
            if flat
            else spaces.observation_space(cell, self._deadline_ms)
            for name in cell.relays
        }
        self.action_spaces: dict[str, Space[Any]] = {
            name: self._flat.action_space() if flat else spaces.action_space(cell) for name in cell.relays
        }

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[_Observations, _Infos]:
        """With a seed, its drop 0, which is the cell of `run --seed`. Without one, the next drop."""
        if seed is not None:
            if not isinstance(seed, int | np.integer) or seed < 0:
                raise InputError(f"The seed is {seed!r}. Give a whole number from 0 up.")
            self._seed, self._next_drop = int(seed), 0
        scenario, drop = self._scenario, self._next_drop
        cell = self._own_cell or cell_of(None, scenario, self._seed, drop)
        self._episode = Episode(World(cell, scenario, self._seed, drop), self.latency_ms)
        self._next_drop += 1
        self.agents = list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        if not self.agents:
            raise InputError("No episode is under way. Call reset first.")
        names, world = self.possible_agents, self._episode.world
        if not isinstance(actions, Mapping) or set(actions) != set(names):
            raise InputError(f"Give step a dict with an action for each of {', '.join(names)}, and no more.")
        grants = [
            spaces.grants_from(
                self._flat.action(actions[name], known, name) if self._is_flat else actions[name], known, name
            )
            for name, known in zip(names, self._episode.known, strict=True)
        ]
        infos = dict(zip(names, self._episode.play(grants), strict=True))
        rewards = {name: i["rate_bps"] / 1e6 - _MISS_COST_MBPS * i["missing"] for name, i in infos.items()}
        if world.ended:
            self.agents = []
        terminated = dict.fromkeys(names, world.ended and not self._scenario.in_time)
        truncated = dict.fromkeys(names, world.ended and self._scenario.in_time)
        return self._observations(), rewards, terminated, truncated, infos

    def state(self) -> Vector:
        """All that the relays know together, for a central critic."""
        if not hasattr(self, "_episode"):
            raise InputError("No episode is under way. Call reset first.")
        return self._flat.state(self._episode.view)

    def _observations(self) -> _Observations:
        observed = (
            self._flat.observation(known) if self._is_flat else spaces.observation(known, self._deadline_ms)
            for known in self._episode.known
        )
        return dict(zip(self.possible_agents, observed, strict=True))
