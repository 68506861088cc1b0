"""A result.json read as a scenario, so that its run can be repeated."""

import copy
import json
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.tables import read_text

# The settings that name a file. A result records each with its checksum, as the key + CHECKSUM.
FILE_KEYS = (
    "channel.gains",
    "channel.nodes",
    "mobility.trace",
    "traffic.file",
    "traffic.cellular.file",
    "traffic.d2d.file",
)
CHECKSUM = "_sha256"
_MOST_BYTES = 200 * 10**6


@dataclass(frozen=True)
class RecordedRun:
    settings: dict[str, Any]
    seed: int
    algorithm: str
    drop: int
    engine: str | None
    version: str | None


def recorded_run(path: Path | None) -> RecordedRun | None:
    """What a result.json says of its run; None for any other kind of scenario."""
    if path is None or path.suffix.lower() != ".json":
        return None
    text = read_text(path, _MOST_BYTES)
    try:
        result = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}. Give a result.json that run wrote.") from None
    for key, kind in (("format", int), ("settings", dict), ("seed", int), ("algorithm", str)):
        if not isinstance(result, dict) or type(result.get(key)) is not kind:
            raise InputError(f'{path} has no proper "{key}". Give a result.json that run wrote, or TOML.')
    if result["format"] != 1:
        raise InputError(f'{path} has "format" {result["format"]}, and this version reads 1. Upgrade.')
    return RecordedRun(
        result["settings"],
        result["seed"],
        result["algorithm"],
        result.get("drop", 0),
        result.get("engine"),
        result.get("version"),
    )


def holder_of(dotted: str, settings: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The table that holds a dotted key, or an empty one, and the key's last part."""
    *names, key = dotted.split(".")
    for name in names:
        settings = inner if isinstance(inner := settings.get(name), dict) else {}
    return settings, key


def is_among(dotted: str, keys: Collection[str]) -> bool:
    """Itself, or a table that holds it."""
    return any(f"{dotted}.".startswith(f"{key}.") for key in keys)


def with_files_found(settings: dict[str, Any], path: Path, overridden: Collection[str]) -> dict[str, Any]:
    """The recorded settings, naming the files where they are now: as recorded, or near the result."""
    settings = copy.deepcopy(settings)
    for dotted in FILE_KEYS:
        section, key = holder_of(dotted, settings)
        recorded, file = section.pop(key + CHECKSUM, None), section.get(key)
        if is_among(dotted, overridden) or not isinstance(file, str):
            continue
        if key == "nodes" and section.get("gains"):  # then they decide no rate
            section[key] = str(next(filter(checksum, _places(file, path)), file))
        elif same := next((at for at in _places(file, path) if recorded in (None, checksum(at))), None):
            section[key] = str(same)
        else:
            raise InputError(
                f"{path}: its {key} file, {file}, has changed or gone since the run. Put the original "
                f"beside the result, or name a file with --set {dotted}=PATH."
            )
    return settings


def _places(recorded: str, result: Path) -> list[Path]:
    folder, written = result.absolute().parent, PureWindowsPath(recorded)  # splits at either slash
    near = [folder / written.name, folder.parent / written.name]
    return [folder / recorded, *near, folder.parent.joinpath(*written.parts[-2:])]
