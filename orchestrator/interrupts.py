"""Keeping Ctrl-C from work that must not be left half done."""

import _signal  # type: ignore[import-not-found]  # `signal` wraps it in enums, at ten times the cost
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def interrupts_held() -> Iterator[None]:
    """A process started in here inherits the mask, so it cannot die with a traceback while it imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class interrupts_deferred:  # noqa: N801
    """A Ctrl-C in here takes effect at the end, whichever thread the system gave it to."""

    def __enter__(self) -> None:
        self._came, self._before = False, _signal.getsignal(_signal.SIGINT)
        if callable(self._before):
            try:
                _signal.signal(_signal.SIGINT, self._note)
            except ValueError:  # this is not the main thread, which alone is interrupted
                self._before = None

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if callable(self._before):
            _signal.signal(_signal.SIGINT, self._before)
            if self._came and not failure:
                self._before(signal.SIGINT, None)

    def _note(self, *_: object) -> None:
        self._came = True
