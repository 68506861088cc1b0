"""A plug-in may be older than the section of its name. Its options then moved, from [link] to [own_link].

What a release stored or was given under the old name must still reach the plug-in.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

from agents.algorithms.catalog import UnknownAlgorithmError, load_algorithm
from orchestrator.input.complaints import sections_of
from orchestrator.input.scenario.model import Scenario, algorithm_of

# By release, the names that it left to plug-ins and that a scenario has taken since.
_TAKEN_SINCE = {
    "0.1.0": ("link", "traffic", "discovery", "preset", "time", "mobility", "signalling", "events"),
    "0.2.0": ("link", "traffic", "discovery", "preset"),
}


def upgraded_record(settings: Mapping[str, Any], version: object) -> dict[str, Any]:
    """The settings that this version recorded. It had no such sections of its own, so they move whole."""
    taken = _TAKEN_SINCE.get(str(version), ())
    return {f"own_{name}" if name in taken else name: keys for name, keys in settings.items()}


def upgraded_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a scenario file, which names no version. So they move key by key."""
    upgraded = dict(settings)
    for name, keys in settings.items():
        own = upgraded.get(f"own_{name}", {})
        if not isinstance(keys, dict) or not isinstance(own, dict):
            continue
        if moved := {key: value for key, value in keys.items() if _is_a_plug_ins(name, key)}:
            upgraded[f"own_{name}"] = moved | own
            upgraded[name] = {key: value for key, value in keys.items() if key not in moved}
            if not upgraded[name]:
                del upgraded[name]
    return upgraded


def upgraded_key(dotted: str) -> str:
    name, _, key = dotted.partition(".")
    return f"own_{dotted}" if _is_a_plug_ins(name, key) else dotted


def _is_a_plug_ins(name: str, key: str) -> bool:
    """A key that both have is the section's."""
    if not key or name not in _TAKEN_SINCE["0.1.0"]:
        return False
    if (section := sections_of(Scenario).get(name)) and key.partition(".")[0] in section.model_fields:
        return False
    try:
        options: Any = load_algorithm(algorithm_of(f"own_{name}")).options
    except UnknownAlgorithmError:
        return False
    return any(field.name == key for field in dataclasses.fields(options))
