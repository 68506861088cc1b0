"""Gymnasium's vector API: C cells, each with all its L relays as one agent."""

from collections.abc import Sequence
from typing import Any

import gymnasium.vector
import numpy as np
from gymnasium.vector.utils import batch_space

from agents.radio import Bools, Floats
from orchestrator.errors import InputError
from orchestrator.learning.cells import Cells, checked_seed
from orchestrator.learning.flat import Vectors


class CellsEnv(gymnasium.vector.VectorEnv[Any, Any, Any]):
    """The step after an episode's last one ignores its actions, and begins the next episode."""

    def __init__(self, count: int, cells: Cells) -> None:
        self._cells, self._shape = cells, (count, len(cells.first.relays))
        self.num_envs, self.metadata = count, {"render_modes": []}
        if modes := getattr(gymnasium.vector, "AutoresetMode", None):  # since Gymnasium 1.1
            self.metadata["autoreset_mode"] = modes.NEXT_STEP
        self.latency_ms, self.flow_ids, self.noise_dbm = cells.latency_ms, cells.flow_ids, cells.noise_dbm
        self.single_observation_space = batch_space(cells.spaces.observation_space(), self._shape[1])
        self.single_action_space = batch_space(cells.spaces.action_space(), self._shape[1])
        self.observation_space = batch_space(self.single_observation_space, count)
        self.action_space = batch_space(self.single_action_space, count)
        self.state_space = batch_space(cells.flat.state_space, count)

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Cell k gets the seed plus k, or the k-th of a list. Without a seed, each goes to its next drop."""
        if options and not np.all(options.get("reset_mask", True)):
            raise InputError("The cells' episodes end together, so reset them all: leave out reset_mask.")
        seeds = seed
        if not (seeds is None or isinstance(seeds, list | tuple)):
            seeds = [checked_seed(seed) + k for k in range(self.num_envs)]
        if seeds is not None and len(seeds) != self.num_envs:
            raise InputError(f"Give one seed, or one for each of the {self.num_envs} cells.")
        self._cells.reset(seeds)
        return self._cells.observations(), {}

    def step(self, actions: Any) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """A cell's reward is the sum of its relays'."""
        cells, count = self._cells, self.num_envs
        if cells.ended:
            return self.reset()[0], np.zeros(count), np.zeros(count, np.bool_), np.zeros(count, np.bool_), {}
        outcome = cells.step(cells.spaces.checked(actions, "the cells", *self._shape))
        in_time = cells.scenario.in_time
        terminated, truncated = (np.full(count, cells.ended and how) for how in (not in_time, in_time))
        return (
            cells.observations(),
            outcome["rewards"].sum(axis=1),
            terminated,
            truncated,
            self._infos(outcome),
        )

    def state(self) -> Vectors:
        """Each cell's, for a central critic."""
        return self._cells.states()

    def _infos(self, outcome: dict[str, Any]) -> dict[str, Any]:
        """Gymnasium has a mask beside each key, of the cells that have it."""
        infos = {key: self._infos(of) if isinstance(of, dict) else of for key, of in outcome.items()}
        return infos | {f"_{key}": np.ones(self.num_envs, np.bool_) for key in outcome}
