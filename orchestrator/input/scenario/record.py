"""A result.json read as a scenario, so that its run can be repeated."""

import json
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import Any

from orchestrator.errors import InputError
from orchestrator.files import checksum
from orchestrator.input.tables import read_text

CHECKSUM_KEY = "gains_sha256"
_MOST_BYTES = 200 * 10**6


@dataclass(frozen=True)
class RecordedRun:
    settings: dict[str, Any]
    seed: int
    algorithm: str
    drop: int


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
    return RecordedRun(result["settings"], result["seed"], result["algorithm"], result.get("drop", 0))


def with_files_found(settings: dict[str, Any], path: Path, check_gains: bool) -> dict[str, Any]:
    """The recorded settings, naming the files where they are now: as recorded, or near the result."""
    if not isinstance(settings.get("channel"), dict):
        return settings
    channel = dict(settings["channel"])
    recorded = channel.pop(CHECKSUM_KEY, None)
    if check_gains and isinstance(gains := channel.get("gains"), str):
        same = [place for place in _places(gains, path) if recorded in (None, checksum(place))]
        if not same:
            raise InputError(
                f"{path}: its gains file, {gains}, has changed or gone since the run. Put the original "
                "beside the result, or name a file with --set channel.gains=PATH."
            )
        channel["gains"] = str(same[0])
    if isinstance(nodes := channel.get("nodes"), str):
        channel["nodes"] = str(next(filter(checksum, _places(nodes, path)), nodes))
    return settings | {"channel": channel}


def _places(recorded: str, result: Path) -> list[Path]:
    folder, written = result.absolute().parent, PureWindowsPath(recorded)  # splits at either slash
    near = [folder / written.name, folder.parent / written.name]
    return [folder / recorded, *near, folder.parent.joinpath(*written.parts[-2:])]
