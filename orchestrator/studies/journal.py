"""A sweep's folder: sweep.json says which sweep it is, and journal.jsonl gains a line for each drop.

docs/experiments.md describes the format. Every later release must read it.
"""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, BinaryIO

from orchestrator.errors import InputError
from orchestrator.files import check_writable, write_files
from orchestrator.input import Scenario
from orchestrator.input.complaints import shown
from orchestrator.input.scenario.model import algorithm_of, section_of
from orchestrator.input.scenario.record import holder_of
from orchestrator.input.scenario.upgrade import upgraded_record
from orchestrator.play.schemes import bounded_by
from orchestrator.studies.flows import is_intact
from orchestrator.studies.grid import grid
from orchestrator.studies.metrics import Measured, Row
from orchestrator.studies.notices import listed
from orchestrator.studies.schemes import algorithms_behind
from orchestrator.version import __version__
from orchestrator.words import say, warn

FORMAT = 1
MANIFEST, JOURNAL = "sweep.json", "journal.jsonl"
# The schemes whose results today differ from that version's.
_CHANGED_SINCE = {"0.1.0": ("joint",), "0.2.0": ("joint", "online", "split", "gathered")}
_UNKNOWN = object()


def point_name(changes: Mapping[str, object]) -> str:
    return json.dumps(changes, sort_keys=True)


