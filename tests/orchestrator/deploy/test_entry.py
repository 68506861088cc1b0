import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from agents.shell.log import Log, LogStyle
from orchestrator.deploy.entry import await_orchestrator, turn_away
from orchestrator.errors import SwarmError
from orchestrator.play.swarm.roster import ControlHub
from protocol.addresses import ANY_LOOPBACK_PORT, Address

LOG = Log("cue-0", LogStyle())


@pytest.fixture
def address():
    with socket.create_server(ANY_LOOPBACK_PORT) as free:
        return Address(*free.getsockname())


def test_an_agent_goes_on_once_the_orchestrator_listens(address):
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(await_orchestrator, address, 60, LOG)
        with closing(ControlHub(address)):
            assert waiting.result() is True


def test_an_agent_that_is_turned_away_does_not_wait(address):
    with ThreadPoolExecutor() as pool:
        pool.submit(turn_away, address, 1, 60)
        assert await_orchestrator(address, 60, LOG) is False


def test_an_agent_says_whom_it_gave_up_on(address):
    with pytest.raises(SwarmError, match=f"cue-0 gave up on the orchestrator at {address} after 0.1 s"):
        await_orchestrator(address, 0.1, LOG)
