"""A folder for a local swarm's Unix sockets, which only their owner can enter.

Linux also has socket names that are no files, but any user can connect to those, or take a dead relay's.
"""

import os
import socket
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from protocol.addresses import remove_sockets, unused_address

_PREFIX = "d2d-swarm-sockets-"
_SHORT_PARENT = "/tmp"


@contextmanager
def socket_folder() -> Iterator[Path | None]:
    """None if there can be no such folder, as on Windows."""
    with ExitStack() as stack:
        parents = () if sys.platform == "win32" else (os.environ.get("TMPDIR"), _SHORT_PARENT)
        for parent in map(Path, filter(None, parents)):
            try:
                folder = stack.enter_context(_new_folder(parent.absolute()))
            except (OSError, UnicodeError):
                continue
            yield folder
            return
        yield None


@contextmanager
def _new_folder(parent: Path) -> Iterator[Path]:
    """Raises unless a socket can be bound in it: a path holds about 100 bytes, and not every disk will do."""
    _remove_abandoned(parent)
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX, dir=parent))
    try:
        with _locked(folder):
            with socket.socket(socket.AF_UNIX) as trial:
                trial.bind(unused_address(str(folder)).host.encode())
            yield folder
    finally:
        remove_sockets(folder)


def _remove_abandoned(parent: Path) -> None:
    """Those of swarms whose processes were all killed at once. An empty one may be about to be locked."""
    for folder in parent.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            if folder.is_symlink() or folder.stat().st_uid != os.getuid() or not any(folder.iterdir()):
                continue
            with _locked(folder):
                remove_sockets(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Raises OSError if a living swarm holds it."""
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)