class Journal:
    """Finished drops by point and drop, and then by scheme. Without a file they are kept in memory only."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self.file = file
        self.finished: dict[tuple[str, int], dict[str, Row]] = {}
        self.latest_code: dict[str, str | None] = {}  # by scheme, the digest in the last line that was read

    def add(self, point: str, drop: int, rows: dict[str, Row]) -> None:
        if self.file:
            entry = {"point": json.loads(point), "drop": drop, "version": __version__, "schemes": rows}
            line = json.dumps(entry).encode() + b"\n"
            try:
                while line:
                    line = line[self.file.write(line) :]
                os.fsync(self.file.fileno())
            except OSError as error:
                raise InputError(f"{self.file.name}: cannot write ({error.strerror}). Make room.") from None
        self.finished.setdefault((point, drop), {}).update(rows)

    def read(self, lines: Iterable[bytes]) -> dict[str, set[str]]:
        """Take in a journal's lines, and return the schemes by the version that wrote them.

        Damaged lines are skipped.
        """
        versions: dict[str, set[str]] = {}
        for line in lines:
            try:
                entry = json.loads(line)
                rows = {
                    name: row for name, row in entry["schemes"].items() if row["status"] and is_intact(row)
                }
                versions.setdefault(str(entry["version"]), set()).update(rows)
                self.finished.setdefault((point_name(entry["point"]), entry["drop"]), {}).update(rows)
                self.latest_code |= {name: row.get("code") for name, row in rows.items()}
            except (ValueError, KeyError, TypeError, AttributeError):
                continue
        return versions


@contextmanager
def open_journal(
    folder: Path, identity: Mapping[str, Any], outputs: Sequence[str], inputs: Sequence[Path] = ()
) -> Iterator[Journal]:
    """Hold the folder for this sweep alone. `outputs` are the files that the caller will write there."""
    check_writable(folder, (MANIFEST, JOURNAL, *outputs), inputs)
    _check_nothing_is_lost(folder, outputs)
    _manifest(folder)  # refuse a stranger's file before making one of ours
    try:
        folder.mkdir(parents=True, exist_ok=True)
        file = (folder / JOURNAL).open("a+b", buffering=0)
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Give another --out.") from None
    with file:
        _lock(file, folder)
        recorded = _manifest(folder)
        # A sweep that left nothing, say for a fault in its input, has no claim on the folder.
        if recorded and (file.seek(0, os.SEEK_END) or any((folder / name).exists() for name in outputs)):
            if found := difference(recorded, identity):
                raise InputError(
                    f"{folder} holds another sweep: {found}. Repeat its options, or give another --out."
                )
        else:
            manifest = {"format": FORMAT, "version": __version__, **identity}
            write_files(folder, {MANIFEST: json.dumps(manifest, indent=2) + "\n"})
        journal = Journal(file)
        _tell_of_other_versions(journal.read(_whole_lines(file)))
        yield journal


def _whole_lines(file: BinaryIO) -> Iterator[bytes]:
    """A torn last line is cut off the file."""
    with open(file.fileno(), "rb", closefd=False) as reader:  # on Windows only this handle passes the lock
        reader.seek(0)
        for line in reader:
            if line.endswith(b"\n"):
                yield line
            else:
                file.truncate(reader.tell() - len(line))


def read_folder(folder: Path) -> list[Measured]:
    """What a sweep has stored, even while it runs: at each point, the drops that every scheme has.

    It runs no code and changes nothing. Of a user's scheme, only drops of its latest form count.
    """
    if not (manifest := _manifest(folder)):
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder that a sweep's --out named.")
    if manifest.get("command") == "reproduce":
        raise InputError(f"{folder} is from reproduce, which keeps no sweep's rows. Open its report.html.")
    journal = Journal()
    try:
        with (folder / JOURNAL).open("rb") as file:
            _tell_of_other_versions(journal.read(file))
    except OSError as error:
        raise InputError(f"{folder / JOURNAL}: cannot read it ({error.strerror}). Run the sweep.") from None
    try:
        measured = _stored_points(journal, manifest)
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged. Run the sweep into a new folder.") from None
    if not measured:
        raise InputError(f"{folder} has no finished drop. Run the sweep again.")
    return measured


def _stored_points(journal: Journal, manifest: Mapping[str, Any]) -> list[Measured]:
    schemes, drops = manifest.get("schemes") or list(journal.latest_code), dict[str, list[int]]()
    for (point, drop), rows in journal.finished.items():
        if all(name in rows and rows[name].get("code") == journal.latest_code[name] for name in schemes):
            drops.setdefault(point, []).append(drop)
    if "vary" in manifest:
        places = grid(dict(manifest["vary"]))
    else:  # robustness, whose folder may gain points
        places = sorted(map(json.loads, drops), key=lambda changes: list(changes.values()))
    measured = []
    for changes in places:
        if kept := sorted(drops.get(point := point_name(changes), ())):
            stored = {name: [journal.finished[point, drop][name] for drop in kept] for name in schemes}
            measured.append(Measured(changes, kept, stored))
    if measured and (absent := len(places) - len(measured)):
        say(f"{absent:,} of {len(places):,} points are impossible or unfinished, and are left out.")
    return measured


def _tell_of_other_versions(schemes_by_version: Mapping[str, set[str]]) -> None:
    if others := schemes_by_version.keys() - {__version__}:
        say(f"Drops from version {', '.join(sorted(others))} are kept as they are.")
    for version in sorted(others):
        stored = {bounded_by(name) or name for name in schemes_by_version[version]}
        if changed := [name for name in _CHANGED_SINCE.get(version, ()) if name in stored]:
            warn(
                f"{listed(changed)} {'have' if changed[1:] else 'has'} been corrected since version "
                f"{version}, so a mean may mix old and new results. To measure all again, use a new folder."
            )


def _check_nothing_is_lost(folder: Path, outputs: Sequence[str]) -> None:
    present = [path for name in (JOURNAL, *outputs) if (path := folder / name).exists()]
    if (found := [path for path in present if path.stat().st_size]) and not (folder / MANIFEST).exists():
        raise InputError(f"{found[0]} has no {MANIFEST} beside it, so it stays. Give another --out.")


def _manifest(folder: Path) -> dict[str, Any] | None:
    path = folder / MANIFEST
    try:
        manifest = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except (OSError, ValueError, RecursionError):
        manifest = None
    if not isinstance(manifest, dict) or type(manifest.get("format")) is not int or "seed" not in manifest:
        raise InputError(f"{path} is not the record of a sweep. Give another --out.")
    if manifest["format"] > FORMAT:
        raise InputError(f'{path} has "format" {manifest["format"]}; this version reads {FORMAT}. Upgrade.')
    return manifest


def _lock(file: BinaryIO, folder: Path) -> None:
    """The system frees the lock when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(0)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"Another sweep is running in {folder}. Wait, or give another --out.") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot lock it ({error.strerror}). Give --out a local disk.") from None


def deciding_settings(scenario: Scenario, schemes: Sequence[str]) -> dict[str, Any]:
    """All that these schemes read. Files count by their content, so a study may move with them."""
    settings = {name: keys for name, keys in scenario.settings().items() if name in Scenario.model_fields}
    settings |= {section_of(name): asdict(scenario.options(name)) for name in algorithms_behind(schemes)}
    for dotted in scenario.files():
        section, key = holder_of(dotted, settings)
        section[key] = None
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
    if isinstance(settings := recorded.get("settings"), dict):
        recorded = {**recorded, "settings": upgraded_record(settings, recorded.get("version"))}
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
