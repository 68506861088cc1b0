"""PettingZoo's parallel API: an agent is a relay, and a step is a round."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import Space
from pettingzoo import ParallelEnv

from orchestrator.errors import InputError
from orchestrator.learning.cells import Cells
from orchestrator.learning.flat import Vectors

_Observations = dict[str, Any]
_Infos = dict[str, dict[str, Any]]


class CellEnv(ParallelEnv):  # type: ignore[misc]
    metadata: ClassVar[dict[str, Any]] = {"name": "d2d_swarm_v0", "render_modes": []}
    render_mode = None

    def __init__(self, one: Cells) -> None:
        self._one, spaces = one, one.spaces
        self.latency_ms, self.flow_ids, self.noise_dbm = one.latency_ms, one.flow_ids, one.noise_dbm
        self.possible_agents = names = list(one.first.relays)
        self.agents: list[str] = []
        self.state_space = one.flat.state_space
        self.observation_spaces: dict[str, Space[Any]] = {name: spaces.observation_space() for name in names}
        self.action_spaces: dict[str, Space[Any]] = {name: spaces.action_space() for name in names}

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[_Observations, _Infos]:
        """With a seed, its drop 0, which is the cell of `run --seed`. Without one, the next drop."""
        self._one.reset(None if seed is None else [seed])
        self.agents = list(self.possible_agents)
        return self._observations(), {name: {} for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[_Observations, dict[str, float], dict[str, bool], dict[str, bool], _Infos]:
        if not self.agents:
            raise InputError("No episode is under way. Call reset first.")
        names, one = self.possible_agents, self._one
        if not isinstance(actions, Mapping) or set(actions) != set(names):
            raise InputError(f"Give step a dict with an action for each of {', '.join(names)}, and no more.")
        outcome = one.step(np.array([[one.spaces.checked(actions[name], name) for name in names]]))
        rewards, rates_bps, missing = (outcome[key][0].tolist() for key in ("rewards", "rate_bps", "missing"))
        last = {}
        if one.ended:
            self.agents, last["score"] = [], {key: of.item() for key, of in outcome["score"].items()}
        infos = {
            name: {"rate_bps": rates_bps[at], "missing": missing[at]} | last for at, name in enumerate(names)
        }
        terminated = dict.fromkeys(names, one.ended and not one.scenario.in_time)
        truncated = dict.fromkeys(names, one.ended and one.scenario.in_time)
        return self._observations(), dict(zip(names, rewards, strict=True)), terminated, truncated, infos

    def state(self) -> Vectors:
        """All that the relays know together, for a central critic."""
        state: Vectors = self._one.states()[0]
        return state

    def _observations(self) -> _Observations:
        observed, relays = self._one.observations(), enumerate(self.possible_agents)
        if isinstance(observed, dict):
            return {name: {key: of[0, at] for key, of in observed.items()} for at, name in relays}
        return {name: observed[0, at] for at, name in relays}
