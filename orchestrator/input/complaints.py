"""Turning a failed validation into one message with the place and the mend."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from orchestrator.errors import InputError

LISTS = ("flows", "events")
_PLAIN = {
    "model_type": "should be a section of keys",
    "tuple_type": "should be a list, like [[flows]], [[events]] or relays = [...]",
    "too_short": "should not be empty",
}


@dataclass(frozen=True)
class Origin:
    """Where the settings came from, so that a message blames the right place."""

    file: Path | None
    overridden: Collection[str] = ()

    def __str__(self) -> str:
        return str(self.file or "The scenario")

    def at(self, *location: str | int) -> str:
        dotted = ".".join(map(str, location))
        if any(f"{key}.".startswith(f"{dotted}.") for key in self.overridden):
            return f"--set {dotted}"
        if location[0] in LISTS and len(location) > 1:
            name = location[0]
            source = f"--set {name}," if name in self.overridden else f"{self}: [[{name}]]"
            return ", ".join([f"{source} number {int(location[1]) + 1}", *map(str, location[2:])])
        if isinstance(location[-1], int):
            return f"{self.at(*location[:-1])}, entry {location[-1] + 1}"
        return f"{self}: {dotted}"


def shown(value: object) -> str:
    """A value as a message quotes it: short, and with no control characters."""
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(word: str, known: Iterable[str]) -> str | None:
    by_lower = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word.lower()[:200], by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, known: Collection[str]) -> str:
    match = nearest(word, known)
    return f"Did you mean {match}?" if match else f"Choose from: {', '.join(known)}."


def complaint(
    error: ValidationError, model: type[BaseModel], origin: Origin, within: Sequence[str] = ()
) -> InputError:
    """The first fault. An unknown key goes first, as a misspelt key is also a missing one."""
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = origin.at(*within, *fault["loc"])
    if fault["type"] == "extra_forbidden":
        return InputError(f"{place} is not a known key. {_key_advice(model, fault['loc'])}")
    if fault["type"] == "missing":
        return InputError(f"{place} is missing. Add it.")
    if fault["type"] == "too_long":
        return InputError(f"{place} has more than {fault['ctx']['max_length']:,} entries. Use fewer.")
    advice = _PLAIN.get(fault["type"]) or fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
    advice = advice.partition(", unable to parse")[0]
    return InputError(f"{place} is {shown(fault['input'])}, but it {advice}.")


def sections_of(model: type[BaseModel]) -> Mapping[str, type[BaseModel]]:
    kinds: dict[str, Any] = {name: field.annotation for name, field in model.model_fields.items()}
    return {
        name: part
        for name, kind in kinds.items()
        for part in get_args(kind) or [kind]
        if not get_args(part) and isinstance(part, type) and issubclass(part, BaseModel)
    }


def home_of(key: str, model: type[BaseModel]) -> str | None:
    """The section that has this very key, for one that was put in the wrong place."""
    return next((name for name, section in sections_of(model).items() if key in section.model_fields), None)


def _key_advice(model: type[BaseModel], location: Sequence[str | int]) -> str:
    key = str(location[-1])
    section = sections_of(model).get(str(location[0]), model) if len(location) > 1 else model
    if (home := home_of(key, model)) and f"{key}s" not in section.model_fields:
        return f"It belongs in [[{home}]]." if home in LISTS else f"It belongs in [{home}]."
    return suggestion(key, section.model_fields)
