"""`--set section.key=value`."""

import copy
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from orchestrator.errors import InputError
from orchestrator.scenario.complaints import shown

Overrides: TypeAlias = Sequence[str] | Mapping[str, object]


def parse_value(text: str) -> object:
    """A TOML value; anything else is a bare word, and so a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def by_key(overrides: Overrides) -> dict[str, object]:
    if isinstance(overrides, Mapping):
        return {
            key: value.item() if isinstance(value, np.generic) else value for key, value in overrides.items()
        }
    values = {}
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {shown(text)}: write section.key=value, like radio.resource_blocks=25.")
        values[key.strip()] = parse_value(value)
    return values


def applied(settings: Mapping[str, Any], values: Mapping[str, object]) -> dict[str, Any]:
    """A copy of the settings with each dotted key set."""
    changed = copy.deepcopy(dict(settings))
    for dotted, value in values.items():
        name, dot, key = dotted.partition(".")
        if not dot:
            changed[name] = value
        elif isinstance(section := changed.setdefault(name, {}), dict) and name != "flows":
            section[key] = value
        else:
            raise InputError(f"--set {dotted}: {name} has no keys to set. Edit it in the scenario file.")
    return changed
