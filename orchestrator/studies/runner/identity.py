"""Which study a folder holds, and whether another is the same."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from orchestrator.input import Scenario
from orchestrator.input.complaints import shown
from orchestrator.input.scenario.model import algorithm_of, section_of
from orchestrator.studies.schemes import algorithms_behind
from orchestrator.version import __version__

_UNKNOWN = object()


def deciding_settings(scenario: Scenario, schemes: Sequence[str]) -> dict[str, Any]:
    """All that these schemes read. Files count by their content, so a study may move with them."""
    settings = {name: keys for name, keys in scenario.settings().items() if name in Scenario.model_fields}
    settings |= {section_of(name): asdict(scenario.options(name)) for name in algorithms_behind(schemes)}
    settings["channel"] |= {"gains": None, "nodes": None}
    return settings


def difference(recorded: Mapping[str, Any], wanted: Mapping[str, Any]) -> str | None:
    """The first, in words.

    A setting that one side does not list has its default there, since that is what a release does that
    does not know the setting. One that this release does not know matters only if a later one recorded it.
    """
    plain = Scenario()
    sections = wanted.get("settings", {}).keys() - Scenario.model_fields.keys()
    usual = plain.model_dump(mode="json") | {
        name: asdict(plain.options(algorithm_of(name))) for name in sections
    }
    wanted, usual = json.loads(json.dumps([wanted, {"settings": usual}]))
    is_later = _numbers(recorded.get("version")) > _numbers(__version__)
    return _first({key: recorded[key] for key in wanted if key in recorded}, wanted, usual, is_later)


def _first(recorded: object, wanted: object, usual: object, is_later: bool, place: str = "") -> str | None:
    name = place.removeprefix(".").removeprefix("settings.")
    if isinstance(recorded, dict) and isinstance(wanted, dict):
        for key in wanted | recorded:
            default = usual.get(key, _UNKNOWN) if isinstance(usual, dict) else _UNKNOWN
            sides = recorded.get(key, default), wanted.get(key, default)
            if found := _first(*sides, default, is_later, f"{place}.{key}"):
                return found
        return None
    if wanted is _UNKNOWN and is_later:
        return f"a later version set {name} there, which this one does not know"
    if recorded == wanted or _UNKNOWN in (recorded, wanted):
        return None
    return f"there {name} is {shown(recorded)}, and here {shown(wanted)}"


def _numbers(version: object) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", str(version))[:3]]
