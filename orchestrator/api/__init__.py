"""The public Python functions. docs/python.md says what is promised."""

from orchestrator.api.cells import load_cell, make_cell, score
from orchestrator.api.learning import parallel_env, vector_env
from orchestrator.api.runs import drop, run
from orchestrator.api.studies import compare, load_sweep, sweep
from orchestrator.pictures.notebook import ShownResult as Result
from orchestrator.world.user_cell import UserCell as Cell

__all__ = [
    "Cell",
    "Result",
    "compare",
    "drop",
    "load_cell",
    "load_sweep",
    "make_cell",
    "parallel_env",
    "run",
    "score",
    "sweep",
    "vector_env",
]
