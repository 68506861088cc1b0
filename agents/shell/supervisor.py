"""The parent of agents' processes. In a run in time it starts a dead or hung one again, a few times at most.

An agent in time writes its pid to a pipe several times within its deadline. One that has never done so is
never restarted, and one that ceases to is hung.
"""

import contextlib
import os
import select
import signal
import struct
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeAlias

from agents.shell.connections import DismissedError, PeerError

MOST_RESTARTS = 3
# Exit codes. The first two are an agent's own decision, and it stays away.
FINISHED, CUT_OFF, DISMISSED = 0, 3, 4
_PULSE = struct.Struct("<qd")  # short enough for a pipe to keep whole
_LOOK_S = 0.1
_HUNG_SHARE = 0.8  # of the deadline, so that the successor is there when the run goes on

Pulse: TypeAlias = Callable[[float], None]


def exit_code_after(error: PeerError) -> int:
    return DISMISSED if isinstance(error, DismissedError) else CUT_OFF


class Child(Protocol):
    """The part of subprocess.Popen that is needed. Until it is reaped, its pid cannot pass to another."""

    pid: int

    def poll(self) -> int | None: ...
    def wait(self) -> int: ...
    def kill(self) -> None: ...


class Fork:
    def __init__(self, work: Callable[[Pulse], int], pulse_pipe: int) -> None:
        self._code: int | None = None
        self.pid = os.fork()
        if self.pid:
            return
        code = 1
        try:
            os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a plug-in's print() is not the parent's
            code = work(pulse_to(pulse_pipe))
            sys.stdout.flush()
        except BaseException:
            traceback.print_exc()
        finally:
            os._exit(code)

    def poll(self, options: int = getattr(os, "WNOHANG", 0)) -> int | None:
        if self._code is None:
            pid, status = os.waitpid(self.pid, options)
            self._code = os.waitstatus_to_exitcode(status) if pid else None
        return self._code

    def wait(self) -> int:
        return self.poll(0) or 0

    def kill(self) -> None:
        if self._code is None:
            os.kill(self.pid, signal.SIGKILL)


def pulse_to(pipe: int) -> Pulse:
    return partial(_pulse, pipe)


def _pulse(pipe: int, lost_after_s: float) -> None:
    with contextlib.suppress(OSError):
        os.write(pipe, _PULSE.pack(os.getpid(), lost_after_s))


@dataclass
class _Place:
    start: Callable[[int], Child]
    child: Child
    restarts_left: int = MOST_RESTARTS
    patience: int = 0  # in looks; 0 until its first pulse
    silent_looks: int | None = None  # None until this child's first pulse


class Supervisor:
    def __init__(self) -> None:
        self._pulses, self._pulse_pipe = os.pipe()
        self._places: list[_Place] = []

    def start(self, start: Callable[[int], Child]) -> int:
        """`start` makes a child that pulses on the given pipe. Returns the first one's pid."""
        self._places.append(_Place(start, start(self._pulse_pipe)))
        return self._places[-1].child.pid

    def watch(self, lifeline: int | None = None) -> None:
        """Until that descriptor closes, or without one, until no child is left.

        Silence is counted in looks, so a machine that stood still for a while loses nobody.
        """
        while lifeline is not None or any(map(_may_live, self._places)):
            if select.select([] if lifeline is None else [lifeline], [], [], _LOOK_S)[0]:
                return
            self._hear_pulses()
            for place in self._places:
                self._look_at(place)

    def end(self) -> list[int]:
        """Kill and reap whatever is left, and return the exit codes."""
        for place in self._places:
            place.child.kill()
        return [place.child.wait() for place in self._places]

    def _hear_pulses(self) -> None:
        if select.select([self._pulses], [], [], 0)[0]:
            heard = dict(_PULSE.iter_unpack(os.read(self._pulses, 4096 * _PULSE.size)))
            for place in self._places:
                if lost_after_s := heard.get(place.child.pid):
                    place.patience = max(4, round(_HUNG_SHARE * lost_after_s / _LOOK_S))
                    place.silent_looks = 0

    def _look_at(self, place: _Place) -> None:
        if place.silent_looks is not None:
            place.silent_looks += 1
            if place.silent_looks > place.patience:
                place.child.kill()
        if _is_due_for_restart(place):
            place.restarts_left, place.silent_looks = place.restarts_left - 1, None
            with contextlib.suppress(OSError):  # the machine may have no room just now
                place.child = place.start(self._pulse_pipe)


def _is_due_for_restart(place: _Place) -> bool:
    may_restart = bool(place.patience and place.restarts_left)
    return may_restart and place.child.poll() not in (None, FINISHED, CUT_OFF)


def _may_live(place: _Place) -> bool:
    return place.child.poll() is None or _is_due_for_restart(place)
