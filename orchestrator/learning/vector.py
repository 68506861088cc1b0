"""Gymnasium's vector API: several cells, each with all its relays as one agent."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import Env
from gymnasium.vector import SyncVectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from orchestrator.learning.env import CellEnv


def cells(count: int, make: Callable[[int], CellEnv]) -> SyncVectorEnv:
    """`make(k)` gives cell k."""
    return SyncVectorEnv([partial(_WholeCell, make(k)) for k in range(count)])


class _WholeCell(Env[Any, Any]):
    """Observations, actions and infos have a first axis of relays. The reward is the sum of theirs."""

    def __init__(self, relays: CellEnv) -> None:
        self._relays, self._names = relays, relays.possible_agents
        self._of_one = relays.observation_space(self._names[0])
        self.observation_space = batch_space(self._of_one, len(self._names))
        self.action_space = batch_space(relays.action_space(self._names[0]), len(self._names))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._stacked(self._relays.reset(seed, options)[0]), {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        actions = dict(zip(self._names, iterate(self.action_space, action), strict=False))
        observations, rewards, terminated, truncated, infos = self._relays.step(actions)
        first = self._names[0]
        info = infos[first] | {
            key: np.array([each[key] for each in infos.values()]) for key in ("rate_bps", "missing")
        }
        info["rewards"] = np.array([*rewards.values()])
        return self._stacked(observations), sum(rewards.values()), terminated[first], truncated[first], info

    def state(self) -> Any:
        return self._relays.state()

    def _stacked(self, observations: dict[str, Any]) -> Any:
        stacked: Any = create_empty_array(self._of_one, len(self._names))
        return concatenate(self._of_one, [*observations.values()], stacked)
