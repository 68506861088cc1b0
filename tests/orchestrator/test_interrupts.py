import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from orchestrator.interrupts import interrupts_deferred


@pytest.fixture
def came():
    """The interrupts that have taken effect."""
    numbers = []
    before = signal.signal(signal.SIGINT, lambda number, _: numbers.append(number))
    yield numbers
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_takes_effect_at_the_outermost_end_and_at_once_afterwards(came):
    with interrupts_deferred():
        with interrupts_deferred():
            signal.raise_signal(signal.SIGINT)
        assert came == []
    assert came == [signal.SIGINT]
    signal.raise_signal(signal.SIGINT)
    assert came == [signal.SIGINT] * 2


def test_another_thread_leaves_the_handler_alone(came):
    def handler_inside():
        with interrupts_deferred():
            return signal.getsignal(signal.SIGINT)

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(handler_inside).result() is signal.getsignal(signal.SIGINT)
