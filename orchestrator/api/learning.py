"""`parallel_env`, whose packages are an extra."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from orchestrator.api.arguments import CellOrScenario, Settings, source_of
from orchestrator.world.held_cell import held_in, job_of

if TYPE_CHECKING:
    from orchestrator.learning.env import CellEnv


def parallel_env(
    scenario: CellOrScenario = None, settings: Settings = None, *, latency_ms: float | None = None
) -> "CellEnv":
    """The cell as a PettingZoo parallel environment: an agent is a relay, and a step is a round.

    An action lands `latency_ms` after its observation; by default that is what a function is charged.
    """
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise ImportError(
            "parallel_env needs PettingZoo, the extra `learning` of d2d-swarm. Run: pip install pettingzoo"
        )
    from orchestrator.learning.env import CellEnv

    source = source_of(scenario)
    return CellEnv(job_of(source, settings or {}, "paper", None), held_in(source), latency_ms)
