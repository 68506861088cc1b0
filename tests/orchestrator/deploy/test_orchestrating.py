import os

import pytest
import zmq

from orchestrator.deploy.names import service_names
from orchestrator.deploy.orchestrating import hand_out_keys, job_from
from orchestrator.errors import InputError
from orchestrator.input import load_scenario
from protocol.keys import load_keys
from tests.orchestrator.deploy.odd_cell import write_odd_cell

ENVIRONMENT = {"D2D_SEED": "0", "D2D_ALGORITHM": "paper", "D2D_SET": "", "D2D_SCENARIO": ""}


def test_each_volume_gets_one_new_key_that_the_orchestrator_knows(tmp_path):
    scenario, volumes = load_scenario(write_odd_cell(tmp_path)), tmp_path / "keys"
    services = service_names(scenario)
    for service in services.values():
        (volumes / service).mkdir(parents=True)

    first, second = (hand_out_keys(scenario, volumes, os.getuid()) for _ in range(2))

    assert len(list(volumes.rglob("key.*"))) == len(services)
    for agent, service in services.items():
        public = zmq.curve_public(load_keys(volumes / service, agent).secret_key.encode()).decode()
        assert first.roster[agent] != second.roster[agent] == public


def test_settings_cannot_ask_for_agents_that_have_no_container(tmp_path):
    for service in service_names(load_scenario()).values():
        (tmp_path / service).mkdir()
    with pytest.raises(InputError, match="Write a new Compose file"):
        hand_out_keys(load_scenario(None, ["layout.relays=2"]), tmp_path, os.getuid())


def test_the_environment_overrides_the_scenario():
    given = {"D2D_SCENARIO": "network.loss = 0.5", "D2D_SET": "network.loss=0.1 'network.delay_ms = 3'"}
    network = job_from(ENVIRONMENT | given).scenario.network
    assert (network.loss, network.delay_ms) == (0.1, 3)


@pytest.mark.parametrize(("name", "value"), [("D2D_SEED", "-1"), ("D2D_SEED", "one"), ("D2D_SET", "a='b")])
def test_a_bad_variable_is_named(name, value):
    with pytest.raises(InputError, match=name):
        job_from(ENVIRONMENT | {name: value})


def test_code_that_is_not_installed_is_refused():
    with pytest.raises(InputError, match="image does not hold"):
        job_from(ENVIRONMENT | {"D2D_ALGORITHM": "agents.algorithms.paper:ALGORITHM"})
