"""`parallel_env` and `vector_env`, whose packages are an extra."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

from orchestrator.api.arguments import CellOrScenario, Settings, checked_count, source_of
from orchestrator.world.held_cell import held_in, job_of

if TYPE_CHECKING:
    from orchestrator.learning.cells import Cells
    from orchestrator.learning.env import CellEnv
    from orchestrator.learning.vector import CellsEnv

_MOST_CELLS = 4096


def parallel_env(
    scenario: CellOrScenario = None,
    settings: Settings = None,
    *,
    latency_ms: float | None = None,
    flat: bool = False,
) -> "CellEnv":
    """The cell as a PettingZoo parallel environment: an agent is a relay, and a step is a round.

    An action lands `latency_ms` after its observation; by default that is what a function is charged.
    With `flat`, an observation and an action are each one short vector.
    """
    _check_installed("parallel_env")
    from orchestrator.learning.env import CellEnv

    return CellEnv(_cells(1, scenario, settings, latency_ms, flat))


def vector_env(
    n: int,
    scenario: CellOrScenario = None,
    settings: Settings = None,
    *,
    latency_ms: float | None = None,
    flat: bool = False,
) -> "CellsEnv":
    """n cells as a Gymnasium vector environment. Cell k is `parallel_env` with the seed plus k.

    A cell's observation and action hold all its relays, along a first axis.
    """
    _check_installed("vector_env")
    from orchestrator.learning.vector import CellsEnv

    count = checked_count(n, "n", _MOST_CELLS) or 1
    return CellsEnv(count, _cells(count, scenario, settings, latency_ms, flat))


def _cells(
    count: int, scenario: CellOrScenario, settings: Settings, latency_ms: float | None, flat: bool
) -> "Cells":
    from orchestrator.learning.cells import Cells

    source = source_of(scenario)
    return Cells(count, job_of(source, settings or {}, "paper", None), held_in(source), latency_ms, flat)


def _check_installed(name: str) -> None:
    if not (find_spec("pettingzoo") and find_spec("gymnasium")):
        raise ImportError(
            f"{name} needs PettingZoo, the extra `learning` of d2d-swarm. Run: pip install pettingzoo"
        )
