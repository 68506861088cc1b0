"""Reaching a peer that may not be there yet."""

import contextlib
import time
from collections.abc import Callable

from agents.shell.log import Log
from protocol.addresses import Address
from protocol.links import Line

_RETRY_MS = 250
_QUIET_S = 3.0
_FIRST_REDIAL_S, _LAST_REDIAL_S = 1.0, 8.0  # longer each time, so that a slow handshake gets through too


class PeerError(RuntimeError):
    """A peer that this agent cannot go on without never came, refused it, or went away."""


class DismissedError(PeerError):
    """The run has gone on without this process. A new one may take its place."""


def dial(
    line: Line,
    peer: str,
    address: Address,
    wait_s: float,
    log: Log,
    check: Callable[[], object] = lambda: None,
) -> None:
    """Connect, or raise PeerError after `wait_s`. `check` runs between tries, and may raise.

    It dials again and again: libzmq gives up for good after a refused handshake, and a name may move.
    """
    started_s = time.monotonic()
    redial_s, pause_s = started_s, _FIRST_REDIAL_S
    resolved = announced = False
    while True:
        if time.monotonic() >= redial_s:
            with contextlib.suppress(OSError):
                line.connect(address)
                resolved = True
                redial_s, pause_s = time.monotonic() + pause_s, min(2 * pause_s, _LAST_REDIAL_S)
        if line.is_up(_RETRY_MS):
            return
        check()
        waited_s = time.monotonic() - started_s
        if waited_s >= wait_s:
            mend = (
                "Check that it runs there, and that both sides use the same keys, or none."
                if resolved
                else f"The name {address.host!r} does not resolve."
            )
            raise PeerError(f"{log.agent} gave up on {peer} at {address} after {wait_s:g} s. {mend}")
        if not announced and waited_s >= min(_QUIET_S, wait_s / 2):
            announced = True
            log.warning(f"waiting for {peer} at {address}, for at most {wait_s:g} s")
