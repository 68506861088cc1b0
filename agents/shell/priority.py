"""How a local swarm shares its few cores on Linux. Waking a thread is dearer than what it then does.

A system that refuses either call only runs the swarm a little more slowly.
"""

import contextlib
import os
import sys

_NICENESS = 2


def never_preempt() -> None:
    """This thread, and all that it starts, then wait for their turn when they wake."""
    if sys.platform == "linux" and os.sched_getscheduler(0) == os.SCHED_OTHER:
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def yield_to_sockets() -> None:
    """Put this thread behind ZeroMQ's, which must have started. It then finds more messages when it wakes."""
    if sys.platform == "linux":
        with contextlib.suppress(OSError):
            os.nice(_NICENESS)
