"""CURVE keys on disk: a folder for each member, with its secret and the public keys of its peers."""

import json
import os
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

import zmq
from zmq.utils import z85

FORMAT = 1
_KEY_BYTES = 32
_LONGEST_FOLDER_NAME = 200
_WINDOWS_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{n}" for port in ("com", "lpt") for n in range(10)))


class KeyFileError(ValueError):
    pass


@dataclass(frozen=True, repr=False)
class Keys:
    id: str
    secret_key: str
    roster: dict[str, str]  # id -> public key, of everyone that this member talks to


def key_path(folder: Path, member: str) -> Path:
    """The file that holds this member's key, or that would."""
    marked = _path(folder, member, is_marked=True)
    return marked if os.path.lexists(marked) else _path(folder, member, is_marked=False)


def _path(folder: Path, member: str, is_marked: bool) -> Path:
    """A mark tells folders apart that some disk would take for one, or for a device."""
    name, checksum = quote(member, safe="").replace(".", "%2E"), f"{zlib.crc32(member.encode()):08x}"
    if len(name) > _LONGEST_FOLDER_NAME:  # quoting makes a character up to twelve
        name = f"{name[:_LONGEST_FOLDER_NAME]}-{checksum}"
    return folder / (f"{name}+{checksum}" if is_marked else name) / "key.json"


@dataclass(frozen=True, repr=False)
class RunKeys:
    """Made for one run, and never stored. Every member accepts every other."""

    secret_keys: dict[str, str]
    roster: dict[str, str]

    @classmethod
    def make(cls, members: Iterable[str]) -> "RunKeys":
        pairs = {member: zmq.curve_keypair() for member in members}
        return cls(
            {member: secret.decode() for member, (_, secret) in pairs.items()},
            {member: public.decode() for member, (public, _) in pairs.items()},
        )

    def of(self, member: str) -> Keys:
        return Keys(member, self.secret_keys[member], self.roster)

    def only(self, members: Iterable[str]) -> "RunKeys":
        """Without the others' secrets."""
        return RunKeys({member: self.secret_keys[member] for member in members}, self.roster)


def make_keys(peers: Mapping[str, Iterable[str]]) -> list[Keys]:
    """Keys to store, each of which accepts only that member's peers."""
    made = RunKeys.make(peers)
    return [
        Keys(member, made.secret_keys[member], {peer: made.roster[peer] for peer in its_peers})
        for member, its_peers in peers.items()
    ]


def save_keys(folder: Path, *members: Keys) -> None:
    """Ids that differ only in case get folders that stay apart on any disk."""
    taken = set(_WINDOWS_DEVICES)
    for keys in members:
        _save(_path(folder, keys.id, is_marked=keys.id.lower() in taken), keys)
        taken.add(keys.id.lower())


def _save(path: Path, keys: Keys) -> None:
    """The file appears whole, and nobody but its owner can read it at any moment.

    Windows ignores these modes, and gives the file the permissions of its folder.
    """
    path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    path.parent.mkdir(mode=0o700, exist_ok=True)
    draft = path.with_suffix(".draft")
    draft.unlink(missing_ok=True)
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
        json.dump({"format": FORMAT, **asdict(keys)}, file, indent=2)
    draft.replace(path)


def load_keys(folder: Path, member: str) -> Keys:
    path = key_path(folder, member)
    try:
        stored = json.loads(path.read_bytes())
        keys = Keys(stored["id"], stored["secret_key"], stored["roster"])
        lengths = {len(z85.decode(key)) for key in (keys.secret_key, *keys.roster.values())}
        if stored["format"] == FORMAT and keys.id == member and lengths == {_KEY_BYTES}:
            return keys
    except OSError as error:
        raise KeyFileError(f"{path}: {error.strerror}. Make the keys with `d2d-swarm keys`.") from None
    except Exception:  # json, z85 and struct each have their own ways to fail
        pass
    raise KeyFileError(f"{path}: this is not the key file of {member!r}. Copy it again, or make new keys.")
