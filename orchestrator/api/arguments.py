"""The arguments that the public functions share."""

from collections.abc import Mapping
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from orchestrator.errors import InputError
from orchestrator.input.complaints import shown
from orchestrator.world.held_cell import Source
from orchestrator.world.user_cell import UserCell, held_by

AnyPath: TypeAlias = str | PathLike[str]
CellOrScenario: TypeAlias = UserCell | AnyPath | None
Settings: TypeAlias = Mapping[str, object] | None


def source_of(scenario: CellOrScenario) -> Source:
    if isinstance(scenario, UserCell):
        return held_by(scenario)
    if not isinstance(scenario, str | PathLike | None):
        raise InputError(
            f"The scenario is {shown(scenario)}. Give a file's path, a cell, or None for the paper's, and "
            "give the other arguments by name."
        )
    return path_of(scenario)


def path_of(path: AnyPath | None) -> Path | None:
    return None if path is None else Path(path)


def checked_count(number: object, name: str, most: int) -> int | None:
    if number is None:
        return None
    if isinstance(number, bool) or not isinstance(number, Integral) or not 1 <= int(number) <= most:
        raise InputError(f"{name} is {shown(number)}. Give a whole number from 1 to {most:,}.")
    return int(number)
