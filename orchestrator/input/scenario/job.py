"""A scenario with the algorithm and the seed to run it on."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any

from agents.algorithms.catalog import allow_algorithm
from agents.algorithms.own_code import OwnCodeError, is_reference
from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.input.scenario.load import Overrides, load_scenario
from orchestrator.input.scenario.model import Scenario
from orchestrator.input.scenario.record import recorded_run


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    algorithm: str
    seed: int
    drop: int = 0
    function: Callable[..., Any] | None = None  # of a user, which `algorithm` then names


def load_job(
    path: Path | None, overrides: Overrides, algorithm: str | None, seed: int | None, drop: int | None = None
) -> Job:
    """What is left out comes from the result.json at `path`, if it is one, else from the defaults.

    A caller that runs no algorithm names "paper", so that any result opens.
    """
    if algorithm is not None:
        allow(algorithm)
    scenario, recorded = load_scenario(path, overrides), recorded_run(path)
    if algorithm is None:
        algorithm = recorded.algorithm if recorded else "paper"
        if is_reference(algorithm):
            raise InputError(
                f"{path} names the code {shown(algorithm)}, and a file may not have code run. "
                "If you trust that code, name it with --algorithm."
            )
    scenario.options(algorithm)
    if recorded:
        seed, drop = recorded.seed if seed is None else seed, recorded.drop if drop is None else drop
    return Job(scenario, algorithm, _whole("seed", seed), _whole("drop", drop))


def allow(algorithm: str) -> None:
    """Only for a name from the command line or a Python call."""
    if not isinstance(algorithm, str):
        raise InputError(f"The algorithm is {shown(algorithm)}. Give its name, or file.py:attribute.")
    try:
        allow_algorithm(algorithm)
    except OwnCodeError as error:
        raise InputError(str(error)) from None


def _whole(name: str, number: object) -> int:
    if number is not None and (not isinstance(number, Integral) or int(number) < 0):
        raise InputError(f"The {name} is {shown(number)}. Give a whole number from 0 up.")
    return int(number or 0)
