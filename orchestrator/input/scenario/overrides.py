"""`--set section.key=value`."""

import copy
import tomllib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from orchestrator.errors import InputError
from orchestrator.input.complaints import LISTS, shown

Overrides: TypeAlias = Sequence[str] | Mapping[str, object]


def parse_value(text: str) -> object:
    """A TOML value; anything else is a bare word, and so a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def by_key(overrides: Overrides) -> dict[str, object]:
    """A table given for a section sets its keys, and leaves the section's others alone."""
    values: dict[str, object] = {}
    for name, given in (overrides if isinstance(overrides, Mapping) else _parsed(overrides)).items():
        if isinstance(given, Mapping) and "." not in name:
            values |= {f"{name}.{key}": value for key, value in given.items()}
        else:
            values[name] = given
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in values.items()}


def _parsed(texts: Sequence[str]) -> dict[str, object]:
    values = {}
    for text in [texts] if isinstance(texts, str) else texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {shown(text)}: write section.key=value, like radio.resource_blocks=25.")
        values[key.strip()] = parse_value(value)
    return values


def applied(
    settings: Mapping[str, Any], values: Mapping[str, object], optional: Collection[str] = ()
) -> dict[str, Any]:
    """A copy of the settings with each dotted key set. The value `none` removes an `optional` key."""
    changed = copy.deepcopy(dict(settings))
    for dotted, value in values.items():
        name, dot, key = dotted.partition(".")
        if not dot:
            changed[name] = value
        elif name == "events":
            raise InputError(
                f"--set {dotted}: events are set as a whole list, such as "
                """--set 'events=[{at_ms=300, node="relay-1", action="stop"}]'."""
            )
        elif isinstance(section := changed.setdefault(name, {}), dict) and name not in LISTS:
            section[key] = value
            if dotted in optional and str(value).lower() in ("none", "null"):
                del section[key]
        else:
            raise InputError(f"--set {dotted}: {name} has no keys to set. Edit it in the scenario file.")
    return changed
