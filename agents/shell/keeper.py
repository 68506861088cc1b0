"""A thread that speaks for an agent while its program computes, so that work is not taken for a death.

A stopped process has no such voice. Nor has compiled code that keeps the interpreter's lock.
"""

import threading
from collections.abc import Callable
from typing import TypeVar

Given = TypeVar("Given")
Made = TypeVar("Made")


class Keeper:
    """The agent's own thread may use its sockets at any time but `during` a step."""

    def __init__(self, interval_s: float, speak: Callable[[], None], pulse: Callable[[], None]) -> None:
        """Every interval it calls `pulse`, and `speak` too if one step has lasted since the time before."""
        self._interval_s, self._speak, self._pulse = interval_s, speak, pulse
        self._steps = 0
        self._sockets = threading.Lock()
        self._sockets.acquire()
        self._closed = threading.Event()
        pulse()
        threading.Thread(target=self._keep, daemon=True).start()

    def during(self, step: Callable[[Given], Made], given: Given) -> Made:
        self._steps += 1
        self._sockets.release()
        try:
            return step(given)
        finally:
            self._sockets.acquire()

    def close(self) -> None:
        self._closed.set()

    def _keep(self) -> None:
        steps = -1
        while not self._closed.wait(self._interval_s):
            self._pulse()
            if steps == self._steps and self._sockets.acquire(blocking=False):
                try:
                    self._speak()
                finally:
                    self._sockets.release()
            steps = self._steps
